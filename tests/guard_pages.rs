//! Input and output that touch unmapped pages: any access beyond them ends the process.

#![cfg(unix)]

mod samples;

use plz::{
    Backend,
    bulk::{Compressor, Decompressor},
};
use plz_core::level::Level;
use plz_cpu::Cpu;
use plz_lz::{Commands, LITERAL_SLACK, MIN_MATCH, Parser, Sequences, Streams, execute};
use samples::*;

/// A multiple of every page size in use.
const PAGE: usize = 64 << 10;
const ROOM: usize = 8 * PAGE;

/// Memory with an inaccessible page on each side.
fn fenced() -> &'static mut [u8] {
    // SAFETY: the mapping is new and never unmapped, and the slice is the part made accessible.
    unsafe {
        let all = libc::mmap(
            std::ptr::null_mut(),
            ROOM + 2 * PAGE,
            libc::PROT_NONE,
            libc::MAP_PRIVATE | libc::MAP_ANONYMOUS,
            -1,
            0,
        );
        assert_ne!(all, libc::MAP_FAILED);
        assert_eq!(libc::mprotect(all.add(PAGE), ROOM, libc::PROT_READ | libc::PROT_WRITE), 0);
        std::slice::from_raw_parts_mut(all.add(PAGE).cast(), ROOM)
    }
}

fn against<'a>(memory: &'a mut [u8], at_end: bool, bytes: &[u8]) -> &'a mut [u8] {
    let place = &mut memory[if at_end { ROOM - bytes.len() } else { 0 }..][..bytes.len()];
    place.copy_from_slice(bytes);
    place
}

#[test]
fn no_back_end_reaches_beyond_its_buffers() {
    let (input, output, mut rng) = (fenced(), fenced(), Rng(1));
    for round in 0..scaled(240) {
        let len =
            if round % 40 == 39 { BLOCK + round } else { rng.below([80, 600, 20_000][round % 3]) };
        let data = [mixed, text, records, log][round / 3 % 4](round as u64, len);
        for (backend, at_end) in
            Backend::available().flat_map(|backend| [(backend, false), (backend, true)])
        {
            let (mut compressor, mut decompressor) = (
                Compressor::new([1, 3, 4, 6, 12, 14, 19][round % 7]).unwrap(),
                Decompressor::new().unwrap(),
            );
            compressor
                .include_checksum(false)
                .and(compressor.set_backend(backend))
                .and(decompressor.set_backend(backend))
                .unwrap();
            let packed = compressor.compress(&data).unwrap();
            let (from, to) =
                (against(input, at_end, &data), against(output, at_end, &vec![0; packed.len()]));
            assert_eq!(compressor.compress_to_buffer(from, to).unwrap(), packed.len());

            let (from, to) =
                (against(input, at_end, &packed), against(output, at_end, &vec![0; len]));
            decompressor.decompress_to_buffer(from, to).unwrap();
            assert!(*to == data);
            for _ in 0..20 {
                let (at, bit) = (rng.below(from.len()), 1 << rng.below(8));
                from[at] ^= bit;
                // What lies around the buffers must make no difference to the result either.
                let fenced = decompressor.decompress_to_buffer(from, to).ok();
                let roomy = plz::bulk::decompress(&[from, &[0; 300][..]].concat(), len).ok();
                assert!(fenced.is_none_or(|fenced| roomy.is_some_and(|out| out == to[..fenced])));
                from[at] ^= bit;
            }

            let (mut encoder, mut decoder, mut coded) = (
                plz_entropy::Encoder::new(plz_entropy::Skew::Selective),
                plz_entropy::Decoder::new(),
                vec![],
            );
            encoder.set_backend(backend).and(decoder.set_backend(backend)).unwrap();
            encoder.encode(against(input, at_end, &data), &mut coded);
            assert_eq!(decoder.decode(against(input, at_end, &coded), to), Ok(coded.len()));
            assert!(*to == data);
        }
    }
}

