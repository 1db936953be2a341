//! What a caller can choose, with the rules for it. The codecs' own setters forward to these.

mod decode;
mod encode;

use core::ops::RangeInclusive;

pub use decode::DecodeOptions;
pub use encode::EncodeOptions;
use plz_cpu::Cpu;
use plz_entropy::Backend;

use crate::error::{Error, ErrorKind, misuse};

/// As in zstd.
const WINDOW_LOGS: RangeInclusive<u32> = 10..=31;

/// More threads than this are taken as this many.
const MOST_THREADS: u32 = 256;

/// `None` for 0, which stands for the default.
fn check_window_log(log: u32) -> Result<Option<u32>, Error> {
    match log {
        0 => Ok(None),
        _ if WINDOW_LOGS.contains(&log) => Ok(Some(log)),
        _ => Err(misuse("a window's logarithm is from 10 to 31")),
    }
}

fn check_backend(backend: Backend) -> Result<Cpu, Error> {
    backend.cpu().ok_or(ErrorKind::UnavailableBackend(backend).at(0))
}
