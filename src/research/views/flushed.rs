//! Both codecs as streams that are flushed every so many bytes, on slices and with reused contexts.

use std::io;

use zstd_safe::{CCtx, DCtx, InBuffer, OutBuffer, zstd_sys::ZSTD_EndDirective};

use super::{Step, Trial};
use crate::{
    push::{Decoder, Encoder},
    research::zstd,
};

pub(super) fn zstd_steps(
    mut encoding: CCtx<'static>,
    mut decoding: DCtx<'static>,
    every: usize,
) -> (Step, Step) {
    let compress = move |from: &[u8], to: &mut [u8]| {
        let mut out = OutBuffer::around(to);
        let flushes = from.chunks(every).map(|piece| (piece, ZSTD_EndDirective::ZSTD_e_flush));
        for (piece, ending) in flushes.chain([(&[][..], ZSTD_EndDirective::ZSTD_e_end)]) {
            let left = encoding.compress_stream2(&mut out, &mut InBuffer::around(piece), ending);
            if left.map_err(zstd::error)? > 0 {
                return Err(io::ErrorKind::WriteZero.into());
            }
        }
        Ok(out.pos())
    };
    let decompress = move |from: &[u8], to: &mut [u8]| {
        let mut out = OutBuffer::around(to);
        decoding.decompress_stream(&mut out, &mut InBuffer::around(from)).map_err(zstd::error)?;
        Ok(out.pos())
    };
    (Box::new(compress), Box::new(decompress))
}

pub(super) fn plz_steps(trial: &Trial<'_>, every: usize) -> io::Result<(Step, Step)> {
    let (mut encoder, mut decoder) = (Encoder::default(), Decoder::new());
    encoder
        .set_options(&trial.encode_options()?)
        .and(decoder.set_options(&trial.decode_options()?))?;
    let compress = move |from: &[u8], to: &mut [u8]| {
        let mut len = 0;
        encoder.reset();
        for piece in from.chunks(every) {
            len += encoder.encode(piece, &mut to[len..])?.produced;
            len += encoder.flush(&mut to[len..])?.produced;
        }
        Ok(len + encoder.finish(&mut to[len..])?.produced)
    };
    let decompress = move |from: &[u8], to: &mut [u8]| {
        decoder.reset();
        let len = decoder.decode(from, to)?.produced;
        Ok(len + decoder.finish(&mut to[len..])?.produced)
    };
    Ok((Box::new(compress), Box::new(decompress)))
}
