//! The entropy stages alone: each codec's parse through both codecs' stages.
//!
//! Both parsers see the file in plz's segments and end a block every 128 KiB or sooner, so both
//! stages get the same sequences in the same blocks. plz's stage may cut a block further.

use std::io;

use plz_cpu::OutOfMemory;
use plz_lz::{Parser, Sequences};
use zstd_safe::DCtx;

use super::{Trial, streams::decoding_alone};
use crate::{
    SkewPolicy,
    research::{
        anatomy::Stages,
        coders::ZstdCoder,
        table::{Kind::*, Table, row},
        timing::{race, timed, verify},
        zstd::{self, Sequence},
    },
};
use plz_core::{EncodeOptions, format::Ending, level::Level, segment::SegmentEncoder};

const ZSTD_BLOCK: usize = 128 << 10;

const POLICIES: [(SkewPolicy, &str); 4] = [
    (SkewPolicy::None, "plz, no FSE"),
    (SkewPolicy::LiteralLengths, "plz, FSE on literal lengths"),
    (SkewPolicy::Default, "plz, default FSE"),
    (SkewPolicy::All, "plz, FSE on all four"),
];

pub(crate) fn tables() -> [Table; 2] {
    let stages = Table::new(
        "same_parse",
        "The same parse through each entropy stage, with plz's decoding time by stage in percent",
        &[
            ("file", "file", Label),
            ("level", "level", Label),
            ("parse", "parse", Label),
            ("stage", "entropy stage", Label),
            ("compressed_bytes", "compressed", Count),
            ("size_vs_zstd", "size/zstd", Rate(4)),
            ("decode_mb_s", "decode MB/s", Rate(0)),
            ("decode_spread_percent", "±%", Share(1)),
            ("decode_vs_zstd", "×zstd", Rate(2)),
            ("literals_percent", "literals", Share(1)),
            ("literal_lengths_percent", "lit. lengths", Share(1)),
            ("match_lengths_percent", "match lengths", Share(1)),
            ("offset_symbols_percent", "offset symbols", Share(1)),
            ("offset_bits_percent", "offset bits", Share(1)),
            ("copy_percent", "copy loop", Share(1)),
            ("rounds", "rounds", Share(0)),
        ],
    );
    let estimate = Table::new(
        "zstd_time",
        "zstd's decoding time on its own parse, in percent. Sequences are what Huff0 and plz's copy loop leave: an upper bound. Parts that exceed the whole are left out",
        &[
            ("file", "file", Label),
            ("level", "level", Label),
            ("literals_percent", "literals", Share(1)),
            ("copy_percent", "copy loop", Share(1)),
            ("sequences_percent", "sequences", Share(1)),
        ],
    );
    [stages, estimate]
}

fn out_of_memory(_: OutOfMemory) -> io::Error {
    io::ErrorKind::OutOfMemory.into()
}

fn sequence(literals: usize, length: usize, offset: usize) -> Sequence {
    Sequence {
        litLength: literals as u32,
        matchLength: length as u32,
        offset: offset as u32,
        rep: 0,
    }
}

fn plz_parse(trial: &Trial<'_>, segment: &[u8]) -> io::Result<Vec<Sequence>> {
    let (mut parser, mut block, mut all) = (Parser::default(), Sequences::default(), Vec::new());
    parser.reset(&Level::new(trial.level)?.parser, segment.len()).map_err(out_of_memory)?;
    for start in (0..segment.len()).step_by(ZSTD_BLOCK) {
        parser
            .parse(trial.cpu, &segment[..segment.len().min(start + ZSTD_BLOCK)], &mut block)
            .map_err(out_of_memory)?;
        let streams = block.streams();
        all.extend(
            streams.iter().map(|(literals, length, offset)| sequence(literals, length, offset)),
        );
        all.push(sequence(streams.split_at(streams.offsets.len()).1.literal_count, 0, 0));
    }
    Ok(all)
}

/// zstd gives no parse if its last block has only a few bytes. Those then become literals.
fn zstd_parse(trial: &Trial<'_>, segment: &[u8]) -> io::Result<Vec<Sequence>> {
    zstd::parse(segment, trial.level).or_else(|_| {
        let kept = if segment.len() > 64 { segment.len() - 32 } else { 0 };
        let mut all =
            if kept > 0 { zstd::parse(&segment[..kept], trial.level)? } else { Vec::new() };
        all.push(sequence(segment.len() - kept, 0, 0));
        Ok(all)
    })
}

/// Calls `visit` with each block's sequences and the segment up to its end.
fn for_each_block(
    parse: &[Sequence],
    segment: &[u8],
    mut visit: impl FnMut(&Sequences, &[u8]) -> Result<(), OutOfMemory>,
) -> io::Result<()> {
    let (mut block, mut at) = (Sequences::default(), 0);
    for sequences in parse.split_inclusive(|sequence| sequence.matchLength == 0) {
        block.reset(ZSTD_BLOCK).map_err(out_of_memory)?;
        let start = at;
        for &Sequence { litLength, matchLength, offset, .. } in sequences {
            let middle = at + litLength as usize;
            match matchLength {
                0 => block.push_literals(&segment[at..middle]),
                _ => block.push(segment, at, middle, matchLength as usize, offset as usize),
            }
            at = middle + matchLength as usize;
        }
        if at > start {
            visit(&block, &segment[..at]).map_err(out_of_memory)?;
        }
    }
    Ok(())
}

