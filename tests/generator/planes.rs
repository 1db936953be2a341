//! Making up a block of planes. The residuals come first.

use super::block::{self, SegmentState};
use super::{Coverage, Feature, Rng, spread, stream};

pub const TAG: u8 = 0xe0;

const NONE: u8 = 0;
const PREVIOUS: u8 = 1;
const CARRIED: u8 = 2;
const PARALLEL: u8 = 3;
const TRADED: u8 = 4;
const PARSED: u8 = 8;

/// The differences in the plane before that lie on either side of a carry.
pub const CARRY_EDGES: [i16; 4] = [-129, -128, 127, 128];

struct Plane {
    mode: u8,
    initial: u8,
    residuals: Vec<u8>,
}

/// Appends `size` bytes, at least 2, to `seen`. Returns the payload and the content.
pub fn compose(
    rng: &mut Rng,
    coverage: &mut Coverage,
    size: usize,
    segment_state: &mut SegmentState,
    seen: &mut Vec<u8>,
) -> (Vec<u8>, Vec<u8>) {
    let (stride, n, head, tail) = cut(rng, size);
    coverage.insert(Feature::Stride(stride));
    coverage.insert(Feature::Ends { head: !head.is_empty(), tail: !tail.is_empty() });
    coverage.extend((n == 1).then_some(Feature::OneRecord));

    let mut payload = [&[TAG, stride as u8, head.len() as u8], &head[..], &tail].concat();
    let mut planes = Vec::new();
    for mode in modes(rng, stride) {
        let mut plane = Plane { mode, initial: rng.byte(), residuals: Vec::new() };
        coverage.insert(Feature::PlaneMode { first: planes.is_empty(), mode });
        payload.push(mode);
        payload.extend((mode & 3 != NONE).then_some(plane.initial));
        if mode & PARSED == 0 {
            plane.residuals = spread::symbols(rng, n);
            payload.extend(lone_stream(rng, coverage, &plane.residuals));
        }
        planes.push(plane);
    }

    let parsed: Vec<&mut Plane> = planes.iter_mut().filter(|p| p.mode & PARSED != 0).collect();
    let (own, residuals) = (&mut SegmentState::new(None), &mut Vec::new());
    let (row, parts) = block::row_of_parts(rng, coverage, n * parsed.len(), &[], own, residuals);
    coverage.insert(Feature::Parts { tag: TAG, count: parts.min(3) });
    payload.extend(row);
    for (plane, residuals) in parsed.into_iter().zip(residuals.chunks(n)) {
        plane.residuals = residuals.to_vec();
    }

    let content = [head, records(coverage, &planes, n), tail].concat();
    segment_state.filtered.push((seen.len()..seen.len() + size, TAG));
    seen.extend(&content);
    (payload, content)
}

/// Returns a stride, the number of records, and the bytes before and after them.
pub fn cut(rng: &mut Rng, size: usize) -> (usize, usize, Vec<u8>, Vec<u8>) {
    let stride = match rng.below(24) {
        0..=3 => rng.pick(&[32, 64, 128, 255]),
        4 => rng.range(17, 255),
        5..=11 => rng.pick(&[2, 3, 4, 8]),
        _ => rng.range(2, 16),
    };
    let stride = stride.min(size);
    let longest_head = (stride - 1).min(size - stride);
    let any_head = rng.range(0, longest_head);
    let head_size = rng.pick(&[0, longest_head, any_head, any_head]);
    let n = (size - head_size) / stride;
    let (head, tail) = (rng.bytes(head_size), rng.bytes((size - head_size) % stride));
    (stride, n, head, tail)
}

/// Each bit of the modes is either free or the same in all planes, as far as plane 0 allows.
fn modes(rng: &mut Rng, stride: usize) -> Vec<u8> {
    let (free, fixed) = (if rng.one_in(2) { 15 } else { rng.byte() }, rng.byte());
    let mut modes: Vec<u8> =
        (0..stride).map(|_| (rng.byte() & free | fixed & !free) % 16).collect();
    modes[0] = modes[0] & PARSED | rng.pick(&[NONE, PREVIOUS]);
    modes
}

fn lone_stream(rng: &mut Rng, coverage: &mut Coverage, residuals: &[u8]) -> Vec<u8> {
    // What this stream uses must not count for the streams of compressed blocks.
    let mut own = Coverage::new();
    let bytes = stream::write(rng, &mut own, 0, residuals, &mut None);
    coverage.extend(own.into_iter().filter_map(|feature| match feature {
        Feature::Mode { mode, .. } => Some(Feature::PlaneStream { mode }),
        Feature::Predefined { index, .. } => Some(Feature::PlanePredefined { index }),
        Feature::SeveralChunks { .. } => Some(Feature::PlaneChunks),
        Feature::Fse { .. } => Some(Feature::PlaneFse),
        _ => None,
    }));
    bytes
}

/// Restores a record at a time, each from the one before.
fn records(coverage: &mut Coverage, planes: &[Plane], n: usize) -> Vec<u8> {
    let mut out = Vec::new();
    let mut last: Vec<u8> = planes.iter().map(|plane| plane.initial).collect();
    for i in 0..n {
        let mut lower_change = 0;
        for (plane, byte) in planes.iter().zip(&mut last) {
            let prediction = match plane.mode & 3 {
                NONE => 0,
                CARRIED if i > 0 => {
                    if CARRY_EDGES.contains(&lower_change) {
                        coverage.insert(Feature::CarryEdge(lower_change));
                    }
                    // The carry is what it takes to bring the change into -128..128.
                    i16::from(*byte) - (lower_change + 128).div_euclid(256)
                }
                PARALLEL if i > 0 => i16::from(*byte) + lower_change,
                _ => i16::from(*byte),
            };
            let restored = plane.residuals[i].wrapping_add(prediction as u8);
            lower_change = i16::from(restored) - i16::from(*byte);
            *byte = restored;
        }
        for (plane, &byte) in planes.iter().zip(&last) {
            let mut differing = 0;
            if let Some(before) = out.last_mut().filter(|_| plane.mode & TRADED != 0) {
                differing = (*before ^ byte) & 0x80;
                *before ^= differing;
            }
            out.push(byte ^ differing);
        }
    }
    if planes.windows(2).any(|pair| pair[0].mode & pair[1].mode & TRADED != 0) {
        coverage.insert(Feature::ChainedTrades);
    }
    out
}
