//! Writing frames: their headers, blocks and markers, and an index.

use super::bits::varint;
use super::block::{self, SegmentState};
use super::dictionary::Dictionary;
use super::prefix_map::{Place, PrefixSources, Source};
use super::uneven::{Fault, Uneven};
use super::{
    Coverage, Feature, Generated, Rng, arrays, branches, columns, commands, differences, planes,
    short,
};
use xxhash_rust::xxh3::xxh3_64_with_seed as xxh3;

pub const MAX_COMPACT: usize = 65_535;
pub const MAX_BLOCK: usize = 262_144;
pub const MAX_PAYLOAD: usize = 524_288;

pub const RAW: usize = 0;
pub const RUN: usize = 1;
pub const COMPRESSED: usize = 2;
pub const SHORT: usize = 3;

pub const MORE: usize = 0;
pub const FLUSH: usize = 1;
pub const LAST: usize = 2;
pub const CUT: usize = 3;

const UNEVEN: u8 = 128;

/// The tags that a frame's compressed blocks pick from. `None` is no filter.
pub type Filters = &'static [Option<u8>];

pub const NO_FILTERS: Filters = &[None];

#[derive(Clone, Copy, PartialEq)]
pub enum Header {
    Full {
        s: usize,
    },
    /// If it is `greedy`, every prefix map has as many pages as it may.
    Prefixing {
        s: usize,
        sources: PrefixSources,
        greedy: bool,
    },
    /// The frame breaks the rule of its `fault` wherever that applies.
    Uneven {
        s: usize,
        fault: Option<Fault>,
    },
    Compact,
}

fn append_checked(file: &mut Vec<u8>, fields: &[&[u8]], seed: u64) {
    let bytes = fields.concat();
    file.extend(&bytes);
    file.extend((xxh3(&bytes, seed) as u32).to_le_bytes());
}

fn full_header(descriptor: u8) -> [u8; 7] {
    [0xb5, b'p', b'l', b'z', 1, descriptor, !descriptor]
}

pub fn skippable(rng: &mut Rng, out: &mut Generated) {
    let length = rng.skewed(200);
    // A copy of the file so far, and zeros, are what a reader that starts at the end could take
    // for a frame or for padding.
    let data = match rng.below(3) {
        0 => out.file.clone(),
        1 => vec![0; length],
        _ => rng.bytes(length),
    };
    let length = (data.len() as u32).to_le_bytes();
    append_checked(&mut out.file, &[b"\xb6skp", &[rng.byte()], &length], 0);
    out.file.extend(data);
    out.coverage.insert(Feature::SkippableFrame);
}

/// A segment that has ended.
#[derive(Clone, Copy)]
struct Entry {
    stored_size: u32,
    content_size: u32,
    last_checksum: u32,
}

pub struct Frame<'a> {
    out: &'a mut Generated,
    compact: bool,
    uneven: bool,
    fault: Option<Fault>,
    dictionary: Option<&'a Dictionary>,
    source: Option<Source>,
    descriptor: u8,
    segment_size: usize,
    checksums: bool,
    pub filters: Filters,
    /// Where the frame, and the segment's header or marker, start in the file.
    start: usize,
    segment_start: usize,
    /// Where the frame starts in the file's content.
    content_start: usize,
    entries: Vec<Entry>,
    /// Whether the latest block has ended its segment.
    is_cut: bool,
    /// The segment's content so far, and the same as matches see it, after any prefix.
    segment: Vec<u8>,
    seen: Vec<u8>,
    conversions: usize,
    segment_state: SegmentState,
    checksum: u32,
    previous_kind: Option<usize>,
}

