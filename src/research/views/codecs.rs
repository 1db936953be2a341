//! Whole codecs: size and both speeds, against zstd at the same level. Every codec that has a context
//! reuses it.

use std::{io, time::Duration};

use liblzma::stream::{Action, Check, Status, Stream};
use plz_core::level::Level;
use plz_cpu::Cpu;
use zstd_safe::{CCtx, CParameter, DCtx, InBuffer, OutBuffer, zstd_sys::ZSTD_EndDirective};

use super::{Trial, breakdown};
use crate::{
    Backend, push,
    research::{
        table::{Kind::*, Row, Tables},
        timing::{Budget, Samples, race, timed, verify},
        zstd,
    },
};

/// The levels that are measured unless others are given.
pub(crate) const LEVELS: [i32; 3] = [1, 3, 9];

const LARGEST_LZ4_BLOCK: usize = 0x7e00_0000;

/// The places of these two in each race.
const ZSTD: usize = 0;
const PLZ: usize = 1;

const XZ: &str = "xz";

/// From a buffer to the start of another; returns the size.
type Step = Box<dyn FnMut(&[u8], &mut [u8]) -> io::Result<usize>>;

struct Codec {
    name: String,
    level: i32,
    compress: Step,
    decompress: Step,
}

fn zstd_codec(trial: &Trial<'_>) -> io::Result<Codec> {
    let (bench, mut encoding, mut decoding) = (trial.bench, CCtx::create(), DCtx::create());
    let (name, level) = ("zstd".into(), bench.zstd_level.unwrap_or(trial.level));
    let parameters = [
        Some(CParameter::CompressionLevel(level)),
        Some(CParameter::ChecksumFlag(bench.check)),
        bench.same_window.then_some(CParameter::WindowLog(Level::new(trial.level)?.segment_log)),
        (trial.threads > 1).then_some(CParameter::NbWorkers(trial.threads)),
    ];
    for parameter in parameters.into_iter().flatten() {
        encoding.set_parameter(parameter).map_err(zstd::error)?;
    }
    encoding.load_dictionary(&bench.dictionaries[1]).map_err(zstd::error)?;
    decoding.load_dictionary(&bench.dictionaries[1]).map_err(zstd::error)?;
    let Some(every) = bench.flush else {
        let compress: Step =
            Box::new(move |from, to| encoding.compress2(to, from).map_err(zstd::error));
        let decompress: Step =
            Box::new(move |from, to| decoding.decompress(to, from).map_err(zstd::error));
        return Ok(Codec { name, level, compress, decompress });
    };
    let compress: Step = Box::new(move |from, to| {
        let mut out = OutBuffer::around(to);
        let flushes = from.chunks(every).map(|piece| (piece, ZSTD_EndDirective::ZSTD_e_flush));
        for (piece, ending) in flushes.chain([(&[][..], ZSTD_EndDirective::ZSTD_e_end)]) {
            let left = encoding.compress_stream2(&mut out, &mut InBuffer::around(piece), ending);
            if left.map_err(zstd::error)? > 0 {
                return Err(io::ErrorKind::WriteZero.into());
            }
        }
        Ok(out.pos())
    });
    let decompress: Step = Box::new(move |from, to| {
        let mut out = OutBuffer::around(to);
        decoding.decompress_stream(&mut out, &mut InBuffer::around(from)).map_err(zstd::error)?;
        Ok(out.pos())
    });
    Ok(Codec { name, level, compress, decompress })
}

fn plz_in_bulk(trial: &Trial<'_>, name: String) -> io::Result<Codec> {
    let (mut compressor, mut decompressor) = (trial.compressor()?, trial.decompressor()?);
    let compress: Step = Box::new(move |from, to| compressor.compress_to_buffer(from, to));
    let decompress: Step = Box::new(move |from, to| decompressor.decompress_to_buffer(from, to));
    Ok(Codec { name, level: trial.level, compress, decompress })
}