/// Adds what `streams` stand for to `history`, a byte at a time, unless an offset is out of reach.
fn copy_plainly(streams: &Streams<'_>, mut delta: Option<u32>, history: &mut Vec<u8>) -> bool {
    let mut literals = streams.literals[..streams.literal_count].iter();
    for (run, length, offset) in streams.iter().chain([(usize::MAX, 0, 0)]) {
        for literal in literals.by_ref().take(run) {
            let from = delta.and_then(|latest| history.len().checked_sub(latest as usize));
            history.push(literal.wrapping_add(from.map_or(0, |from| history[from])));
        }
        for _ in 0..length {
            if !(1..=history.len()).contains(&offset) {
                return false;
            }
            history.push(history[history.len() - offset]);
        }
        delta = delta.and(Some(offset as u32));
    }
    true
}

/// The output may start out as freed memory, so none of that may show in the result.
#[test]
fn the_copy_loop_stays_in_its_buffers_and_overwrites_all_of_a_block() {
    let (before, input, output, mut rng) = (fenced(), fenced(), fenced(), Rng(2));
    let (bytes, mut sequences) = (noise(2, 4000), Sequences::default());
    for round in 0..scaled(6000) {
        let mut up_to = |limits: &[usize]| {
            let limit = limits[rng.below(limits.len())];
            rng.below(limit + 1)
        };
        let (prefix_len, start) = (up_to(&[0, 0, 40, 3000]), up_to(&[0, 40, 3000]));
        let (runs, lengths) = (1 + up_to(&[3, 20, 40]), up_to(&[4, 16, 40, 80]));
        let (near, count) = (up_to(&[12, 80, 1 << 20]), up_to(&[12, 200, 700]));
        let delta = (round % 3 == 0).then(|| 1 + up_to(&[20, 7000]) as u32);
        let (wrong, is_even) = (up_to(&[3 * count]), up_to(&[1]) == 0);
        sequences.reset(ROOM).unwrap();
        let mut at = start;
        for i in 0..count {
            let longest = if !is_even && up_to(&[30]) == 0 { 1500 } else { 0 };
            let run = up_to(&[runs, runs.max(longest)]).max(usize::from(at == 0));
            let (length, reach) = (MIN_MATCH + up_to(&[lengths, longest]), prefix_len + at + run);
            let offset = match up_to(&[if is_even { 200 } else { 10 }]) {
                _ if i == wrong => [0, reach + 1, 1 << 31, u32::MAX as usize][up_to(&[3])],
                0 => reach.saturating_sub(up_to(&[0, 70])).max(1),
                1 => (at + run + up_to(&[70])).min(reach),
                _ => (1 + up_to(&[near.min(reach)])).min(reach),
            };
            sequences.push(&bytes, i, i + run, length, offset);
            at += run + length;
        }
        sequences.push_literals(&bytes[..up_to(&[0, 70])]);

        let (streams, mut expected) = (sequences.streams(), noise(3, prefix_len + start));
        let is_sound = copy_plainly(&streams, delta, &mut expected);
        let (prefix, expected) = expected.split_at(prefix_len);
        for (cpu, at_end) in Cpu::available().flat_map(|cpu| [(cpu, false), (cpu, true)]) {
            let literals = &streams.literals[..streams.literal_count + LITERAL_SLACK];
            let streams = Streams { literals: against(input, at_end, literals), ..streams };
            let mut stale = expected[..start].to_vec();
            stale.resize(start + streams.content_len(), if at_end { 0x5a } else { 0xc3 });
            let (prefix, out) = (against(before, at_end, prefix), against(output, at_end, &stale));
            let result = execute(cpu, prefix, &streams, delta, out, start);
            assert_eq!(result.is_ok(), is_sound, "round {round}");
            assert!(!is_sound || out == expected, "round {round}");
        }
    }
}