impl<'a> Frame<'a> {
    pub fn start(
        rng: &mut Rng,
        out: &'a mut Generated,
        header: Header,
        checksums: bool,
        dictionary: Option<&'a Dictionary>,
    ) -> Self {
        let (start, content_start) = (out.file.len(), out.content.len());
        let (s, source) = match header {
            Header::Full { s } => (s, None),
            Header::Prefixing { s, sources, greedy } => (s, Some(Source::new(sources, greedy))),
            Header::Uneven { s, .. } => (s, None),
            Header::Compact => (0, None),
        };
        let (uneven, fault) = match header {
            Header::Uneven { fault, .. } => (true, fault),
            _ => (false, None),
        };
        let mut frame = Frame {
            out,
            compact: header == Header::Compact,
            uneven,
            fault,
            dictionary,
            descriptor: s as u8
                | u8::from(checksums) << 4
                | u8::from(dictionary.is_some()) << 5
                | u8::from(source.is_some()) << 6
                | u8::from(uneven) << 7,
            source,
            segment_size: 1 << (16 + s),
            checksums,
            filters: NO_FILTERS,
            start,
            segment_start: start,
            content_start,
            entries: Vec::new(),
            is_cut: false,
            segment: Vec::new(),
            seen: dictionary.map_or(Vec::new(), |dictionary| dictionary.content().to_vec()),
            conversions: 0,
            segment_state: SegmentState::new(dictionary),
            checksum: 0,
            previous_kind: None,
        };
        if frame.compact {
            frame.compact_header(rng);
        } else {
            frame.descriptor =
                frame.spoil(Fault::PrefixMaps, frame.descriptor, frame.descriptor | 64);
            frame.out.file.extend(full_header(frame.descriptor));
            frame.out.coverage.insert(Feature::SegmentSize(s));
            frame.identity(rng);
            frame.prefix_map(rng);
        }
        frame
    }

    /// Gives `wrong` if the frame is to have this fault, and notes it if that makes a difference.
    fn spoil<T: PartialEq>(&mut self, fault: Fault, right: T, wrong: T) -> T {
        if self.fault != Some(fault) || right == wrong {
            return right;
        }
        self.out.coverage.insert(Feature::Uneven(Uneven::Broken(fault)));
        wrong
    }

    fn compact_header(&mut self, rng: &mut Rng) {
        let naming = if self.dictionary.is_some() { rng.pick(&[1, 2, 2]) } else { 0 };
        let flags = u8::from(self.checksums) | naming << 1;
        self.out.file.extend([0xb9 + u8::from(self.checksums), flags | !flags << 4]);
        self.out.coverage.insert(Feature::CompactFrame { checksums: self.checksums, naming });
        if naming == 2 {
            self.identity(rng);
        }
    }

    /// Names the dictionary, if there is one. Each segment makes its own choice of how.
    fn identity(&mut self, rng: &mut Rng) {
        let Some(dictionary) = self.dictionary else { return };
        let zero = rng.one_in(4);
        let mut identity = if zero { 0 } else { dictionary.identity };
        if !self.entries.is_empty() {
            identity = self.spoil(Fault::LaterIdentity, identity, !dictionary.identity);
        }
        self.out.file.extend(identity.to_le_bytes());
        self.out.coverage.insert(match self.entries.len() {
            0 => Feature::HeaderIdentity { compact: self.compact, zero },
            _ if self.uneven => Feature::Uneven(Uneven::LaterIdentity { zero }),
            _ => Feature::MarkerIdentity { zero },
        });
    }

    /// Writes the prefix sources and a prefix map, if the frame has them, and puts its pages before the segment.
    fn prefix_map(&mut self, rng: &mut Rng) {
        let Some(source) = &mut self.source else { return };
        let Generated { file, reference, content, coverage, prefix_maps, .. } = &mut *self.out;
        let content = &content[self.content_start..];
        let (body, taken) =
            source.compose(rng, coverage, self.segment_size, reference.as_deref(), content);
        let sources = file.len();
        file.push(source.sources.byte());
        varint(file, body.len());
        let place =
            Place { sources, body: file.len()..file.len() + body.len(), position: content.len() };
        file.extend(body);
        file.extend([0; 4]);
        place.seal(file);
        prefix_maps.push(place);

        if let Some(dictionary) = self.dictionary.filter(|_| !taken.is_empty()) {
            coverage
                .insert(Feature::PrefixWithDictionary { trained: dictionary.trained.is_some() });
        }
        self.seen = [&taken[..], self.dictionary.map_or(&[], Dictionary::content)].concat();
        self.segment_state.prefix = self.seen.len();
    }

