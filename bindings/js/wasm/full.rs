//! Compressing, and reading ranges.

use std::io::{self, BufRead, Seek, SeekFrom};

use plz::{Place, ReadAt, SeekableDecoder};
use plz_core::{EncodeOptions, Error, frame::FrameEncoder};

use crate::{Codec, Outcome, Work};

#[link(wasm_import_module = "host")]
unsafe extern "C" {
    /// Copies `len` bytes of the file from `offset` to `to`, if they have been fetched. Otherwise it notes that they are missing.
    fn read(offset: f64, to: *mut u8, len: usize) -> bool;
}

pub(crate) type Reader = SeekableDecoder<Place<Remote>>;

pub(crate) struct Remote {
    size: u64,
}

impl ReadAt for Remote {
    fn size(&self) -> io::Result<u64> {
        Ok(self.size)
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        // SAFETY: it writes only the buffer.
        let is_there = unsafe { read(offset as f64, buffer.as_mut_ptr(), buffer.len()) };
        is_there.then_some(buffer.len()).ok_or(io::ErrorKind::WouldBlock.into())
    }
}

/// The input is the dictionary. A `segment_size` of 0 is the level's.
#[unsafe(no_mangle)]
extern "C" fn start_encoding(
    codec: &mut Codec,
    level: i32,
    segment_size: i32,
    has_checksum: bool,
    is_rsyncable: bool,
) -> Outcome {
    let numbers = [level, segment_size, has_checksum.into(), is_rsyncable.into()];
    if let (true, Work::Encoding(encoder)) = (codec.restart(numbers), &mut codec.work) {
        encoder.reset();
        return 0.0;
    }
    let mut start = || {
        let mut options = EncodeOptions::new(level)?;
        options
            .set_dictionary(level, &codec.settings.1)?
            .include_checksum(has_checksum)
            .rsyncable(is_rsyncable);
        if segment_size != 0 {
            options.set_segment_size(segment_size as usize)?;
        }
        codec.work = Work::Encoding(Box::new(FrameEncoder::new(options)));
        Ok::<_, Error>(0)
    };
    let result = start();
    codec.answer(result)
}

/// Opens a file of `size` bytes, and returns the size of its content. The input is the dictionary.
#[unsafe(no_mangle)]
extern "C" fn start_seeking(codec: &mut Codec, size: f64) -> Outcome {
    codec.restart([i32::MAX; 4]);
    let mut start = || {
        let mut reader = SeekableDecoder::new(Place::new(Remote { size: size as u64 })?)?;
        reader.set_options(&codec.decode_options()?)?;
        let len = reader.content_len();
        codec.work = Work::Seeking(Box::new(reader));
        Ok::<_, io::Error>(len)
    };
    let result = start();
    codec.answer(result)
}

/// Makes some content from `position` on the output, and returns its size.
#[unsafe(no_mangle)]
extern "C" fn read_at(codec: &mut Codec, position: f64) -> Outcome {
    let Work::Seeking(reader) = &mut codec.work else { unreachable!("it has been started") };
    let result = reader.seek(SeekFrom::Start(position as u64)).and_then(|_| reader.fill_buf()).map(
        |content| {
            codec.output = (content.as_ptr(), 0);
            content.len() as u64
        },
    );
    codec.answer(result)
}
