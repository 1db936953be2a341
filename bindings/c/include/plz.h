// plz: a lossless compressor with zstd's ratio and much faster decoding.
//
// - A call that can fail returns a plz_status, and plz_last_error() has the details.
// - A pointer that is null is PLZ_ERROR_ARGUMENT, unless its size is 0. Freeing null does nothing.
// - Any other pointer must be valid for its size. Output must not overlap the input or a reference.
// - An encoder, decoder or reader serves one thread at a time.

#ifndef PLZ_H
#define PLZ_H

// Made by cbindgen from the Rust source. `make header` makes it again.

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// The level that 0 stands for. Levels run from -1000, the fastest, to 22, the smallest.
#define PLZ_DEFAULT_LEVEL 3

// For `plz_encoder_set`: 1, the default, for a checksum on each block, or 0.
#define PLZ_CHECKSUM 1

// For both `_set` calls: the most threads of a one-shot call, 1 by default. The output stays the same.
#define PLZ_THREADS 2

// For `plz_encoder_set`: 1 to give up size for faster decoding.
#define PLZ_FAVOR_DECODING 3

// For `plz_encoder_set`: 64 KiB to 32 MiB. Less is faster to read at an offset, and more compresses better.
#define PLZ_SEGMENT_SIZE 4

// For `plz_encoder_set`: N from 10 to 31 to find repeats up to 2^N bytes back, or 0, the default. Above 27,
// a stream's decoder needs a `PLZ_MEMORY_LIMIT`.
#define PLZ_LONG 5

// For every `_set` call: the most working memory, in bytes. One-shot decompression needs next to none,
// and ignores it.
#define PLZ_MEMORY_LIMIT 7

// For `plz_encoder_set`: 1 to keep most of the output the same after a small change of the input.
#define PLZ_RSYNCABLE 8

// For `plz_encoder_stream`: more input will come, so output may be held back.
#define PLZ_CONTINUE 0

// For `plz_encoder_stream`: write all that a decoder needs for the input so far.
#define PLZ_FLUSH 1

// For both `_stream` calls: this input is the last.
#define PLZ_FINISH 2

// What became of a call. Later releases may add codes.
typedef enum plz_status {
  // It succeeded.
  PLZ_OK = 0,
  // A null pointer, a bad option, or a call out of turn.
  PLZ_ERROR_ARGUMENT = 1,
  // The output does not fit its buffer.
  PLZ_ERROR_BUFFER_TOO_SMALL = 2,
  // The input is empty, or ends inside a frame.
  PLZ_ERROR_TRUNCATED = 3,
  // The input is in another format.
  PLZ_ERROR_NOT_PLZ = 4,
  // The input breaks the format, fails a checksum, or has other bytes after its last frame.
  PLZ_ERROR_DAMAGED = 5,
  // The input is newer than this library, or is damaged.
  PLZ_ERROR_UNSUPPORTED = 6,
  // The dictionary is missing, wrong or damaged.
  PLZ_ERROR_DICTIONARY = 7,
  // The reference of a patch is missing, is wrong or has changed.
  PLZ_ERROR_REFERENCE = 8,
  // The work would pass the memory limit.
  PLZ_ERROR_MEMORY_LIMIT = 9,
  // The system has no memory to give.
  PLZ_ERROR_OUT_OF_MEMORY = 10,
  // A read callback failed.
  PLZ_ERROR_READ = 11,
  // A fault in the library. Free the object that was used.
  PLZ_ERROR_INTERNAL = 12,
} plz_status;

// Options for decompression, and memory that serves one call after another.
typedef struct plz_decoder plz_decoder;

// A dictionary that is ready for use. Threads may share it.
typedef struct plz_dict plz_dict;

// Options for compression, and tables that serve one call after another.
typedef struct plz_encoder plz_encoder;

// Reads any part of the content of any plz file, and decodes only the segments that hold it.
typedef struct plz_reader plz_reader;

