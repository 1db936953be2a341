//! Recovery of what is intact in a damaged file.
//!
//! ```
//! use std::io::Cursor;
//!
//! let content: Vec<u8> = (0..60_000u32).flat_map(|i| i.wrapping_mul(i).to_le_bytes()).collect();
//! let mut compressor = plz::bulk::Compressor::new(3)?;
//! compressor.set_segment_size(64 << 10)?;
//! let mut file = compressor.compress(&content)?;
//! file[100] ^= 1;
//!
//! let mut recovered = Vec::new();
//! let report = plz::salvage::salvage(Cursor::new(file), &mut recovered)?;
//! assert_eq!((report.lost.len(), report.lost[0].clone()), (1, 0..65_536));
//! assert_eq!(recovered[65_536..], content[65_536..]);
//! # Ok::<(), std::io::Error>(())
//! ```
//!
//! In a file with checksums, every byte that is written is right and at its offset, or the
//! [`Report`] says that it is lost or that its position is unknown. Without checksums, damage can
//! go unnoticed. So does the loss of whole frames, since what is left is a valid file, and that of
//! whole segments from an rsyncable frame that has other damage too. What repeats lost content through long-distance matches is lost with it, as is the rest of its segment.
//!
//! If the writer of a log was killed and started again, all that it had flushed comes back.
//!
//! A plz file that is stored inside the damaged one is not taken for its content, unless the outer
//! file has been cut off just where the inner one ends. That is the same, byte for byte, as a file
//! joined to a cut one, and is reported as of unknown position.

mod frame;
mod header;
mod output;
mod recovery;
mod restart;
mod search;
mod sync_points;
mod trail;
mod uneven;

use std::io::{self, Read, Seek, Write};

pub use output::Report;

use plz_core::{DecodeOptions, Error, decode_setters, segment::WindowDecoder};

use crate::io::BlockFile;

/// Writes what can be recovered from `source`, which starts at its position 0, to `destination`.
///
/// # Errors
/// If nothing in `source` is plz data, or reading or writing fails. Damage is no error.
pub fn salvage<R: Read + Seek, W: Write>(source: R, destination: W) -> io::Result<Report> {
    Salvager::new().salvage(source, destination)
}

/// [`salvage`], with options.
#[derive(Clone, Debug, Default)]
pub struct Salvager {
    options: DecodeOptions<'static>,
}

impl Salvager {
    decode_setters!('static, io::Error);

    /// A salvager on the fastest back end, without a memory limit.
    pub fn new() -> Self {
        Self::default()
    }

    /// See [`salvage`].
    ///
    /// # Errors
    /// Also if the memory limit is too small.
    pub fn salvage<R: Read + Seek, W: Write>(
        &self,
        source: R,
        destination: W,
    ) -> io::Result<Report> {
        let (file, decoder) =
            (&mut BlockFile::seekable(source)?, WindowDecoder::new(&self.options));
        recovery::recover(trail::Damaged { file, decoder }, destination)
    }

    fn options_mut(&mut self) -> Result<&mut DecodeOptions<'static>, Error> {
        Ok(&mut self.options)
    }
}
