//! Records to fields. Numbers are taken to stand at multiples of their size, or of 4 bytes.

use alloc::{boxed::Box, vec::Vec};

use plz_cpu::Fallible;

use super::{
    TAG,
    field::{Field, FieldEncoder},
};
use crate::{
    block::BlockEncoder,
    format::MAX_BLOCK,
    region::RegionEncoder,
    settings::EncodeSettings,
    transform::{
        lists::{ListEncoder, pieces},
        planes::Header,
        substreams::Matter,
    },
};

/// Fewer records than this cannot pay for the lists' headers.
const FEWEST_RECORDS: usize = 256;

/// An array must save this part of what planes take, and a byte for every so many numbers.
const LEAST_GAIN: usize = 32;
const NUMBERS_PER_BYTE: usize = 32;

/// After losses, it rests for as long as it has lost in a row, up to this many bytes.
const LONGEST_REST: usize = 8 * MAX_BLOCK;

pub(super) struct ArrayEncoder {
    header: Header,
    /// Those of the latest run.
    fields: Vec<Field>,
    encoder: FieldEncoder,
    lists: ListEncoder,
    blocks: BlockEncoder,
    /// The bytes that it has lost on in a row, and those that it is still to pass.
    lost: usize,
    resting: usize,
}

impl ArrayEncoder {
    #[inline(never)]
    pub(super) fn new(settings: &EncodeSettings) -> Box<Self> {
        let (header, fields, encoder, mut lists): (_, _, _, ListEncoder) = Default::default();
        lists.cpu = settings.cpu;
        Box::new(Self {
            header,
            fields,
            encoder,
            lists,
            blocks: Matter::Planes.block_encoder(settings),
            lost: 0,
            resting: 0,
        })
    }

    pub(super) fn reset(&mut self) {
        (self.lost, self.resting) = (0, 0);
    }

    fn note(&mut self, wins: bool, len: usize) -> bool {
        (self.resting, self.lost) =
            if wins { (0, 0) } else { (self.lost.min(LONGEST_REST), self.lost + len) };
        wins
    }

    /// Chooses the fields for content that stands at `start`, and says whether they promise more than plain integers would.
    pub(super) fn prepare(&mut self, own: &[u8], start: usize, stride: usize) -> Fallible<bool> {
        let unit = 1 << stride.trailing_zeros().min(2);
        if unit == 1 || own.len() < FEWEST_RECORDS * stride {
            return Ok(false);
        } else if stride == self.header.stride && self.resting >= own.len() {
            self.resting -= own.len();
            return Ok(false);
        }
        // A double may straddle what is first taken for the end of a record.
        let heads = (start.next_multiple_of(unit) - start..stride).step_by(4).take(if unit == 4 {
            2
        } else {
            1
        });
        let layouts = heads.map(|head| (self.layout(&own[head..], stride, unit), head));
        let Some(((_, fields), head)) = layouts.min_by_key(|(layout, _)| layout.0) else {
            return Ok(false);
        };
        (self.header, self.fields) = (Header { stride, head }, fields);
        let (mut best, mut plain) = (0, 0);
        for field in &mut self.fields {
            let prices = self.encoder.choose(field, &own[head..], stride, &mut self.lists)?;
            (best, plain) = (best + prices[0] as usize / 8, plain + prices[1] as usize / 8);
        }
        Ok(self.is_worth(best, plain, own.len()) || self.note(false, own.len()))
    }

    /// The cheapest way to cut records into fields, and its price.
    fn layout(&mut self, records: &[u8], stride: usize, unit: usize) -> (u64, Vec<Field>) {
        let count = records.len() / stride;
        let sample: Vec<u8> = pieces(count)
            .flat_map(|piece| &records[piece.start * stride..piece.end * stride])
            .copied()
            .collect();
        // By the number of units: the cheapest fields for so many.
        let mut best = alloc::vec![(0, Vec::new())];
        for end in (unit..=stride).step_by(unit) {
            let widths =
                [8, 4, 2].into_iter().filter(|&width| width <= end && (unit == 4 || width == 2));
            let ways = widths.map(|width| {
                let first = if width < unit { end - unit } else { end - width };
                let (mut price, mut fields) = best[first / unit].clone();
                for at in (first..end).step_by(width) {
                    let (field, own) =
                        Field::of(at, width, &sample, stride, count, &mut self.lists);
                    // Each field takes time, and a whole number has more to gain from a dictionary.
                    price += own + count as u64 / 2;
                    fields.push(field);
                }
                (price, fields)
            });
            let way = ways.min_by_key(|way| way.0);
            best.extend(way);
        }
        best.pop().unwrap_or_default()
    }

    fn is_worth(&self, size: usize, other: usize, len: usize) -> bool {
        size + len / self.header.stride * self.fields.len() / NUMBERS_PER_BYTE
            < other - other / LEAST_GAIN
    }

    /// Makes the payload for `content`, which was last prepared, and says whether it beats `written` bytes.
    pub(super) fn beats(
        &mut self,
        regions: &mut RegionEncoder,
        content: &[u8],
        written: usize,
    ) -> Fallible<bool> {
        regions.start_payload(content.len())?;
        let RegionEncoder { settings, best, payload, .. } = regions;
        let (records, lists) = (self.header.write(TAG, content, payload), &mut self.lists);
        lists.clear(settings.cpu);
        for field in &self.fields {
            if !self.encoder.write(field, records, self.header.stride, lists)? {
                return Ok(self.note(false, content.len()));
            }
        }
        lists.finish(payload)?;
        let len = lists.planes.len();
        lists.planes.write(Matter::Planes, len, (settings, best, &mut self.blocks), payload)?;
        let wins = len <= 2 * records.len()
            && regions.is_payload_worth(content)
            && self.is_worth(regions.payload_size(content.len()), written, content.len());
        Ok(self.note(wins, content.len()))
    }
}