    /// Whether the segment has a prefix, and all of it is pages.
    fn sees_only_a_prefix(&self) -> bool {
        self.dictionary.is_none() && self.segment_state.prefix > 0
    }

    /// The most content that the next block's segment can take.
    pub fn room(&self) -> usize {
        self.segment_size - if self.has_ended_segment() { 0 } else { self.segment.len() }
    }

    fn has_ended_segment(&self) -> bool {
        self.is_cut || self.segment.len() == self.segment_size
    }

    /// Where the segment starts in the frame's content.
    fn segment_position(&self) -> usize {
        self.out.content.len() - self.content_start
    }

    /// Adds a block or, if its filter turns out to be columns, the blocks of a batch.
    pub fn block(&mut self, rng: &mut Rng, kind: usize, size: usize, ending: usize) {
        if self.has_ended_segment() {
            self.end_segment();
            if self.uneven {
                self.repeat_header(rng);
            } else {
                self.out.file.extend(self.marker());
            }
            self.identity(rng);
            self.prefix_map(rng);
        }
        let filter = if kind >= COMPRESSED { self.filter(rng, kind, size) } else { None };
        if filter == Some(columns::TAG) {
            return self.batch(rng, size, ending);
        }
        let payload = self.payload(rng, kind, filter, size);
        if ending == CUT && !self.has_ended_segment() && self.spoil(Fault::EmptyCut, false, true) {
            self.write_block(kind, size, MORE, &payload);
            return self.write_block(RAW, 0, CUT, &[]);
        }
        self.write_block(kind, size, ending, &payload);
    }

    fn filter(&self, rng: &mut Rng, kind: usize, size: usize) -> Option<u8> {
        rng.pick(self.filters).filter(|&tag| match tag {
            _ if kind == SHORT => false,
            planes::TAG | arrays::TAG => size >= 2,
            differences::TAG | commands::TAG => true,
            columns::TAG => size >= columns::MIN_SIZE,
            _ => self.conversions < branches::MAX_BLOCKS,
        })
    }

    fn batch(&mut self, rng: &mut Rng, size: usize, ending: usize) {
        let (mut payload, blocks) =
            columns::compose(rng, &mut self.out.coverage, size, &mut self.segment_state);
        self.segment_state.filtered.push((self.seen.len()..self.seen.len() + size, columns::TAG));
        if let Some(source) = &mut self.source {
            let start = self.entries.len() * self.segment_size + self.segment.len();
            source.filtered.push((start..start + size, columns::TAG));
        }
        self.count_filtered(columns::TAG, size);
        for (left, content) in (0..blocks.len()).rev().zip(blocks) {
            self.seen.extend(&content);
            self.segment.extend(&content);
            let ending = if left == 0 { ending } else { rng.pick(&[MORE, FLUSH]) };
            let ending =
                self.spoil(Fault::CutInBatch, ending, if left == 0 { ending } else { CUT });
            self.write_block(COMPRESSED, content.len(), ending, &payload);
            payload = vec![columns::LATER_TAG];
        }
        self.out.coverage.extend((ending == CUT).then_some(Feature::Uneven(Uneven::CutAfterBatch)));
    }

