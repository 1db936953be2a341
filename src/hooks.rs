//! What the bindings need beyond the public interface. None of it is promised to last.

use std::{cell::Cell, io};

use plz_entropy::{Codebook, Report};

pub use crate::seek::Layout;
use crate::{
    codec::{
        WindowDecoder,
        block::{LITERALS, Observer},
    },
    error::ErrorKind,
    format::BlockReader,
};

thread_local! {
    static WATCH: Cell<Option<fn() -> bool>> = const { Cell::new(None) };
}

/// Runs `work`. Bulk calls, training and the wait for an encoder's threads ask `is_interrupted` now and
/// then, on this thread, and fail once it says so.
pub fn interruptibly<T>(is_interrupted: fn() -> bool, work: impl FnOnce() -> T) -> T {
    struct Restore(Option<fn() -> bool>);
    impl Drop for Restore {
        fn drop(&mut self) {
            WATCH.set(self.0);
        }
    }
    let _outer = Restore(WATCH.replace(Some(is_interrupted)));
    work()
}

/// Fails if the work on this thread has been [interrupted](interruptibly).
#[inline]
pub fn go_on() -> Result<(), crate::Error> {
    match WATCH.get() {
        Some(is_interrupted) if is_interrupted() => Err(ErrorKind::Misuse("interrupted").at(0)),
        _ => Ok(()),
    }
}

/// What plz hands to its entropy stage for `data` at `level`, with no filter: the literals, and the
/// symbols of the literal lengths, match lengths and offsets.
///
/// # Errors
/// If there is no such level.
pub fn lz_streams(data: &[u8], level: i32) -> io::Result<[Vec<u8>; 4]> {
    let mut compressor = crate::bulk::Compressor::new(level)?;
    compressor.set_filter(crate::Filter::None)?;
    let packed = compressor.compress(data)?;
    let (mut reader, mut decoder) = (BlockReader::default(), WindowDecoder::default());
    let mut streams = Streams::default();
    while let Some((block, payload)) = reader.next_block(&packed)? {
        for stream in &mut streams.0 {
            let room = stream.try_reserve(block.header.content_len);
            room.map_err(|_| ErrorKind::OutOfMemory.at(0))?;
        }
        decoder.decode(&block, payload, &mut streams)?;
    }
    Ok(streams.0)
}

#[derive(Default)]
struct Streams([Vec<u8>; 4]);

impl Observer for Streams {
    fn stream(&mut self, role: usize, symbols: &[u8], _: &Report, _: &Codebook<'_>) {
        self.0[role].extend_from_slice(symbols);
    }

    fn short_literals(&mut self, literals: &[u8], _: usize) {
        self.0[LITERALS].extend_from_slice(literals);
    }

    fn short_symbol(&mut self, role: usize, symbol: u8, _: u32, _: (usize, usize)) {
        self.0[role].push(symbol);
    }
}