#[test]
fn parsers_stay_in_a_history_that_is_primed_skipped_and_changed() {
    let (input, mut rng) = (fenced(), Rng(3));
    let (mut parser, mut sequences) = (Parser::default(), Sequences::default());
    for round in 0..scaled(600) {
        let len = 1 + rng.below([60, 3000, 40_000][round % 3]);
        let mut data = [mixed, text, records, log][round / 3 % 4](round as u64, len);
        for _ in 0..rng.below(40) {
            let (from, to) = (rng.below(len), rng.below(len));
            data.copy_within(from..from + rng.below(600).min(len - from.max(to)), to);
        }
        let mut params = Level::new([-5, 1, 3, 5, 9, 11, 14, 17][rng.below(8)]).unwrap().parser;
        if rng.below(2) == 0 {
            params = params.reaching_far();
        }
        parser.reset(&params, rng.below(2 * len)).unwrap();
        let mut start = rng.below(2) * rng.below(len);
        parser.prime(start);
        while start < len {
            let most = [14, 400, len][rng.below(3)];
            let end = len.min(start + rng.below(most + 1));
            match rng.below(8) {
                0 => parser.skip_to(end),
                choice => {
                    if choice == 1 {
                        parser.suggest(start + 1 - rng.below(start + 2));
                    } else if choice == 2 {
                        data[..start].iter_mut().step_by(1 + rng.below(50)).for_each(|b| *b ^= 1);
                        parser.distrust();
                    }
                    let history = against(input, round % 2 == 0, &data[..end]);
                    parser.parse(Cpu::best(), history, &mut sequences).unwrap();
                    let mut restored = data[..start].to_vec();
                    assert!(copy_plainly(&sequences.streams(), None, &mut restored));
                    assert!(restored == history, "round {round}");
                }
            }
            start = end;
        }
    }
}

#[test]
fn commands_stay_in_bounds_whatever_they_say() {
    let (output, literal_room, mut rng) = (fenced(), fenced(), Rng(9));
    let mut verdicts = [0; 2];
    for round in 0..scaled(3000) {
        let (count, most) = (rng.below([12, 60, 1200][round % 3]), [1, 17, 33][round / 3 % 3]);
        let mut heads: Vec<u8> = (0..count).map(|_| rng.below(2 * most) as u8).collect();
        let mut lengths: Vec<u8> = (0..count).map(|_| rng.below(33) as u8).collect();
        let sum =
            |bytes: &[u8], of: fn(u8) -> u8| bytes.iter().map(|&byte| usize::from(of(byte))).sum();
        let (literal_count, new): (usize, usize) =
            (sum(&heads, |head| head / 2), sum(&heads, |head| head % 2));
        let (start, low, zeros) = (rng.below(400), noise(round as u64, new), vec![0; new]);
        let len = start + literal_count + sum(&lengths, |length| length);
        if count > 0 && round % 4 == 0 {
            [&mut heads, &mut lengths][rng.below(2)][rng.below(count)] = rng.below(256) as u8;
        }
        let literals = against(literal_room, true, &noise(1, literal_count + rng.below(40)));
        let commands = Commands {
            literals,
            literal_count,
            heads: &heads,
            lengths: &lengths,
            offsets: [&low, &zeros, &zeros],
        };
        // What the output held before must not show in the result.
        let results =
            Cpu::available().flat_map(|cpu| [(cpu, false), (cpu, true)]).map(|(cpu, at_end)| {
                let out = against(
                    output,
                    at_end,
                    &[vec![7; start], vec![at_end.into(); len - start]].concat(),
                );
                commands.run(cpu, out, start).map(|()| out.to_vec())
            });
        let results: Vec<_> = results.collect();
        assert!(results.iter().all(|result| *result == results[0]), "round {round}");
        verdicts[usize::from(results[0].is_ok())] += 1;
    }
    assert!(verdicts.iter().all(|&count| count > scaled(3000) / 10), "{verdicts:?}");
}
