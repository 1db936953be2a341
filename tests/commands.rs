//! Blocks of commands: where the encoder writes them, and that cutting sequences loses nothing.

mod samples;

use plz::{
    Backend, EncodeOptions, Reference,
    bulk::{Compressor, Decompressor},
};
use plz_core::format::{BlockKind, Blocks};
use plz_cpu::Cpu;
use plz_lz::{CommandCutter, Sequences};
use samples::*;

fn favoring(level: i32) -> EncodeOptions<'static> {
    let mut options = EncodeOptions::new(level).unwrap();
    options.favor_decoding(level > 0);
    options
}

fn packed(data: &[u8], options: &EncodeOptions<'_>) -> Vec<u8> {
    let mut compressor = Compressor::default();
    compressor.set_options(options).and_then(|()| compressor.compress(data)).unwrap()
}

/// How much of a file's content is in blocks of commands.
fn in_commands(file: &[u8]) -> usize {
    let (mut blocks, mut len) = (Blocks::of(file), 0);
    while let Some((block, payload)) = blocks.next_block().unwrap() {
        if block.header.kind == BlockKind::Compressed && payload[0] == 0xe8 {
            len += block.header.content_len;
        }
    }
    len
}

#[test]
fn fast_levels_and_favoring_write_the_same_commands_on_every_back_end() {
    let data = [text(1, BLOCK), log(2, BLOCK + 40_000)].concat();
    for level in [-5, -1, 1, 3, 6, 14, 16] {
        let file = packed(&data, &favoring(level));
        assert_eq!(in_commands(&file), data.len(), "level {level}");
        for backend in Backend::available() {
            assert!(packed(&data, favoring(level).set_backend(backend).unwrap()) == file);
            let mut decompressor = Decompressor::new().unwrap();
            decompressor.set_backend(backend).unwrap();
            assert!(decompressor.decompress(&file, data.len()).unwrap() == data, "level {level}");
        }
    }
    assert_eq!(in_commands(&plz::bulk::compress(&data, 1).unwrap()), 0);
}

#[test]
fn content_that_commands_do_not_suit_keeps_its_sequences() {
    let repeats = noise(3, 2000).repeat(100);
    let runs: Vec<u8> = noise(4, 6000).into_iter().flat_map(|byte| [byte; 36]).collect();
    for data in [text(5, 20_000), repeats, runs] {
        for level in [-1, 3] {
            let file = packed(&data, &favoring(level));
            assert!(in_commands(&file) == 0 && file.len() < data.len() * 3 / 4, "level {level}");
        }
    }
}

#[test]
fn a_patch_that_favors_decoding_still_uses_its_reference() {
    let old = text(6, 200_000);
    let mut new = old.clone();
    new.iter_mut().step_by(100).for_each(|byte| *byte = 0);
    let (reference, mut options) = (Reference::from_slice(&old), favoring(3));
    let file = packed(&new, options.set_reference(&reference));
    let mut decompressor = Decompressor::new().unwrap();
    decompressor.set_reference(&reference).unwrap();
    assert!(decompressor.decompress(&file, new.len()).unwrap() == new);
    assert!(file.len() < new.len() / 20, "{}", file.len());
}

/// The lengths lie round each width of a command, of a store of them, and of an escape.
#[test]
fn sequences_of_any_lengths_and_offsets_come_back_from_their_commands() {
    const EDGES: [usize; 10] = [0, 3, 14, 30, 62, 253, 270, 510, 1022, 3000];
    let (mut rng, mut sequences, mut cutter) =
        (Rng(7), Sequences::default(), CommandCutter::default());
    let mut cut = 0;
    for round in 0..scaled(400) {
        let (mut content, mut matches) = (noise(8, 1), Vec::new());
        let start = if round % 2 == 0 { 0 } else { 1 + rng.below(100) };
        content.resize(start, 5);
        for _ in 0..rng.below(200) {
            // Most rounds have short runs of literals, which get the narrow commands.
            let longest = if round % 3 == 0 || rng.below(300) == 0 { EDGES.len() } else { 1 };
            let anchor = content.len();
            let literals = EDGES[rng.below(longest)] + rng.below(5) + usize::from(anchor == 0);
            content.extend((0..literals).map(|_| rng.below(256) as u8));
            let (at, length) = (content.len(), 3 + EDGES[rng.below(EDGES.len())] + rng.below(5));
            let reach = if rng.below(20) == 0 { 40 } else { at };
            let offset = 1 + rng.below(reach.min(at));
            (at..at + length).for_each(|to| content.push(content[to - offset]));
            matches.push((anchor, at, length, offset));
        }
        let last = content.len();
        content.extend(noise(9, rng.below(70)));
        sequences.reset(content.len() - start).unwrap();
        for (anchor, at, length, offset) in matches {
            sequences.push(&content, anchor, at, length, offset);
        }
        sequences.push_literals(&content[last..]);
        for cpu in Cpu::available() {
            if let Some(commands) =
                cutter.cut(cpu, &sequences.streams(), &content[start..]).unwrap()
            {
                let mut out = [&content[..start], &vec![0; content.len() - start]].concat();
                commands.run(cpu, &mut out, start).unwrap();
                assert!(out == content, "round {round}");
                cut += 1;
            }
        }
    }
    assert!(cut > scaled(300) * Cpu::available().count(), "only {cut} were cut");
}