    /// Adds a short block from `compose`, which is like [`short::compose`]. It must fit the segment.
    pub fn short_block(
        &mut self,
        compose: impl FnOnce(&mut Coverage, &mut SegmentState, &mut Vec<u8>) -> Vec<u8>,
    ) {
        let before = self.seen.len();
        let payload = compose(&mut self.out.coverage, &mut self.segment_state, &mut self.seen);
        self.segment.extend(&self.seen[before..]);
        self.write_block(SHORT, self.seen.len() - before, MORE, &payload);
    }

    /// Writes the block that stands for the segment's last `size` bytes.
    fn write_block(&mut self, kind: usize, size: usize, ending: usize, payload: &[u8]) {
        let before = self.segment.len() - size;
        let ending =
            self.spoil(Fault::CutForLast, ending, if ending == LAST { CUT } else { ending });
        let position = self.segment_position() + before;
        if self.checksums {
            let seed = self.seed(before, ending);
            self.checksum = xxh3(&self.segment[before..], seed) as u32;
        }
        self.is_cut = ending == CUT;
        let file = &mut self.out.file;
        varint(file, size * 16 + kind * 4 + ending);
        if kind >= COMPRESSED {
            varint(file, payload.len());
        }
        if self.checksums {
            file.extend(self.checksum.to_le_bytes());
        }
        file.extend(payload);

        let has_prefix = self.sees_only_a_prefix();
        let features = [
            (true, Feature::Block { kind, ending }),
            (self.compact, Feature::CompactBlock { kind, ending }),
            (self.compact && before + size == MAX_COMPACT, Feature::LargestCompactFrame),
            (self.compact && before + size == 0, Feature::EmptyCompactFrame),
            (size == MAX_BLOCK, Feature::LargestBlock { kind }),
            (payload.len() > size, Feature::PayloadLargerThanContent),
            (payload.len() > MAX_BLOCK, Feature::PayloadLargerThanAnyContent),
            (size == 0 && position == 0, Feature::EmptyFrame),
            (size == 0 && before > 0, Feature::EmptyLastBlock),
            (size == 0 && before == 0 && position > 0, Feature::EmptyLastSegment),
            (
                size == 0 && before == 0 && position > 0 && has_prefix,
                Feature::EmptySegmentHasPrefix,
            ),
            (ending == LAST && before + size == self.segment_size, Feature::FullLastSegment),
        ];
        self.out.coverage.extend(features.iter().filter(|entry| entry.0).map(|entry| entry.1));
        if self.uneven {
            let (checksums, full) = (self.checksums, before + size == self.segment_size);
            let features = [
                (full, Uneven::FullSegment { ending, checksums }),
                (ending == CUT && !full, Uneven::Cut { kind, checksums }),
                (ending == CUT && before + size == 1, Uneven::SegmentOfOneByte),
                (before + size == 0 && position > 0, Uneven::EmptyLastSegment { checksums }),
                (position + size == 0, Uneven::EmptyFrame { checksums }),
            ];
            let used = features.iter().filter(|entry| entry.0);
            self.out.coverage.extend(used.map(|entry| Feature::Uneven(entry.1)));
        }
        if let Some(dictionary) = self.dictionary {
            let (trained, later) = (dictionary.trained.is_some(), !self.entries.is_empty());
            self.out.coverage.insert(Feature::BlockWithDictionary { kind, trained, later });
        }
        if let Some(first) = self.previous_kind.replace(kind) {
            self.out.coverage.insert(Feature::Neighbours { first, second: kind });
        }
    }

    /// The seed of the checksum of a block that has `before` bytes of its segment before it.
    fn seed(&mut self, before: usize, ending: usize) -> u64 {
        let in_frame = self.segment_position() + before;
        let position = if self.uneven {
            self.spoil(Fault::PositionInFrame, before, in_frame)
        } else {
            in_frame
        };
        let last = self.spoil(Fault::CutCountsAsLast, ending == LAST, ending >= LAST);
        let carried = self.entries.last().filter(|_| before == 0).map(|entry| entry.last_checksum);
        let previous =
            self.spoil(Fault::PreviousCarriesOver, self.checksum, carried.unwrap_or(self.checksum));
        (position as u64 * 2 + u64::from(last)) ^ u64::from(previous) << 32
    }

