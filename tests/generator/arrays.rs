//! Making up a block of arrays. The integers of the lists come first.

use super::bits::varint;
use super::block::{self, SegmentState};
use super::frame::MAX_BLOCK;
use super::list::{self, Lists};
use super::{Coverage, Feature, Rng, planes};

pub const TAG: u8 = 0xe7;

const DICTIONARY: u8 = 4;
const DECIMAL: u8 = 8;
const LAG: u8 = 16;

pub fn is_field_mode(mode: u8) -> bool {
    mode < 32 && (mode & DECIMAL == 0 || mode & 3 >= 2)
}

/// Appends `size` bytes, at least 2, to `seen`. Returns the payload and the content.
pub fn compose(
    rng: &mut Rng,
    coverage: &mut Coverage,
    size: usize,
    segment_state: &mut SegmentState,
    seen: &mut Vec<u8>,
) -> (Vec<u8>, Vec<u8>) {
    let (stride, n, head, tail) = planes::cut(rng, size);
    coverage.insert(Feature::ArrayEnds { head: !head.is_empty(), tail: !tail.is_empty() });

    let (mut lists, mut records, mut start) = (Lists::default(), vec![0; n * stride], 0);
    // What the lists must leave for each later byte of the record. A field of zeros takes 2.
    let reserve = rng.pick(&[2, n + 1, 2 * n]);
    while start < stride {
        let log = rng.range(0, (stride - start).ilog2().min(3) as usize);
        let end = start + (1 << log);
        let room = 2 * n * stride - reserve * (stride - end) - lists.size();
        let zeros = || Lists { directory: vec![log as u8, 0], ..Lists::default() };
        let (field, numbers) = (0..4)
            .map(|_| field(rng, log as u8, n))
            .find(|(field, _)| field.size() <= room)
            .unwrap_or_else(|| (zeros(), vec![0; n]));
        lists.append(field);
        for (record, number) in records.chunks_mut(stride).zip(numbers) {
            record[start..end].copy_from_slice(&number.to_le_bytes()[..end - start]);
        }
        start = end;
    }
    coverage.extend((lists.size() == 2 * n * stride).then_some(Feature::ListsTwiceTheRecords));
    coverage.extend((lists.size() > MAX_BLOCK).then_some(Feature::RowLargerThanAnyPart));
    coverage.extend(lists.coverage);

    let mut payload = [&[TAG, stride as u8, head.len() as u8], &head[..], &tail].concat();
    varint(&mut payload, lists.planes.len());
    varint(&mut payload, lists.directory.len());
    let (row, parts) = block::row_for(rng, coverage, &[lists.planes, lists.directory].concat());
    coverage.insert(Feature::Parts { tag: TAG, count: parts.min(3) });
    payload.extend(row);

    let content = [head, records, tail].concat();
    segment_state.filtered.push((seen.len()..seen.len() + size, TAG));
    seen.extend(&content);
    (payload, content)
}

/// A field of 2^`log` bytes, and its number in each of `n` records.
fn field(rng: &mut Rng, log: u8, n: usize) -> (Lists, Vec<u64>) {
    let mode = log | rng.byte() & (DICTIONARY | LAG | if log >= 2 { DECIMAL } else { 0 });
    let mut lists = Lists { directory: vec![mode], ..Lists::default() };
    lists.coverage.insert(Feature::FieldMode(mode));
    let (mut m, mut indices) = (n, Vec::from_iter(0..n));
    if mode & DICTIONARY != 0 {
        m = 1 + rng.skewed(n - 1);
        indices = list::indices(rng, n, m);
        lists.indices(rng, m, &indices);
    }

    let (decimals, mut places, mut bits) = (rng.below(16), Vec::new(), Vec::new());
    if mode & DECIMAL != 0 {
        let some = rng.skewed(m / 4);
        let exceptions = rng.pick(&[0, some, some, m / 4]);
        lists.directory.push(decimals as u8);
        varint(&mut lists.directory, exceptions);
        lists.coverage.insert(Feature::Decimals { log, decimals });
        if exceptions > 0 {
            places = (0..exceptions).map(|_| rng.below(m) as u64).collect();
            bits = list::integers(rng, exceptions);
            lists.list(rng, &places);
            lists.list(rng, &bits);
            let same_place = places[1..].contains(&places[0]);
            lists.coverage.insert(Feature::Exceptions { log, same_place });
        }
    }
    let mut lag = m;
    if mode & LAG != 0 {
        let most = rng.pick(&[m, m, m, (1 << 28) - 2]);
        lag = 1 + rng.skewed(most);
        varint(&mut lists.directory, lag);
        lists.coverage.insert(Feature::Lag { reaches: lag < m });
    }
    let mut integers = list::integers(rng, m);
    lists.list(rng, &integers);

    for i in lag..m {
        integers[i] = integers[i].wrapping_add(integers[i - lag]);
    }
    if mode & DECIMAL != 0 {
        // The division has exact operands, so parsing must round to the same double.
        for integer in &mut integers {
            let double: f64 = format!("{}e-{decimals}", *integer as i32).parse().unwrap();
            *integer = if log == 2 { (double as f32).to_bits().into() } else { double.to_bits() };
        }
    }
    for (place, bits) in places.into_iter().zip(bits) {
        integers[place as usize] = bits;
    }
    (lists, indices.iter().map(|&index| integers[index]).collect())
}
