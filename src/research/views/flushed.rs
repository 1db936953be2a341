//! Both codecs as streams that are flushed every so many bytes.

use std::io::{self, Read, Write};

use zstd_safe::{CCtx, DCtx, InBuffer, OutBuffer, zstd_sys::ZSTD_EndDirective};

use super::{Trial, codecs::Step};
use crate::{
    Backend, Decoder, Encoder,
    dict::{DecoderDictionary, EncoderDictionary},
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

/// plz's streams cannot be used again, so each run pays for a new one.
pub(super) fn plz_steps(trial: &Trial<'_>, every: usize) -> (Step, Step) {
    let Trial { dictionary, level, checksum, favors_decoding, filter, cpu, .. } = *trial;
    let (encoding, decoding) =
        (EncoderDictionary::copy(dictionary, level), DecoderDictionary::copy(dictionary));
    let compress = move |from: &[u8], to: &mut [u8]| {
        let room = to.len();
        let mut encoder = Encoder::with_prepared_dictionary(to, &encoding)?;
        encoder.include_checksum(checksum)?;
        encoder.favor_decoding(favors_decoding)?;
        encoder.set_filter(filter)?;
        encoder.set_backend(Backend::of(cpu))?;
        for piece in from.chunks(every) {
            encoder.write_all(piece)?;
            encoder.flush()?;
        }
        Ok(room - encoder.finish()?.len())
    };
    let decompress = move |from: &[u8], to: &mut [u8]| {
        let mut decoder = Decoder::with_prepared_dictionary(from, &decoding)?;
        decoder.set_backend(Backend::of(cpu))?;
        decoder.read_exact(to).map(|()| to.len())
    };
    (Box::new(compress), Box::new(decompress))
}
