//! Lines to a batch.

use alloc::{boxed::Box, vec::Vec};

use plz_cpu::Fallible;
use plz_filter::lines::Dialect;

use super::{
    END, FIRST_COLUMN, GOES_ON, LARGEST_BATCH, MOST_KEPT, OPENS, VERBATIM,
    records::Records,
    rival::Rival,
    scout::Scout,
    slots::{CONSTANT, Slots},
    values::{Affixes, ValueEncoder},
};
use crate::{
    block::BlockEncoder,
    filter::Filter,
    format::{BlockKind, MAX_BLOCK, MAX_PAYLOAD, put_varint},
    region::{Region, RegionEncoder},
    settings::EncodeSettings,
    transform::{
        Verdict,
        lists::{Indices, LONGEST_LIST, ListEncoder},
        substreams::{Matter, Substreams},
    },
};

/// Columns decode more slowly, so they must save this part of what a plain parse takes.
const LEAST_GAIN: usize = 20;

/// They must also save a byte for every so many values.
const VALUES_PER_BYTE: usize = 48;

/// The templates of real logs and tables take less than one byte in so many.
const USUAL_TEMPLATES: usize = 16;

/// A patch's content is left to the plain parse if this many 256ths of it are in the prefix.
const NEARLY_ALL_IN_PREFIX: usize = 232;

pub(super) struct BatchEncoder {
    slots: Slots,
    values: ValueEncoder,
    lists: ListEncoder,
    /// The templates, and the texts of the columns, after those of earlier batches.
    texts: Substreams,
    columns: Substreams,
    /// For the texts, and for the planes.
    blocks: [BlockEncoder; 2],
    rival: Rival,
    payload: Vec<u8>,
    /// The sizes of the batch's blocks.
    sizes: Vec<usize>,
    templates_len: usize,
    /// The part of the payload that later batches are expected to win back.
    invested: usize,
    /// Whether the decoder has the texts so far.
    is_written: bool,
    /// The most content for a batch, so that its payload fits a block.
    most: usize,
}

impl BatchEncoder {
    #[inline(never)]
    pub(super) fn new(settings: &EncodeSettings) -> Box<Self> {
        let blocks = [Matter::Texts, Matter::Planes].map(|matter| matter.block_encoder(settings));
        let (slots, values, lists, texts, columns, rival, payload, sizes) = Default::default();
        Box::new(Self {
            slots,
            values,
            lists,
            texts,
            columns,
            blocks,
            rival,
            payload,
            sizes,
            templates_len: 0,
            invested: 0,
            is_written: false,
            most: LARGEST_BATCH,
        })
    }

    pub(super) fn reset(&mut self) {
        (self.is_written, self.most) = (false, LARGEST_BATCH);
        self.rival.reset();
    }

    /// See [`Columns::prepare`](super::Columns::prepare).
    pub(super) fn prepare(
        &mut self,
        regions: &mut RegionEncoder,
        scout: &mut Scout,
        segment: &[u8],
    ) -> Fallible<Option<(usize, Verdict)>> {
        let (start, cpu) = (regions.writer.done, regions.settings.cpu);
        let is_forced = regions.settings.filter == Filter::Columns;
        if !is_forced
            && regions.settings.reference_len > 0
            && regions.parser.share_in_prefix(cpu, segment, start..segment.len())
                >= NEARLY_ALL_IN_PREFIX
        {
            return Ok(None);
        }
        let whole = segment.len() - start;
        if regions.prefix_len == 0 {
            self.rival.sample(regions, segment, scout.segment_len)?;
        }
        // Batches of one size pay less for their set-up than full ones and a small rest.
        let mut len = whole.div_ceil(whole.div_ceil(self.most.min(self.rival.suited(MAX_PAYLOAD))));
        let len = loop {
            let (text, Some((dialect, records))) = (&segment[start..start + len], scout.found())
            else {
                return Ok(None);
            };
            records.split(cpu, dialect, text, len < whole || whole == LARGEST_BATCH)?;
            let size = records.len();
            if self.encode(regions, dialect, text, records)? {
                break size;
            } else if size < MAX_BLOCK {
                return Ok(None);
            }
            len = (size * 7 / 8 * (MAX_PAYLOAD / 1024) / (self.payload.len() / 1024).max(1))
                .clamp(size / 8, size * 3 / 4);
            self.most = len;
        };
        // The estimate knows nothing of a prefix, and little of lines that come back with changes.
        let bound = if regions.prefix_len == 0 && self.templates_len < len / USUAL_TEMPLATES {
            self.rival.bound(&regions.settings.level, len)
        } else {
            0
        };
        let size = self.size();
        let verdict = if is_forced || size < bound { Verdict::Wins } else { Verdict::Doubtful };
        if verdict == Verdict::Doubtful {
            regions.parser.expect_repeats(if self.rival.is_repeat(len) { len } else { 0 });
        }
        Ok((size < len - len / 16).then_some((len, verdict)))
    }

    /// About the size of the batch's blocks, and a charge for the time that they take to decode.
    fn size(&self) -> usize {
        self.payload.len() + 10 * self.sizes.len() + self.slots.values.len() / VALUES_PER_BYTE
    }

