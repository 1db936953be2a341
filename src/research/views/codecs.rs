//! Whole codecs: size and both speeds, against zstd at the same level.

use std::io;

use zstd_safe::{CCtx, CParameter, DCtx};

use super::{Step, Trial, flushed};
use crate::Backend;
use crate::research::{
    table::{Kind::*, Table, row},
    timing::{Samples, race, timed, verify},
    zstd,
};
use plz_core::level::Level;

pub(crate) fn table() -> Table {
    Table::new(
        "codecs",
        "Codecs, in memory",
        &[
            ("file", "file", Label),
            ("codec", "codec", Label),
            ("level", "level", Label),
            ("bytes", "bytes", Count),
            ("compressed_bytes", "compressed", Count),
            ("ratio", "ratio", Rate(3)),
            ("size_vs_zstd", "size/zstd", Rate(3)),
            ("compress_mb_s", "compress MB/s", Rate(1)),
            ("compress_spread_percent", "±%", Share(1)),
            ("compress_vs_zstd", "×zstd", Rate(2)),
            ("decode_mb_s", "decode MB/s", Rate(0)),
            ("decode_spread_percent", "±%", Share(1)),
            ("decode_vs_zstd", "×zstd", Rate(2)),
            ("rounds", "rounds", Share(0)),
        ],
    )
}

const LARGEST_LZ4_BLOCK: usize = 0x7e00_0000;

struct Codec {
    name: &'static str,
    level: i32,
    compress: Step,
    decompress: Step,
}

/// zstd comes first. Every codec that has a context reuses it.
fn codecs(trial: &Trial<'_>, extras: &Extras<'_>) -> io::Result<Vec<Codec>> {
    let (mut compressor, mut decompressor, level) =
        (trial.compressor()?, trial.decompressor()?, trial.level);
    let (mut encoding, mut decoding) = (CCtx::create(), DCtx::create());
    let window = CParameter::WindowLog(Level::new(level)?.segment_log);
    let parameters =
        [CParameter::CompressionLevel(extras.zstd_level), CParameter::ChecksumFlag(trial.checksum)];
    let workers = (trial.threads > 1).then_some(CParameter::NbWorkers(trial.threads));
    for parameter in
        parameters.into_iter().chain(extras.same_window.then_some(window)).chain(workers)
    {
        encoding.set_parameter(parameter).map_err(zstd::error)?;
    }
    encoding.load_dictionary(extras.zstd_dictionary).map_err(zstd::error)?;
    decoding.load_dictionary(extras.zstd_dictionary).map_err(zstd::error)?;
    let (theirs, ours): ((Step, Step), (Step, Step)) = match extras.flush {
        Some(every) => {
            (flushed::zstd_steps(encoding, decoding, every), flushed::plz_steps(trial, every)?)
        }
        None => (
            (
                Box::new(move |from, to| encoding.compress2(to, from).map_err(zstd::error)),
                Box::new(move |from, to| decoding.decompress(to, from).map_err(zstd::error)),
            ),
            (
                Box::new(move |from, to| compressor.compress_to_buffer(from, to)),
                Box::new(move |from, to| decompressor.decompress_to_buffer(from, to)),
            ),
        ),
    };
    let codec = |name, level, (compress, decompress)| Codec { name, level, compress, decompress };
    Ok(vec![codec("zstd", extras.zstd_level, theirs), codec("plz", level, ours)])
}

/// Their levels do not correspond to zstd's. lz4's block format has no checksum.
fn peers(checksum: bool) -> Vec<Codec> {
    let liblz4 = Codec {
        name: "liblz4",
        level: 1,
        compress: Box::new(|from, to| lz4::block::compress_to_buffer(from, None, false, to)),
        decompress: Box::new(|from, to| {
            let len = to.len().try_into().map_err(io::Error::other)?;
            lz4::block::decompress_to_buffer(from, Some(len), to)
        }),
    };
    [liblz4].into_iter().chain(further_peers(checksum)).collect()
}

#[cfg(feature = "peers")]
fn further_peers(checksum: bool) -> Vec<Codec> {
    let lz4_flex = Codec {
        name: "lz4_flex",
        level: 1,
        compress: Box::new(|from, to| {
            lz4_flex::block::compress_into(from, to).map_err(io::Error::other)
        }),
        decompress: Box::new(|from, to| {
            lz4_flex::block::decompress_into(from, to).map_err(io::Error::other)
        }),
    };
    let zxc = [zxc::Level::Default, zxc::Level::Density, zxc::Level::Ultra].map(|level| {
        let encoding = zxc::CompressOptions { checksum, ..zxc::CompressOptions::with_level(level) };
        let decoding = zxc::DecompressOptions { verify_checksum: checksum, ..Default::default() };
        Codec {
            name: "zxc",
            level: level.into(),
            compress: Box::new(move |from, to| {
                zxc::compress_to(from, to, &encoding).map_err(io::Error::other)
            }),
            decompress: Box::new(move |from, to| {
                zxc::decompress_to(from, to, &decoding).map_err(io::Error::other)
            }),
        }
    });
    [lz4_flex].into_iter().chain(zxc).collect()
}