/// As a stream that is flushed after `every` so many bytes.
fn plz_flushed(trial: &Trial<'_>, every: usize) -> io::Result<Codec> {
    let (mut encoder, mut decoder) = (push::Encoder::default(), push::Decoder::new());
    encoder.set_options(&trial.encode_options()?)?;
    decoder.set_options(&trial.decode_options()?)?;
    let compress: Step = Box::new(move |from, to| {
        let mut len = 0;
        encoder.reset();
        for piece in from.chunks(every) {
            len += encoder.encode(piece, &mut to[len..])?.produced;
            len += encoder.flush(&mut to[len..])?.produced;
        }
        Ok(len + encoder.finish(&mut to[len..])?.produced)
    });
    let decompress: Step = Box::new(move |from, to| {
        decoder.reset();
        let len = decoder.decode(from, to)?.produced;
        Ok(len + decoder.finish(&mut to[len..])?.produced)
    });
    Ok(Codec { name: "plz".into(), level: trial.level, compress, decompress })
}

/// The levels of this and the other peers do not correspond to zstd's. lz4's block format has no checksum.
fn liblz4() -> Codec {
    let compress: Step = Box::new(|from, to| lz4::block::compress_to_buffer(from, None, false, to));
    let decompress: Step = Box::new(|from, to| {
        let len = to.len().try_into().map_err(io::Error::other)?;
        lz4::block::decompress_to_buffer(from, Some(len), to)
    });
    Codec { name: "liblz4".into(), level: 1, compress, decompress }
}

/// At its default level.
fn xz(checksum: bool) -> Codec {
    let run = |stream: Result<Stream, liblzma::stream::Error>, from: &[u8], to: &mut [u8]| {
        let mut stream = stream?;
        match stream.process(from, to, Action::Finish)? {
            Status::StreamEnd => Ok(stream.total_out() as usize),
            _ => Err(io::ErrorKind::WriteZero.into()),
        }
    };
    let check = if checksum { Check::Crc64 } else { Check::None };
    let compress: Step =
        Box::new(move |from, to| run(Stream::new_easy_encoder(6, check), from, to));
    let decompress: Step =
        Box::new(move |from, to| run(Stream::new_stream_decoder(u64::MAX, 0), from, to));
    Codec { name: XZ.into(), level: 6, compress, decompress }
}

#[cfg(feature = "peers")]
fn further_peers(checksum: bool) -> Vec<Codec> {
    use io::Error;
    use lz4_flex::block::{compress_into, decompress_into};
    let compress: Step = Box::new(|from, to| compress_into(from, to).map_err(Error::other));
    let decompress: Step = Box::new(|from, to| decompress_into(from, to).map_err(Error::other));
    let mut peers = vec![Codec { name: "lz4_flex".into(), level: 1, compress, decompress }];
    for level in [zxc::Level::Default, zxc::Level::Density, zxc::Level::Ultra] {
        let encoding = zxc::CompressOptions { checksum, ..zxc::CompressOptions::with_level(level) };
        let decoding = zxc::DecompressOptions { verify_checksum: checksum, ..Default::default() };
        let compress: Step =
            Box::new(move |from, to| zxc::compress_to(from, to, &encoding).map_err(Error::other));
        let decompress: Step =
            Box::new(move |from, to| zxc::decompress_to(from, to, &decoding).map_err(Error::other));
        peers.push(Codec { name: "zxc".into(), level: level.into(), compress, decompress });
    }
    peers
}

/// xz runs by itself, since it would leave the others few rounds.
fn race_apart(
    codecs: &mut [Codec],
    budget: Budget,
    mut run: impl FnMut(usize, &mut Codec) -> io::Result<Duration>,
) -> io::Result<Vec<Samples>> {
    let slow = codecs.iter().position(|codec| codec.name == XZ);
    let quick: Vec<usize> = (0..codecs.len()).filter(|&i| Some(i) != slow).collect();
    let mut samples = race(quick.len(), budget, |i| run(quick[i], &mut codecs[quick[i]]))?;
    if let Some(slow) = slow {
        samples.splice(slow..slow, race(1, budget, |_| run(slow, &mut codecs[slow]))?);
    }
    Ok(samples)
}