    pub(super) fn beats(&mut self, plain: usize, len: usize) -> bool {
        self.rival.calibrate(plain, len);
        self.size() - self.invested <= plain - plain / LEAST_GAIN
    }

    /// Makes the payload for `records`, which are those of `text`. Returns whether it is within the limits.
    fn encode(
        &mut self,
        regions: &mut RegionEncoder,
        dialect: Dialect,
        text: &[u8],
        records: &Records,
    ) -> Fallible<bool> {
        let Self { slots, values, lists, texts, columns, payload, .. } = self;
        let has_prefix = regions.prefix_len > 0;
        let (RegionEncoder { settings, best, .. }, size) = (regions, records.len());
        payload.clear();
        slots.deal(settings.cpu, dialect, text, records)?;
        if size == 0 || slots.columns.iter().any(|column| column.len() > LONGEST_LIST) {
            return Ok(false);
        }
        if !core::mem::take(&mut self.is_written) || texts.start > MOST_KEPT {
            texts.clear();
        }
        lists.clear(settings.cpu);
        columns.clear();
        put_varint(&mut lists.directory, records.kinds.len());
        put_varint(&mut lists.directory, slots.columns.len());
        lists.put_indices(Indices {
            indices: &records.kinds,
            entries: records.templates.len(),
            is_in_order: true,
        })?;
        let (mut affixes, mut ends) = (Vec::new(), Vec::new());
        for column in &slots.columns {
            affixes.push(values.write(text, &mut slots.values[column.clone()], lists, columns)?);
            ends.push(columns.len());
            if columns.len() + lists.planes.len() > size {
                values.take_printed();
                return Ok(false);
            }
        }
        put_templates(text, records, slots, &affixes, texts)?;
        self.templates_len = texts.len();
        texts.make_room(columns.len())?;
        let mut start = 0;
        for end in ends {
            texts.end_stream();
            texts.bytes.extend_from_slice(&columns.bytes[core::mem::replace(&mut start, end)..end]);
        }
        if texts.len() + values.take_printed().max(lists.planes.len() + lists.directory.len())
            > size
        {
            return Ok(false);
        }
        payload.push(OPENS);
        [size, texts.start, texts.len()].into_iter().for_each(|size| put_varint(payload, size));
        lists.finish(payload)?;
        let expected = if size > LARGEST_BATCH / 4 { 2 * texts.len() } else { texts.len() };
        let (before, is_first) = (payload.len(), texts.start == 0);
        texts.write(Matter::Texts, expected, (settings, best, &mut self.blocks[0]), payload)?;
        // A plain parse finds the texts in earlier segments. Columns pay for them once, and then keep them.
        let is_investing =
            is_first && has_prefix && settings.reference_len == 0 && size > LARGEST_BATCH / 2;
        self.invested = if is_investing { (payload.len() - before) * 3 / 4 } else { 0 };
        lists.planes.write(
            Matter::Planes,
            lists.planes.len(),
            (settings, best, &mut self.blocks[1]),
            payload,
        )?;

        self.sizes.clear();
        let (mut ends, mut start) = (&records.ends[..], 0);
        while let Some([.., end]) =
            ends.split_off(..ends.partition_point(|&end| end as usize <= start + MAX_BLOCK))
        {
            self.sizes.push(*end as usize - core::mem::replace(&mut start, *end as usize));
        }
        Ok(payload.len() <= MAX_PAYLOAD)
    }

    /// Writes the batch, which is that of `region`.
    pub(super) fn write(
        &mut self,
        regions: &mut RegionEncoder,
        region: Region<'_>,
        out: &mut Vec<u8>,
    ) {
        let (mut payload, mut start) = (&self.payload[..], region.start);
        for size in &self.sizes {
            regions.writer.write_region(
                BlockKind::Compressed,
                region.part(start, start + size),
                payload,
                out,
            );
            (payload, start) = (&[GOES_ON], start + size);
        }
        regions.parser.skip_to(start);
        self.is_written = true;
    }
}

/// Appends the templates, with the constant slots and the columns' affixes as part of them.
fn put_templates(
    text: &[u8],
    records: &Records,
    slots: &Slots,
    affixes: &[Affixes],
    texts: &mut Substreams,
) -> Fallible {
    texts.make_room(records.len() + 2 * records.slots() + 6 * records.templates.len())?;
    let out = &mut texts.bytes;
    for template in &records.templates {
        let skeleton = records.skeleton(template);
        if template.slots.is_empty() && skeleton.contains(&0) {
            out.extend([0, VERBATIM as u8]);
            put_varint(out, skeleton.len());
            out.extend_from_slice(skeleton);
            continue;
        }
        let mut own =
            slots.slots[template.slots.start as usize..template.slots.end as usize].iter();
        for constant in skeleton.split(|&byte| byte == 0) {
            out.extend_from_slice(constant);
            let Some(slot) = own.next() else { break };
            let example = &text[slot.example.range()];
            if slot.group == CONSTANT {
                out.extend_from_slice(example);
            } else {
                let Affixes { front, back } = affixes[slot.group as usize];
                out.extend(example[..front].iter().chain(&[0]));
                put_varint(out, FIRST_COLUMN + slot.group as usize);
                out.extend_from_slice(&example[example.len() - back..]);
            }
        }
        out.extend([0, END as u8]);
    }
    Ok(())
}