// Room for the output of a stream. A call writes from `position` on, and advances it.
typedef struct plz_output {
  // The start of the buffer.
  void *data;
  // Its size.
  size_t size;
  // How much of it has been filled.
  size_t position;
} plz_output;

// Input of a stream. A call takes bytes from `position` on, and advances it.
typedef struct plz_input {
  // The start of the buffer.
  const void *data;
  // Its size.
  size_t size;
  // How much of it has been taken.
  size_t position;
} plz_input;

// Fills `dst` with exactly `size` bytes of the compressed file from `offset` on, and returns true; or fails.
// It is called only inside a call of its reader. It must return, and must not use that reader.
typedef bool (*plz_read_callback)(void *user, void *dst, size_t size, uint64_t offset);

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// The library's version, such as "0.2.0".
const char *plz_version(void);

// Decompresses all the frames of `src` into `dst`. The content's size goes to `written`.
enum plz_status plz_decompress(void *dst,
                               size_t capacity,
                               size_t *written,
                               const void *src,
                               size_t size);

// The exact size of the content of all the frames of `src`, from their headers alone. It can be 50,000
// times `size`, so check it before you allocate.
enum plz_status plz_decompressed_size(const void *src,
                                      size_t size,
                                      uint64_t *content_size);

// Makes a decoder. Its options can be set only between streams.
enum plz_status plz_decoder_new(struct plz_decoder **decoder);

// Only `PLZ_FINISH` can tell that a stream was whole, so do that first.
void plz_decoder_free(struct plz_decoder *decoder);

// Sets `PLZ_THREADS` or `PLZ_MEMORY_LIMIT`.
enum plz_status plz_decoder_set(struct plz_decoder *decoder, int parameter, uint64_t value);

// Sets the dictionary for frames that were made with one.
enum plz_status plz_decoder_set_dictionary(struct plz_decoder *decoder,
                                           const struct plz_dict *dict);

// Sets the bytes that patches are applied to. They are not copied, and must outlast the decoder.
enum plz_status plz_decoder_set_reference(struct plz_decoder *decoder,
                                          const void *bytes,
                                          size_t size);

// Like `plz_decompress`, with the decoder's options. It does not disturb a stream.
enum plz_status plz_decoder_decompress(struct plz_decoder *decoder,
                                       void *dst,
                                       size_t capacity,
                                       size_t *written,
                                       const void *src,
                                       size_t size);

// Decompresses a piece of one or more frames. `mode` is `PLZ_CONTINUE`, or `PLZ_FINISH`, which checks
// that the input ends with a whole frame. No byte comes out before its checksum has passed.
//
// Until `is_done` comes back true, empty the output and call again with the same input and mode. Once
// `PLZ_FINISH` is done, the next call starts another stream. After an error, reset the decoder.
enum plz_status plz_decoder_stream(struct plz_decoder *decoder,
                                   struct plz_output *output,
                                   struct plz_input *input,
                                   int mode,
                                   bool *is_done);

// How many frames of the current stream have been read to their end, or 0 for null.
uint64_t plz_decoder_frames(const struct plz_decoder *decoder);

// Drops the current stream and any error, and keeps the options.
enum plz_status plz_decoder_reset(struct plz_decoder *decoder);

// Prepares a copy of a trained dictionary, or of any bytes that resemble the content. Encoders that are
// given it work at `level`; decoders ignore that.
enum plz_status plz_dict_new(struct plz_dict **dict,
                             const void *bytes,
                             size_t size,
                             int level);

// The identity by which frames name it, or 0 for null.
uint32_t plz_dict_id(const struct plz_dict *dict);

// Whatever has been given it keeps what it needs.
void plz_dict_free(struct plz_dict *dict);

// The most that `size` bytes can compress to, with any options.
size_t plz_compress_bound(size_t size);

// Compresses `src` to one frame in `dst`, whose size goes to `written`.
enum plz_status plz_compress(void *dst,
                             size_t capacity,
                             size_t *written,
                             const void *src,
                             size_t size,
                             int level);