/// A plz frame of each segment with its parse.
fn plz_encode(
    options: &EncodeOptions<'_>,
    segments: &[(&[u8], Vec<Sequence>)],
) -> io::Result<Vec<u8>> {
    let (mut encoder, mut out) = (SegmentEncoder::new(&options.settings), Vec::new());
    for (segment, parse) in segments {
        let mut blocks = Vec::new();
        encoder.start(0, &mut Default::default(), &mut blocks);
        for_each_block(parse, segment, |sequences, so_far| {
            let ending = if so_far.len() == segment.len() { Ending::Last } else { Ending::More };
            encoder.encode_given(sequences, so_far, ending, &mut blocks)
        })?;
        options.settings.frame_writer(None).announce(0, blocks.len(), 0, &mut out);
        out.extend(blocks);
    }
    Ok(out)
}

/// Those of each block that has any.
fn literals_of(segments: &[(&[u8], Vec<Sequence>)]) -> io::Result<Vec<Vec<u8>>> {
    let mut literals = Vec::new();
    for (segment, parse) in segments {
        for_each_block(parse, segment, |block, _| {
            let own = &block.streams().literals[..block.streams().literal_count];
            literals.extend((!own.is_empty()).then(|| own.to_vec()));
            Ok(())
        })?;
    }
    Ok(literals)
}

pub(crate) fn run(trial: &Trial<'_>, [table, estimate]: &mut [Table; 2]) -> io::Result<()> {
    let mut options = EncodeOptions::new(trial.level)?;
    options.include_checksum(false).set_backend(crate::Backend::of(trial.cpu))?;
    let (data, mut restored) = (trial.data, vec![0; trial.data.len()]);
    let (mut ours, mut theirs) = (trial.decompressor()?, DCtx::create());
    for parser in ["plz", "zstd"] {
        let parse = if parser == "plz" { plz_parse } else { zstd_parse };
        let parsed = data
            .chunks(options.segment_size())
            .map(|segment| Ok((segment, parse(trial, segment)?)));
        let segments = parsed.collect::<io::Result<Vec<_>>>()?;
        let frames =
            segments.iter().map(|(segment, parse)| zstd::encode(parse, segment, trial.level));
        let mut files = vec![frames.collect::<io::Result<Vec<_>>>()?.concat()];
        for (skew, _) in POLICIES {
            files.push(plz_encode(options.clone().set_skew(skew), &segments)?);
        }
        let names: Vec<&str> =
            ["zstd"].into_iter().chain(POLICIES.map(|policy| policy.1)).collect();

        // Huff0 on the literals runs in the same rounds, so that its share compares like with like.
        let (literals, mut huff0) = (literals_of(&segments)?, ZstdCoder::huff0());
        let literals: Vec<&[u8]> = literals.iter().map(Vec::as_slice).collect();
        let mut huff0 = decoding_alone(huff0.as_mut(), &literals)?;
        let decode = race(files.len() + usize::from(parser == "zstd"), trial.budget(0.15), |i| {
            if i == files.len() {
                return huff0();
            }
            restored.fill(0);
            let time = timed(|| match i {
                0 => theirs.decompress(&mut restored[..], &files[i]).map_err(zstd::error),
                _ => ours.decompress_to_buffer(&files[i], &mut restored),
            })?;
            verify(names[i], &restored, data).map(|()| time)
        })?;
        let mut shares = vec![[None; 6]];
        for file in &files[1..] {
            shares.push(
                Stages::measure(
                    &trial.decode_options()?,
                    file,
                    &mut restored,
                    trial.rounds.unwrap_or(5),
                )?
                .shares()
                .map(Some),
            );
        }
        for (i, file) in files.iter().enumerate() {
            let size = file.len() as f64 / files[0].len() as f64;
            let cells = row![
                trial.name,
                trial.level,
                parser,
                names[i],
                file.len(),
                size,
                decode[i].speed(data.len()),
                decode[i].spread(),
                decode[i].speedup(&decode[0])
            ];
            let rounds = [decode[i].rounds().into()];
            table
                .rows
                .push(cells.into_iter().chain(shares[i].map(Into::into)).chain(rounds).collect());
        }

        if parser == "zstd" {
            let huff0 = 100.0 / decode[files.len()].speedup(&decode[0]);
            let copy = shares[1][5].unwrap_or(0.0) / decode[1].speedup(&decode[0]);
            // Parts that add up to more than the whole say nothing.
            let [huff0, copy, rest] = [huff0, copy, 100.0 - huff0 - copy]
                .map(|share| (huff0 + copy <= 100.0).then_some(share));
            estimate.rows.push(row![trial.name, trial.level, huff0, copy, rest]);
        }
    }
    Ok(())
}
