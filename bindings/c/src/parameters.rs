//! The numbers that calls take.

use core::ffi::c_int;

/// The level that 0 stands for. Levels run from -1000, the fastest, to 22, the smallest.
pub const PLZ_DEFAULT_LEVEL: c_int = 3;
const _: () = assert!(PLZ_DEFAULT_LEVEL == plz_core::DEFAULT_COMPRESSION_LEVEL);

/// For `plz_encoder_set`: 1, the default, for a checksum on each block, or 0.
pub const PLZ_CHECKSUM: c_int = 1;
/// For both `_set` calls: the most threads of a one-shot call, 1 by default. The output stays the same.
pub const PLZ_THREADS: c_int = 2;
/// For `plz_encoder_set`: 1 to give up size for faster decoding.
pub const PLZ_FAVOR_DECODING: c_int = 3;
/// For `plz_encoder_set`: 64 KiB to 32 MiB. Less is faster to read at an offset, and more compresses better.
pub const PLZ_SEGMENT_SIZE: c_int = 4;
/// For `plz_encoder_set`: N from 10 to 31 to find repeats up to 2^N bytes back, or 0, the default. Above 27,
/// a stream's decoder needs a `PLZ_MEMORY_LIMIT`.
pub const PLZ_LONG: c_int = 5;
/// For every `_set` call: the most working memory, in bytes. One-shot decompression needs next to none,
/// and ignores it.
pub const PLZ_MEMORY_LIMIT: c_int = 7;
/// For `plz_encoder_set`: 1 to keep most of the output the same after a small change of the input.
pub const PLZ_RSYNCABLE: c_int = 8;

/// For `plz_encoder_stream`: more input will come, so output may be held back.
pub const PLZ_CONTINUE: c_int = 0;
/// For `plz_encoder_stream`: write all that a decoder needs for the input so far.
pub const PLZ_FLUSH: c_int = 1;
/// For both `_stream` calls: this input is the last.
pub const PLZ_FINISH: c_int = 2;
