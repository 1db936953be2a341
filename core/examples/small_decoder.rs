//! Decodes a stream without `std`, as firmware would while an update arrives. With segments of 64 KiB,
//! from `plz --segment-size 64k`, it takes less than 512 KiB of heap.

#![cfg_attr(not(test), no_std)]

use plz_core::{DecodeOptions, Decoder, Error};

/// `receive` fills the start of a buffer and returns how much, or 0 at the end. `store` gets only checked content.
///
/// # Errors
/// If the stream is damaged or cut, or there is not enough memory.
pub fn unpack(
    mut receive: impl FnMut(&mut [u8]) -> usize,
    mut store: impl FnMut(&[u8]),
) -> Result<(), Error> {
    let (mut decoder, mut packet, mut page) = (Decoder::new(), [0; 512], [0; 1024]);
    decoder.set_options(DecodeOptions::new().free_buffers(true))?;
    loop {
        let (len, mut taken) = (receive(&mut packet), 0);
        loop {
            let progress = match len {
                0 => decoder.finish(&mut page)?,
                _ => decoder.decode(&packet[taken..len], &mut page)?,
            };
            store(&page[..progress.produced]);
            taken += progress.consumed;
            if progress.is_drained {
                break;
            }
        }
        if len == 0 {
            return Ok(());
        }
    }
}
