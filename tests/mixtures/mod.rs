//! Seeded inputs that mix arrays, code and text, with repeats at all distances, and perhaps a prefix.

mod limits;

use crate::samples::*;

/// What the compressor is given besides the content.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Prefix {
    None,
    Dictionary,
    Reference,
}

pub struct Mixture {
    pub content: Vec<u8>,
    pub prefix: Prefix,
    pub old: Vec<u8>,
    /// How it was made, for a report.
    pub recipe: String,
}

/// From `least` to `most`, with each order of magnitude as likely.
fn spread(rng: &mut Rng, least: usize, most: usize) -> usize {
    let octaves = (most.max(2 * least) / least).ilog2() as usize;
    let low = least << rng.below(octaves);
    low + rng.below(low)
}

/// Data of one kind, its name, and the size of its records.
fn material(rng: &mut Rng, len: usize, files: &[(String, Vec<u8>)]) -> (Vec<u8>, String, usize) {
    let seed = rng.below(1 << 30) as u64;
    if !files.is_empty() && rng.below(2) == 0 {
        let (name, bytes) = &files[rng.below(files.len())];
        let start = rng.below(bytes.len().saturating_sub(len) / 8 + 1) * 8;
        return (bytes[start..bytes.len().min(start + len)].to_vec(), name.clone(), 8);
    }
    let (size, pool) = (7 + rng.below(50), spread(rng, 50, 100_000));
    let (bytes, name, stride) = match rng.below(16) {
        0 => (text(seed, len), "text".into(), 1),
        1 => (log(seed, len), "log".into(), 1),
        2 => (records(seed, len), "records".into(), 16),
        3 => (audio(seed, len), "audio".into(), 4),
        4 => (pixels(seed, len), "pixels".into(), 3),
        5 => (timestamps(seed, len), "timestamps".into(), 8),
        6 => (structs(seed, size, len), format!("structs of {size}"), size),
        7 => (weights(seed, len), "weights".into(), 2),
        8 => (floats(seed, len), "floats".into(), 4),
        9 => (prices(seed, pool, len), format!("prices out of {pool}"), 8),
        10 => (x86(seed, len), "x86".into(), 1),
        11 => (arm64(seed, len), "arm64".into(), 4),
        12 => (lines::csv(seed, len), "table".into(), 1),
        13 => (lines::json(&lines::rows(seed, len / 130 + 1), "", "\n"), "JSON".into(), 1),
        14 => (lines::access_log(&lines::rows(seed, len / 90 + 1)), "access log".into(), 1),
        _ => (noise(seed, len), "noise".into(), 1),
    };
    (bytes, name, stride)
}

/// `len` bytes of rows of `row` bytes, drawn from `pool`.
pub fn drawn(rng: &mut Rng, pool: &[u8], row: usize, len: usize) -> Vec<u8> {
    let rows: Vec<_> = pool.chunks(row).collect();
    std::iter::repeat_with(|| rows[rng.below(rows.len())]).flatten().copied().take(len).collect()
}

/// `bytes` with a change about every `spacing` bytes: in place, or now and then of the length too.
pub fn edited(rng: &mut Rng, bytes: &[u8], spacing: usize, moves: bool) -> Vec<u8> {
    let (mut out, mut rest) = (Vec::new(), bytes);
    while let Some(kept) = rest.split_off(..1 + spacing / 2 + rng.below(spacing)) {
        out.extend(kept);
        *out.last_mut().unwrap() ^= 1 + rng.below(7) as u8;
        if moves && rng.below(8) == 0 {
            out.extend(noise(out.len() as u64, 1 + rng.below(8)));
        }
    }
    [&out, rest].concat()
}

/// About `len` bytes that repeat `source` in some way, and the way.
fn repeats(rng: &mut Rng, source: &[u8], stride: usize, len: usize) -> (Vec<u8>, String) {
    if rng.below(2) == 0 {
        let row = spread(rng, 8, 32_000).next_multiple_of(stride);
        return (drawn(rng, source, row, len), format!("rows of {row}"));
    }
    let (spacing, moves) = (spread(rng, 16, 130_000), rng.below(2) == 0);
    let (mut out, mut latest) = (Vec::new(), source.to_vec());
    while out.len() < len {
        latest = edited(rng, &latest, spacing, moves);
        out.extend(&latest);
    }
    out.truncate(len);
    (out, format!("copies {} every {spacing}", if moves { "moved" } else { "changed" }))
}

impl Mixture {
    /// It has up to four parts, and about `largest` bytes at most. Any `files` serve as material too.
    pub fn new(seed: u64, largest: usize, files: &[(String, Vec<u8>)]) -> Self {
        let rng = &mut Rng(seed << 20);
        let prefix =
            [Prefix::None, Prefix::None, Prefix::Dictionary, Prefix::Reference][rng.below(4)];
        let (total, parts) = (spread(rng, largest / 32, largest), [1, 1, 2, 4][rng.below(4)]);
        let (mut content, mut old, mut recipe) = (Vec::new(), Vec::new(), format!("{prefix:?}"));
        for part in 0..parts {
            let (len, way) = (total / parts, rng.below(4));
            let is_old = prefix != Prefix::None && (part == 0 || way < 2);
            let source_len = match way {
                _ if is_old => spread(rng, len / 4, 4 * len),
                0 => len,
                _ => spread(rng, len / 32, len / 2),
            };
            let (source, name, stride) = material(rng, source_len, files);
            let (bytes, how) = match way {
                0 if !is_old => (source.clone(), "once".into()),
                1 if !is_old && part > 0 => repeats(rng, &content, 1, len),
                _ => repeats(rng, &source, stride, len),
            };
            let place = if is_old { "old " } else { "" };
            recipe += &format!("; {} of {} {place}{name}, {how}", bytes.len(), source.len());
            content.extend(bytes);
            old.extend(source.iter().filter(|_| is_old));
        }
        Self { content, prefix, old, recipe }
    }
}
