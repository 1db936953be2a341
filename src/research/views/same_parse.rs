//! The entropy stages alone: each codec's parse through both codecs' stages.
//!
//! Both parsers see the file in plz's segments and end a block every 128 KiB or sooner, so both
//! stages get the same sequences in the same blocks. plz's stage may cut a block further.

use std::io;

use plz_core::{EncodeOptions, format::Ending, level::Level, segment::SegmentEncoder};
use plz_cpu::OutOfMemory;
use plz_lz::{Parser, Sequences};
use zstd_safe::DCtx;

use super::{Outcome, Trial, streams::Entrant};
use crate::{
    SkewPolicy,
    research::{
        anatomy::time_by_stage,
        coders::ZstdCoder,
        table::{Kind::*, Tables},
        timing::{race, timed, verify},
        zstd::{self, Sequence},
    },
};

const ZSTD_BLOCK: usize = 128 << 10;

const POLICIES: [(SkewPolicy, &str); 4] = [
    (SkewPolicy::None, "plz, no FSE"),
    (SkewPolicy::LiteralLengths, "plz, FSE on literal lengths"),
    (SkewPolicy::Default, "plz, default FSE"),
    (SkewPolicy::All, "plz, FSE on all four"),
];

const STAGES: &str =
    "The same parse through each entropy stage, with plz's decoding time by stage in percent";
const ESTIMATE: &str = "zstd's decoding time on its own parse, in percent. Sequences are what Huff0 and plz's copy loop leave: an upper bound. Parts that exceed the whole are left out";

/// A segment and its sequences.
type Parsed<'a> = (&'a [u8], Vec<Sequence>);

fn out_of_memory(_: OutOfMemory) -> io::Error {
    io::ErrorKind::OutOfMemory.into()
}

fn sequence(literals: usize, length: usize, offset: usize) -> Sequence {
    let [literals, length, offset] = [literals, length, offset].map(|number| number as u32);
    Sequence { litLength: literals, matchLength: length, offset, rep: 0 }
}

