//! The encoder's side: which pages make each segment's prefix.

use alloc::vec::Vec;

use plz_cpu::Cpu;
use plz_lz::Anchors;

use super::{
    gather::Gatherer,
    selector::{Allowance, PageSelector},
};
use crate::{
    cancel::Cancel,
    error::ErrorKind,
    format::{Ending, Fingerprint, PAGE, PageSpace, PrefixMap, PrefixSources},
    reference::{
        Pages, Reference, ReferenceData,
        index::{AnchorIndex, NOWHERE, Tracker},
    },
    settings::EncodeSettings,
    window::Window,
};

/// An earlier segment is used only if it has about this part of a segment.
const LEAST_PART: usize = 256;

/// Patches of up to this much content, one after the other, share one copy of their reference and
/// one table of its anchors.
pub const SMALL_PATCH: usize = 64 << 10;

/// The anchors that are looked up at once.
const BATCH: usize = 64;

/// A segment that is about to be encoded.
#[derive(Clone, Copy)]
pub struct SegmentInput<'a> {
    pub sources: PrefixSources,
    pub number: u64,
    /// All of it, unless a flush follows.
    pub content: &'a [u8],
    pub ending: Ending,
}

/// What a segment's encoder starts from. In a frame without prefixes, both are empty.
#[derive(Default)]
pub struct Prefix {
    /// As it stands in the file.
    pub map: Vec<u8>,
    /// With any dictionary, and room for the segment. It is empty if the map lists nothing.
    pub bytes: Window,
}

/// Sees the segments of a frame in order.
#[derive(Default)]
pub struct PrefixPlanner {
    anchors: Anchors,
    /// Of the frame's content, up to `indexed`.
    index: AnchorIndex,
    indexed: u64,
    /// Through the reference, and through the content.
    trackers: [Tracker; 2],
    selector: PageSelector,
    /// That of the segment with the number `planned`.
    map: PrefixMap,
    planned: Option<u64>,
}

impl PrefixPlanner {
    /// The most that it takes for segments of `len` bytes.
    pub fn memory(settings: &EncodeSettings, sources: PrefixSources, len: usize) -> usize {
        let has_index = settings.reference_len > settings.longest_prefix() as u64;
        let indexes =
            [(has_index, settings.reference_len), (sources.window_log > 0, sources.window_size())];
        let needed = indexes.into_iter().filter(|index| index.0);
        let searching = needed.map(|index| AnchorIndex::memory(index.1)).reduce(|a, b| a + b);
        usize::from(sources.has_prefix()) * 2 * (Fingerprint::PIECE + SMALL_PATCH)
            + ReferenceData::memory(settings.reference_len) * usize::from(sources.has_reference)
            + searching.map_or(0, |indexes| indexes + PageSelector::memory(len))
    }

    /// Gets ready for another frame.
    pub fn restart(&mut self) {
        (self.planned, self.trackers) = Default::default();
    }