    /// Adds `size` bytes to the segment, and returns the payload that stands for them.
    fn payload(&mut self, rng: &mut Rng, kind: usize, filter: Option<u8>, size: usize) -> Vec<u8> {
        let (payload, content) = match kind {
            RAW => {
                let content = rng.bytes(size);
                (content.clone(), content)
            }
            RUN => {
                let byte = rng.byte();
                (vec![byte], vec![byte; size])
            }
            _ => return self.with_sequences(rng, kind, filter, size),
        };
        self.seen.extend(&content);
        self.segment.extend(content);
        payload
    }

    fn with_sequences(
        &mut self,
        rng: &mut Rng,
        kind: usize,
        filter: Option<u8>,
        size: usize,
    ) -> Vec<u8> {
        let before = self.seen.len();
        loop {
            let (mut segment_state, mut coverage) = (self.segment_state.clone(), Coverage::new());
            let (used, seen) = (&mut coverage, &mut self.seen);
            let (payload, content) = match filter {
                Some(planes::TAG) => planes::compose(rng, used, size, &mut segment_state, seen),
                Some(differences::TAG) => {
                    differences::compose(rng, used, size, &mut segment_state, seen)
                }
                Some(arrays::TAG) => arrays::compose(rng, used, size, &mut segment_state, seen),
                Some(commands::TAG) => commands::compose(rng, used, size, &mut segment_state, seen),
                Some(tag) => branches::compose(rng, used, tag, size, &mut segment_state, seen),
                None if kind == SHORT => {
                    let trained = self.dictionary.and_then(|given| given.trained.as_ref());
                    let payload =
                        short::compose(rng, used, size, trained, &mut segment_state, seen);
                    (payload, seen[before..].to_vec())
                }
                None => {
                    let payload = block::compose(rng, used, size, &[], &mut segment_state, seen);
                    (payload, seen[before..].to_vec())
                }
            };
            if payload.len() <= MAX_PAYLOAD {
                self.segment_state = segment_state;
                if self.sees_only_a_prefix() {
                    self.out.coverage.extend(coverage.iter().filter_map(|used| used.in_pages()));
                }
                // Only a trained dictionary's ring can reach that far.
                if coverage.contains(&Feature::DeltaFromBeforePrefix)
                    && self
                        .dictionary
                        .is_some_and(|given| given.content().len() < self.segment_state.prefix)
                {
                    self.out.coverage.insert(Feature::DeltaFromBeforePages);
                }
                self.out.coverage.extend(coverage);
                if let (Some(source), Some(tag)) = (&mut self.source, filter)
                    && (!branches::TAGS.contains(&tag) || content != self.seen[before..])
                {
                    let start = self.entries.len() * self.segment_size + self.segment.len();
                    source.filtered.push((start..start + size, tag));
                }
                self.segment.extend(content);
                if let Some(tag) = filter {
                    self.count_filtered(tag, size);
                }
                return payload;
            }
            self.seen.truncate(before);
        }
    }

    fn count_filtered(&mut self, tag: u8, size: usize) {
        self.conversions += usize::from(branches::TAGS.contains(&tag));
        let features = [
            (true, Feature::Filter { tag, checksums: self.checksums }),
            (self.compact, Feature::CompactFilter { tag }),
            (self.dictionary.is_some(), Feature::FilterWithDictionary { tag }),
            (size == MAX_BLOCK, Feature::LargestFiltered { tag }),
            (!self.entries.is_empty(), Feature::FilterInLaterSegment { tag }),
            (self.conversions == branches::MAX_BLOCKS, Feature::MostConversions),
        ];
        self.out.coverage.extend(features.iter().filter(|entry| entry.0).map(|entry| entry.1));
    }