#[cfg(not(feature = "peers"))]
fn further_peers(_: bool) -> Vec<Codec> {
    Vec::new()
}

/// What to measure besides plz and zstd on the whole file.
pub(crate) struct Extras<'a> {
    /// The parts of the file that are compressed, each by itself.
    pub(crate) pieces: &'a [&'a [u8]],
    /// If given, the codecs are streams, and are flushed after every so many bytes.
    pub(crate) flush: Option<usize>,
    pub(crate) zstd_dictionary: &'a [u8],
    pub(crate) with_peers: bool,
    pub(crate) zstd_level: i32,
    /// Whether zstd's window is set to plz's segment size.
    pub(crate) same_window: bool,
    /// These decode plz's output too. They would all write the same bytes.
    pub(crate) backends: &'a [Backend],
}

pub(crate) fn run(
    trial: &Trial<'_>,
    extras @ &Extras { pieces, with_peers, backends, .. }: &Extras<'_>,
    table: &mut Table,
) -> io::Result<()> {
    let (data, mut codecs) = (pieces.concat(), codecs(trial, extras)?);
    codecs.extend(
        peers(trial.checksum)
            .into_iter()
            .filter(|_| with_peers && pieces.iter().all(|piece| piece.len() <= LARGEST_LZ4_BLOCK)),
    );
    let flushes = extras.flush.map_or(0, |every| data.len() / every);
    let room = data.len() + data.len() / 8 + 128 * pieces.len() + 16 * flushes + 4096;
    // For each codec: its output, and where each piece starts and ends in it.
    let mut outputs = vec![(vec![0; room], Vec::new()); codecs.len()];
    let compress = race(codecs.len(), trial.budget(0.5), |i| {
        let (out, ends) = &mut outputs[i];
        ends.resize(1, 0);
        timed(|| {
            pieces.iter().try_for_each(|piece| {
                let at = ends[ends.len() - 1];
                (codecs[i].compress)(piece, &mut out[at..]).map(|len| ends.push(at + len))
            })
        })
    })?;
    // Each decoder with its name, and the codec whose output it reads.
    let mut decoders: Vec<(String, usize, Step)> = Vec::new();
    let levels: Vec<i32> = codecs.iter().map(|codec| codec.level).collect();
    decoders.extend(
        codecs.into_iter().enumerate().map(|(i, codec)| (codec.name.into(), i, codec.decompress)),
    );
    for &backend in backends {
        let mut decompressor = trial.decompressor()?;
        decompressor.set_backend(backend)?;
        decoders.push((
            format!("plz ({backend})"),
            1,
            Box::new(move |from, to| decompressor.decompress_to_buffer(from, to)),
        ));
    }
    let mut restored = vec![0; data.len()];
    let decode = race(decoders.len(), trial.budget(0.25), |i| {
        let (name, codec, decompress) = &mut decoders[i];
        let (out, ends) = &outputs[*codec];
        restored.fill(0);
        let mut rest = &mut restored[..];
        let time = timed(|| {
            pieces.iter().zip(ends.windows(2)).try_for_each(|(piece, ends)| {
                let to = rest.split_off_mut(..piece.len()).unwrap_or_default();
                decompress(&out[ends[0]..ends[1]], to).map(drop)
            })
        })?;
        verify(name, &restored, &data).map(|()| time)
    })?;

    let sizes: Vec<usize> = outputs.iter().map(|(_, ends)| ends[ends.len() - 1]).collect();
    for (i, &(ref name, codec, _)) in decoders.iter().enumerate() {
        let (size, compressed) = (sizes[codec] as f64, compress.get(i));
        let against_zstd = |figure: f64| (codec < 2).then_some(figure);
        table.rows.push(row![
            trial.name,
            name.as_str(),
            levels[codec],
            data.len(),
            sizes[codec],
            data.len() as f64 / size,
            against_zstd(size / sizes[0] as f64),
            compressed.map(|times| times.speed(data.len())),
            compressed.and_then(Samples::spread),
            compressed.and_then(|times| against_zstd(times.speedup(&compress[0]))),
            decode[i].speed(data.len()),
            decode[i].spread(),
            against_zstd(decode[i].speedup(&decode[0])),
            decode[i].rounds(),
        ]);
    }
    Ok(())
}