    /// Fills `prefix`. `earlier` gives a segment within the window, by its number. After an error it may
    /// be called again for the same segment.
    pub fn open<'b>(
        &mut self,
        settings: &EncodeSettings,
        reference: Option<&Reference<'_>>,
        cancel: &Cancel,
        segment: SegmentInput<'_>,
        earlier: impl Fn(u64) -> &'b [u8],
        prefix: &mut Prefix,
    ) -> Result<(), ErrorKind> {
        prefix.map.clear();
        prefix.bytes.clear();
        if !segment.sources.has_prefix() {
            return Ok(());
        }
        let (segment_log, size) = (settings.descriptor().segment_log, settings.segment_size());
        let most = if segment.ending == Ending::Last { segment.content.len() } else { size };
        if self.planned != Some(segment.number) {
            self.plan(settings, reference, cancel, segment, most, &earlier)?;
            self.planned = Some(segment.number);
        }
        self.map.write(
            segment.sources,
            PrefixMap::room_for_ranges(segment.content.len()),
            &mut prefix.map,
        );
        if self.map.ranges.is_empty() {
            return Ok(());
        }
        // Later prefixes will be longer or shorter, and the buffer should serve them too.
        let prefix_bytes = if most == size { settings.longest_prefix() } else { self.map.len() };
        let len = prefix_bytes + settings.dictionary_content().len() + most.max(SMALL_PATCH);
        prefix.bytes.reserve_exact(len)?;
        let dictionary = settings.dictionary.as_ref().map(|indexed| &indexed.dictionary);
        let reference = reference.map(|reference| &*reference.0 as &dyn Pages);
        Gatherer { reference, cancel, verifies: true, earlier, segment_log, dictionary }
            .gather(&self.map, &mut prefix.bytes)
            .map(drop)
    }

    /// Chooses the prefix map of a segment that will have at most `most` bytes. All that can fail comes
    /// before the index changes.
    fn plan<'b>(
        &mut self,
        settings: &EncodeSettings,
        reference: Option<&Reference<'_>>,
        cancel: &Cancel,
        segment @ SegmentInput { sources, number, content, ending }: SegmentInput<'_>,
        most: usize,
        earlier: impl Fn(u64) -> &'b [u8],
    ) -> Result<(), ErrorKind> {
        let (cpu, segment_log) = (settings.cpu, settings.descriptor().segment_log);
        let (position, allowed) = (number << segment_log, settings.longest_prefix() as u64);
        let reference = reference.filter(|_| sources.has_reference).map(|own| &*own.0);
        // A reference that fits is taken whole, and needs no search.
        let searched = reference.filter(|reference| reference.len > allowed);
        let in_reference = searched.map(|reference| reference.index(cpu, cancel)).transpose()?;
        let fingerprint =
            reference.map(|reference| reference.confirmed_fingerprint(cancel)).transpose()?;
        self.map.space = PageSpace::new(sources, fingerprint, position);
        self.map.ranges.clear();
        let whole =
            if searched.is_none() && most > 0 { self.map.space.reference_pages() } else { 0 };
        if sources.window_log > 0 || searched.is_some() {
            self.selector.reset(most)?;
            if sources.window_log > 0 && number == 0 {
                self.index.reset(sources.window_size())?;
            } else if sources.window_log > 0 && self.indexed < position {
                // A flush began the segment before, which has grown since.
                let rest = &earlier(number - 1)[(self.indexed % (1 << segment_log)) as usize..];
                self.index.add(&mut self.anchors, cpu, rest, self.indexed);
            }
            if sources.window_log > 0 {
                self.index.make_way(position..position + (1 << segment_log));
            }
            self.collect_hits(cpu, segment, in_reference);
            if ending == Ending::Flush {
                self.selector.guess(content.len()..most, searched.map(|_| position));
                self.selector.add_latest(&self.map.space, allowed);
            }
            let pages = most as u64 / PAGE;
            let allowance = Allowance {
                most: (allowed / PAGE - whole).min(2 * pages + 16),
                comfortable: pages + pages / 4 + 16,
                least_worth: if ending == Ending::Flush {
                    0
                } else {
                    (content.len() / LEAST_PART) as u64
                },
            };
            self.selector.choose(&self.map.space, segment_log, &allowance, &mut self.map.ranges);
        }
        if whole > 0 {
            self.map.ranges.iter_mut().for_each(|pages| pages.start = pages.start.max(whole));
            self.map.ranges.retain(|pages| !pages.is_empty());
            self.map.ranges.insert(0, 0..whole);
        }
        Ok(())
    }

    /// Looks the segment's anchors up, and enters them for later segments.
    fn collect_hits(
        &mut self,
        cpu: Cpu,
        segment: SegmentInput<'_>,
        in_reference: Option<&AnchorIndex>,
    ) {
        let Self {
            anchors, index, indexed, trackers, selector, map: PrefixMap { space, .. }, ..
        } = self;
        let mut own = (segment.sources.window_log > 0).then_some(index);
        let [reference_log, own_log] = [in_reference, own.as_deref()]
            .map(|index| index.map_or(u32::MAX, |index| index.spacing_log));
        let (position, base) = (space.earlier.end, space.reference_pages() * PAGE);
        let whole = 0..space.reference.map_or(0, |reference| reference.len);
        let [mut there, mut before] = [[NOWHERE; BATCH]; 2];
        anchors.scan(cpu, segment.content, reference_log.min(own_log), |found| {
            for batch in found.chunks(BATCH) {
                in_reference.inspect(|index| index.find(batch, &mut there));
                if let Some(index) = &mut own {
                    index.find(batch, &mut before);
                    batch.iter().for_each(|anchor| index.insert(anchor, position));
                }
                for (i, anchor) in batch.iter().enumerate() {
                    let here = position + anchor.at as u64;
                    if let Some(index) = in_reference
                        && let Some(address) =
                            trackers[0].follow(index, &whole, anchor, here, there[i])
                    {
                        selector.hit(anchor.at, address, reference_log);
                    } else if let Some(index) = &own
                        && let Some(address) =
                            trackers[1].follow(index, &space.earlier, anchor, here, before[i])
                    {
                        selector.hit(anchor.at, base + address - space.earlier.start, own_log);
                    }
                }
            }
        });
        *indexed = position + segment.content.len() as u64;
    }
}