    fn end_segment(&mut self) {
        self.entries.push(Entry {
            stored_size: (self.out.file.len() - self.segment_start) as u32,
            content_size: self.segment.len() as u32,
            last_checksum: self.checksum,
        });
        self.is_cut = false;
        self.out.content.append(&mut self.segment);
        self.segment_start = self.out.file.len();
        self.seen.truncate(self.segment_state.prefix);
        self.conversions = 0;
        let memory = self.segment_state.memory.for_next_segment();
        self.segment_state = SegmentState::new(self.dictionary);
        self.segment_state.memory = memory;
        self.checksum = 0;
        self.previous_kind = None;
    }

    fn marker(&self) -> Vec<u8> {
        let number = (self.entries.len() as u64).to_le_bytes();
        let distance = ((self.segment_start - self.start) as u64).to_le_bytes();
        let mut marker = Vec::new();
        append_checked(&mut marker, &[b"\xb7seg", &[self.descriptor], &number, &distance], 0);
        marker
    }

    fn repeat_header(&mut self, rng: &mut Rng) {
        let other = full_header(self.descriptor ^ rng.pick(&[1, 16, 32, UNEVEN]));
        let mut header =
            self.spoil(Fault::OtherHeader, full_header(self.descriptor), other).to_vec();
        let at = rng.below(header.len());
        header[at] = self.spoil(Fault::DamagedHeader, header[at], header[at] ^ 1 << rng.below(8));
        let header = self.spoil(Fault::MarkerForHeader, header, self.marker());
        let header = self.spoil(Fault::NoHeader, header, Vec::new());
        self.out.file.extend(header);
    }

    pub fn finish(mut self) {
        let last_size = self.segment.len() as u32;
        self.end_segment();
        let (checksums, index) = (self.checksums, self.entries.len() > 1);
        if self.uneven {
            let dictionary = self.dictionary.is_some();
            self.out.coverage.insert(Feature::Uneven(Uneven::Frame {
                checksums,
                dictionary,
                index,
            }));
        } else if !self.compact {
            self.out.coverage.insert(Feature::Frame { checksums, index });
        }
        if self.spoil(Fault::IndexOfOneSegment, index, true) {
            self.index(last_size);
        } else if checksums {
            self.out.file.extend(&last_size.to_le_bytes()[..if self.compact { 2 } else { 4 }]);
        }
    }

    fn index(&mut self, last_size: u32) {
        let (mut digest, mut chain) = (0, 0);
        for Entry { stored_size, content_size, last_checksum } in self.entries.clone() {
            let stored_size = self.spoil(Fault::StoredSize, stored_size, stored_size - 1);
            let second = if self.uneven { content_size } else { last_checksum };
            let second = self.spoil(Fault::ChecksumInEntry, second, last_checksum);
            let second = self.spoil(Fault::ContentSize, second, second ^ 1);
            let entry = (u64::from(stored_size) | u64::from(second) << 32).to_le_bytes();
            self.out.file.extend(entry);
            digest = xxh3(&entry, digest);
            let seed = self.spoil(Fault::ChainOfLastSegment, chain, 0);
            chain = xxh3(&last_checksum.to_le_bytes(), seed.into()) as u32;
        }
        let summary = if self.uneven { chain } else { last_size };
        let summary = self.spoil(Fault::LastSizeForChain, summary, last_size);
        let summary = self.spoil(Fault::ZeroChain, summary, 0).to_le_bytes();
        let descriptor = self.spoil(Fault::EvenFooter, self.descriptor, self.descriptor & !UNEVEN);
        let file = &mut self.out.file;
        let count = (self.entries.len() as u64).to_le_bytes();
        let frame_size = ((file.len() + 29 - self.start) as u64).to_le_bytes();
        append_checked(file, &[&[descriptor], &count, &summary, &frame_size], digest);
        file.extend(b"\xb8idx");
    }
}