fn plz_parse(trial: &Trial<'_>, segment: &[u8]) -> io::Result<Vec<Sequence>> {
    let (mut parser, mut block, mut all) = (Parser::default(), Sequences::default(), Vec::new());
    parser.reset(&Level::new(trial.level)?.parser, segment.len()).map_err(out_of_memory)?;
    for start in (0..segment.len()).step_by(ZSTD_BLOCK) {
        let so_far = &segment[..segment.len().min(start + ZSTD_BLOCK)];
        parser.parse(trial.cpu, so_far, &mut block).map_err(out_of_memory)?;
        let streams = block.streams();
        for (literals, length, offset) in streams.iter() {
            all.push(sequence(literals, length, offset));
        }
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
    (segment, parse): &Parsed<'_>,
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
fn plz_encode(options: &EncodeOptions<'_>, segments: &[Parsed<'_>]) -> io::Result<Vec<u8>> {
    let (mut encoder, mut out) = (SegmentEncoder::new(&options.settings), Vec::new());
    for parsed @ (segment, _) in segments {
        let mut blocks = Vec::new();
        encoder.start(0, &mut Default::default(), &mut blocks);
        for_each_block(parsed, |sequences, so_far| {
            let ending = if so_far.len() == segment.len() { Ending::Last } else { Ending::More };
            encoder.encode_given(sequences, so_far, ending, &mut blocks)
        })?;
        options.settings.frame_writer(None).announce(0, blocks.len(), (0, 0), &mut out);
        out.extend(blocks);
    }
    Ok(out)
}

/// Those of each block that has any.
fn literals_of(segments: &[Parsed<'_>]) -> io::Result<Vec<Vec<u8>>> {
    let mut literals = Vec::new();
    for parsed in segments {
        for_each_block(parsed, |block, _| {
            let own = &block.streams().literals[..block.streams().literal_count];
            literals.extend((!own.is_empty()).then(|| own.to_vec()));
            Ok(())
        })?;
    }
    Ok(literals)
}

pub(crate) fn run(trial: &Trial<'_>, tables: &mut Tables) -> io::Result<()> {
    let mut options = EncodeOptions::new(trial.level)?;
    options.include_checksum(false).set_backend(crate::Backend::of(trial.cpu))?;
    let (data, mut restored) = (trial.data, vec![0; trial.data.len()]);
    let (mut ours, mut theirs) = (trial.decompressor()?, DCtx::create());
    for parser in ["plz", "zstd"] {
        let parse = if parser == "plz" { plz_parse } else { zstd_parse };
        let (mut segments, mut files) = (Vec::new(), vec![Vec::new()]);
        for segment in data.chunks(options.segment_size()) {
            let sequences = parse(trial, segment)?;
            files[0].extend(zstd::encode(&sequences, segment, trial.level)?);
            segments.push((segment, sequences));
        }
        let mut names = vec!["zstd"];
        for (skew, name) in POLICIES {
            files.push(plz_encode(options.clone().set_skew(skew), &segments)?);
            names.push(name);
        }

        // Huff0 on the literals runs in the same rounds, so that its share compares like with like.
        let (literals, mut huff0) = (literals_of(&segments)?, ZstdCoder::huff0());
        let literals: Vec<&[u8]> = literals.iter().map(Vec::as_slice).collect();
        let mut huff0 = Entrant::new(huff0.as_mut(), &literals);
        (huff0.pass)(false)?;
        let decode = race(files.len() + usize::from(parser == "zstd"), trial.budget(0.15), |i| {
            if i == files.len() {
                return Ok((huff0.pass)(true)?.time);
            }
            restored.fill(0);
            let time = timed(|| match i {
                0 => theirs.decompress(&mut restored[..], &files[i]).map_err(zstd::error),
                _ => ours.decompress_to_buffer(&files[i], &mut restored),
            })?;
            verify(names[i], &restored, data).map(|()| time)
        })?;
        let mut shares = vec![[None; 6]];
        let (decoding, rounds) = (trial.decode_options()?, trial.bench.rounds.unwrap_or(5));
        for file in &files[1..] {
            shares.push(time_by_stage(&decoding, file, data, rounds)?.map(Some));
        }
        let outcome = |i: usize| Outcome {
            name: names[i].into(),
            size: files[i].len(),
            decode: decode[i].clone(),
        };
        for (i, shares) in shares.iter().enumerate() {
            let row = trial.row().cell("parse", "parse", Label, parser);
            let row = outcome(i)
                .against(&outcome(0), trial, row.cell("stage", "entropy stage", Label, names[i]))
                .cell("literals_percent", "literals", Share(1), shares[0])
                .cell("literal_lengths_percent", "lit. lengths", Share(1), shares[1])
                .cell("match_lengths_percent", "match lengths", Share(1), shares[2])
                .cell("offset_symbols_percent", "offset symbols", Share(1), shares[3])
                .cell("offset_bits_percent", "offset bits", Share(1), shares[4])
                .cell("copy_percent", "copy loop", Share(1), shares[5])
                .rounds(&decode[i]);
            tables.add("same_parse", STAGES, row);
        }

        if parser == "zstd" {
            let huff0 = 100.0 / decode[files.len()].speedup(&decode[0]);
            let copy = shares[1][5].unwrap_or(0.0) / decode[1].speedup(&decode[0]);
            // Parts that add up to more than the whole say nothing.
            let if_sound = |share: f64| (huff0 + copy <= 100.0).then_some(share);
            let row = trial
                .row()
                .cell("literals_percent", "literals", Share(1), if_sound(huff0))
                .cell("copy_percent", "copy loop", Share(1), if_sound(copy))
                .cell("sequences_percent", "sequences", Share(1), if_sound(100.0 - huff0 - copy));
            tables.add("zstd_time", ESTIMATE, row);
        }
    }
    Ok(())
}