pub(crate) fn run(trial: &Trial<'_>, tables: &mut Tables) -> io::Result<()> {
    let (bench, pieces) = (trial.bench, trial.bench.pieces(trial.data));
    let ours = match bench.flush {
        Some(every) => plz_flushed(trial, every),
        None => plz_in_bulk(trial, "plz".into()),
    };
    let mut codecs = vec![zstd_codec(trial)?, ours?];
    let is_plain = bench.flush.is_none() && bench.dictionaries[0].is_empty() && trial.threads == 1;
    let fits_lz4 = pieces.iter().all(|piece| piece.len() <= LARGEST_LZ4_BLOCK);
    if is_plain && fits_lz4 && trial.level == bench.levels_or(&LEVELS)[0] {
        codecs.push(liblz4());
        #[cfg(feature = "peers")]
        codecs.extend(further_peers(bench.check));
        codecs.extend((!bench.no_xz && pieces.len() == 1).then(|| xz(bench.check)));
    }
    let data = pieces.concat();
    let flushes = bench.flush.map_or(0, |every| data.len() / every);
    let room = data.len() + data.len() / 8 + 128 * pieces.len() + 16 * flushes + 4096;
    // For each codec: its output, and where each piece starts and ends in it.
    let mut outputs = vec![(vec![0; room], Vec::new()); codecs.len()];
    let compress = race_apart(&mut codecs, trial.budget(0.5), |i, codec| {
        let (out, ends) = &mut outputs[i];
        ends.resize(1, 0);
        timed(|| {
            pieces.iter().try_for_each(|piece| {
                let at = ends[ends.len() - 1];
                (codec.compress)(piece, &mut out[at..]).map(|len| ends.push(at + len))
            })
        })
    })?;

    // The other back ends only decode plz's output. They would all write the same bytes.
    for cpu in Cpu::available().filter(|_| bench.all_backends) {
        let backend = Backend::of(cpu);
        if backend != Backend::of(trial.cpu) {
            codecs.push(plz_in_bulk(&Trial { cpu, ..*trial }, format!("plz ({backend})"))?);
        }
    }
    let source_of = |i| if i < outputs.len() { i } else { PLZ };
    let mut restored = vec![0; data.len()];
    let decode = race_apart(&mut codecs, trial.budget(0.25), |i, codec| {
        let (out, ends) = &outputs[source_of(i)];
        restored.fill(0);
        let mut rest = &mut restored[..];
        let time = timed(|| {
            pieces.iter().zip(ends.windows(2)).try_for_each(|(piece, ends)| {
                let to = rest.split_off_mut(..piece.len()).unwrap_or_default();
                (codec.decompress)(&out[ends[0]..ends[1]], to).map(drop)
            })
        })?;
        verify(&codec.name, &restored, &data).map(|()| time)
    })?;

    let size_of = |i: usize| outputs[source_of(i)].1[pieces.len()];
    for (i, codec) in codecs.iter().enumerate() {
        let (len, size, times) = (data.len(), size_of(i) as f64, compress.get(i));
        let vs_zstd = |figure: f64| (source_of(i) <= PLZ).then_some(figure);
        let speedup = times.and_then(|times| vs_zstd(times.speedup(&compress[ZSTD])));
        let row = Row::default()
            .cell("file", "file", Label, trial.name)
            .cell("codec", "codec", Label, &*codec.name)
            .cell("level", "level", Label, codec.level)
            .cell("bytes", "bytes", Count, len)
            .cell("compressed_bytes", "compressed", Count, size_of(i))
            .cell("ratio", "ratio", Rate(3), len as f64 / size)
            .cell("size_vs_zstd", "size/zstd", Rate(3), vs_zstd(size / size_of(ZSTD) as f64))
            .cell("compress_mb_s", "compress MB/s", Rate(1), times.map(|times| times.speed(len)))
            .cell("compress_spread_percent", "±%", Share(1), times.and_then(Samples::spread))
            .cell("compress_vs_zstd", "×zstd", Rate(2), speedup)
            .cell("decode_mb_s", "decode MB/s", Rate(0), decode[i].speed(len))
            .cell("decode_spread_percent", "±%", Share(1), decode[i].spread())
            .cell("decode_vs_zstd", "×zstd", Rate(2), vs_zstd(decode[i].speedup(&decode[ZSTD])))
            .rounds(&decode[i]);
        tables.add("codecs", "Codecs, in memory", row);
    }
    if bench.with_breakdown { breakdown::run(trial, tables) } else { Ok(()) }
}