// Makes an encoder for `level`. Its options can be set only between frames.
enum plz_status plz_encoder_new(struct plz_encoder **encoder, int level);

// An unfinished frame stays so, and reads as truncated.
void plz_encoder_free(struct plz_encoder *encoder);

// Sets a parameter, such as `PLZ_CHECKSUM`.
enum plz_status plz_encoder_set(struct plz_encoder *encoder, int parameter, uint64_t value);

// Sets the filter: "auto", the default, "none", "columns", "planes:N" for records of N bytes, "x86" or "arm64".
enum plz_status plz_encoder_set_filter(struct plz_encoder *encoder,
                                       const char *name);

// Sets a dictionary, and the level that it was prepared for. That takes no time for its size.
enum plz_status plz_encoder_set_dictionary(struct plz_encoder *encoder,
                                           const struct plz_dict *dict);

// Makes each frame a patch against these bytes. They are not copied, and must outlast the encoder.
// If what a frame needs of them has changed since they were first read, that is `PLZ_ERROR_REFERENCE`.
enum plz_status plz_encoder_set_reference(struct plz_encoder *encoder,
                                          const void *bytes,
                                          size_t size);

// Like `plz_compress`, with the encoder's options. It does not disturb a stream.
enum plz_status plz_encoder_compress(struct plz_encoder *encoder,
                                     void *dst,
                                     size_t capacity,
                                     size_t *written,
                                     const void *src,
                                     size_t size);

// Compresses a piece of a frame. `mode` is `PLZ_CONTINUE`, `PLZ_FLUSH` or `PLZ_FINISH`.
//
// Until `is_done` comes back true, empty the output and call again with the same input and mode. Once
// `PLZ_FINISH` is done, the next call starts another frame. After an error, reset the encoder.
enum plz_status plz_encoder_stream(struct plz_encoder *encoder,
                                   struct plz_output *output,
                                   struct plz_input *input,
                                   int mode,
                                   bool *is_done);

// Drops the current frame and any error, and keeps the options.
enum plz_status plz_encoder_reset(struct plz_encoder *encoder);

// Opens a compressed file of `size` bytes, which `read` is asked for, with `user`. The reader's options
// can be set only before its first read.
enum plz_status plz_reader_new(struct plz_reader **reader,
                               plz_read_callback read,
                               void *user,
                               uint64_t size);

// The same for a file in memory, which is not copied, and must outlast the reader.
enum plz_status plz_reader_from_memory(struct plz_reader **reader, const void *src, size_t size);

// The file stays the caller's to close.
void plz_reader_free(struct plz_reader *reader);

// Sets `PLZ_MEMORY_LIMIT`.
enum plz_status plz_reader_set(struct plz_reader *reader, int parameter, uint64_t value);

// As for a decoder.
enum plz_status plz_reader_set_dictionary(struct plz_reader *reader, const struct plz_dict *dict);

// As for a decoder.
enum plz_status plz_reader_set_reference(struct plz_reader *reader, const void *bytes, size_t size);

// The size of the content, or 0 for null.
uint64_t plz_reader_size(const struct plz_reader *reader);

// Reads `size` bytes of content from `offset` on. `written` is less only at the end of the content. After
// an error, the other segments can still be read.
enum plz_status plz_reader_read_at(struct plz_reader *reader,
                                   void *dst,
                                   size_t size,
                                   size_t *written,
                                   uint64_t offset);

// What a `plz_status` means. The text lasts for ever.
const char *plz_status_message(int status);

// This thread's latest failure in full, with its place in the input, or "". The text lasts until the
// thread's next failure.
const char *plz_last_error(void);

// Trains a dictionary of at most `capacity` bytes, for which 110 KiB is usual. The `count` samples
// follow each other in `samples`. Some hundred are enough, and some thousand are better.
enum plz_status plz_dict_train(void *dst,
                               size_t capacity,
                               size_t *written,
                               const void *samples,
                               const size_t *sample_sizes,
                               size_t count);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* PLZ_H */
