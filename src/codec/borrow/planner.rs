//! The encoder's side: what each segment borrows, and its prefix.

use plz_cpu::Cpu;
use plz_lz::Anchors;

use super::{
    ballot::{Allowance, Ballot},
    index::{AnchorIndex, NOWHERE, Trail},
    original::{Original, Shared},
    prefix::Lenders,
};
use crate::{
    codec::Window,
    error::ErrorKind,
    format::{Ending, Fingerprint, Loan, Offer, PAGE, Terms},
    options::EncodeOptions,
};

/// An earlier segment is borrowed from only if it has about this part of a segment.
const LEAST_PART: usize = 256;

/// Patches of up to this much content, one after the other, share one copy of their reference and
/// one table of its anchors.
pub(crate) const SMALL_PATCH: usize = 64 << 10;

/// The anchors that are looked up at once.
const BATCH: usize = 64;

/// A segment that is about to be encoded.
#[derive(Clone, Copy)]
pub(crate) struct Outset<'a> {
    pub(crate) terms: Terms,
    pub(crate) number: u64,
    /// All of it, unless a flush follows.
    pub(crate) content: &'a [u8],
    pub(crate) ending: Ending,
}

/// What a segment's encoder starts from. In a frame that does not borrow, both are empty.
#[derive(Default)]
pub(crate) struct Opening {
    /// As it stands in the file.
    pub(crate) loan: Vec<u8>,
    /// With any dictionary, and room for the segment. It is empty if nothing is borrowed.
    pub(crate) prefix: Window,
}

/// Sees the segments of a frame in order.
#[derive(Default)]
pub(crate) struct Planner<'a> {
    pub(crate) reference: Option<Shared<'a>>,
    anchors: Anchors,
    /// Of the frame's content, up to `indexed`.
    index: AnchorIndex,
    indexed: u64,
    /// Through the reference, and through the content.
    trails: [Trail; 2],
    ballot: Ballot,
    /// That of the segment with the number `planned`.
    loan: Loan,
    planned: Option<u64>,
}

impl Planner<'_> {
    /// The most that it takes for segments of `len` bytes.
    pub(crate) fn memory(options: &EncodeOptions, terms: Terms, len: usize) -> usize {
        let has_index = options.reference_len > options.most_borrowed() as u64;
        let indexes = [(has_index, options.reference_len), (terms.reach_log > 0, terms.reach())];
        let needed = indexes.into_iter().filter(|index| index.0);
        let searching = needed.map(|index| AnchorIndex::memory(index.1)).reduce(|a, b| a + b);
        usize::from(terms.borrows()) * 2 * (Fingerprint::PIECE + SMALL_PATCH)
            + Original::memory(options.reference_len) * usize::from(terms.has_reference)
            + searching.map_or(0, |indexes| indexes + Ballot::memory(len))
    }

    /// Gets ready for another frame.
    pub(crate) fn restart(&mut self) {
        (self.planned, self.trails) = Default::default();
    }

    /// Fills `opening`. `earlier` gives a segment within reach, by its number. After an error it may
    /// be called again for the same segment.
    pub(crate) fn open<'b>(
        &mut self,
        options: &EncodeOptions,
        segment: Outset<'_>,
        earlier: impl Fn(u64) -> &'b [u8],
        opening: &mut Opening,
    ) -> Result<(), ErrorKind> {
        opening.loan.clear();
        opening.prefix.clear();
        if !segment.terms.borrows() {
            return Ok(());
        }
        let (segment_log, size) = (options.descriptor().segment_log, options.segment_size());
        let most = if segment.ending == Ending::Last { segment.content.len() } else { size };
        if self.planned != Some(segment.number) {
            self.plan(options, segment, most, &earlier)?;
            self.planned = Some(segment.number);
        }
        self.loan.write(
            segment.terms,
            Loan::room_for_ranges(segment.content.len()),
            &mut opening.loan,
        );
        if self.loan.ranges.is_empty() {
            return Ok(());
        }
        // Later segments will borrow more or less, and the buffer should serve them too.
        let borrowed = if most == size { options.most_borrowed() } else { self.loan.len() };
        let len = borrowed + options.dictionary_content().len() + most.max(SMALL_PATCH);
        opening.prefix.reserve(len, len, len)?;
        let reference = self.reference.as_deref();
        let dictionary = options.dictionary.as_ref().map(|indexed| &indexed.dictionary);
        Lenders { reference, verifies: true, earlier, segment_log, dictionary }
            .gather(&self.loan, &mut opening.prefix)
            .map(drop)
    }

    /// Chooses the loan of a segment that will have at most `most` bytes. All that can fail comes
    /// before the index changes.
    fn plan<'b>(
        &mut self,
        options: &EncodeOptions,
        segment @ Outset { terms, number, content, ending }: Outset<'_>,
        most: usize,
        earlier: impl Fn(u64) -> &'b [u8],
    ) -> Result<(), ErrorKind> {
        let (cpu, segment_log) = (options.cpu, options.descriptor().segment_log);
        let (position, allowed) = (number << segment_log, options.most_borrowed() as u64);
        let reference = self.reference.clone().filter(|_| terms.has_reference);
        // A reference that fits is borrowed whole, and needs no search.
        let searched = reference.as_deref().filter(|reference| reference.len > allowed);
        let in_reference = searched.map(|reference| reference.index(cpu)).transpose()?;
        let fingerprint = reference.as_deref().map(Original::confirmed_fingerprint).transpose()?;
        self.loan.offer = Offer::new(terms, fingerprint, position);
        self.loan.ranges.clear();
        let whole =
            if searched.is_none() && most > 0 { self.loan.offer.reference_pages() } else { 0 };
        if terms.reach_log > 0 || searched.is_some() {
            self.ballot.reset(most)?;
            if terms.reach_log > 0 && number == 0 {
                self.index.reset(terms.reach())?;
            } else if terms.reach_log > 0 && self.indexed < position {
                // A flush began the segment before, which has grown since.
                let rest = &earlier(number - 1)[(self.indexed % (1 << segment_log)) as usize..];
                self.index.add(&mut self.anchors, cpu, rest, self.indexed);
            }
            if terms.reach_log > 0 {
                self.index.make_way(position..position + (1 << segment_log));
            }
            self.collect_hits(cpu, segment, in_reference);
            if ending == Ending::Flush && searched.is_some() {
                self.ballot.guess(content.len()..most, position);
            }
            let pages = most as u64 / PAGE;
            let allowance = Allowance {
                most: (allowed / PAGE - whole).min(2 * pages + 16),
                comfortable: pages + pages / 4 + 16,
                least_worth: (content.len() / LEAST_PART) as u64,
            };
            self.ballot.choose(&self.loan.offer, segment_log, &allowance, &mut self.loan.ranges);
        }
        if whole > 0 {
            self.loan.ranges.iter_mut().for_each(|pages| pages.start = pages.start.max(whole));
            self.loan.ranges.retain(|pages| !pages.is_empty());
            self.loan.ranges.insert(0, 0..whole);
        }
        Ok(())
    }

    /// Looks the segment's anchors up, and enters them for later segments.
    fn collect_hits(&mut self, cpu: Cpu, segment: Outset<'_>, in_reference: Option<&AnchorIndex>) {
        let Self { anchors, index, indexed, trails, ballot, loan: Loan { offer, .. }, .. } = self;
        let mut own = (segment.terms.reach_log > 0).then_some(index);
        let [reference_log, own_log] = [in_reference, own.as_deref()]
            .map(|index| index.map_or(u32::MAX, |index| index.spacing_log));
        let (position, base) = (offer.earlier.end, offer.reference_pages() * PAGE);
        let whole = 0..offer.reference.map_or(0, |reference| reference.len);
        let [mut there, mut before] = [[NOWHERE; BATCH]; 2];
        anchors.scan(cpu, segment.content, reference_log.min(own_log), |found| {
            for batch in found.chunks(BATCH) {
                in_reference.inspect(|index| index.find(batch, &mut there));
                if let Some(index) = &mut own {
                    index.find(batch, &mut before);
                    batch.iter().for_each(|anchor| index.insert(anchor, position));
                }
                for (i, anchor) in batch.iter().enumerate() {
                    let here = (anchor, position + anchor.at as u64);
                    if let Some(index) = in_reference
                        && let Some(address) = trails[0].follow((index, &whole), here, there[i])
                    {
                        ballot.hit(anchor.at, address, reference_log);
                    } else if let Some(index) = &own
                        && let Some(address) =
                            trails[1].follow((index, &offer.earlier), here, before[i])
                    {
                        ballot.hit(anchor.at, base + address - offer.earlier.start, own_log);
                    }
                }
            }
        });
        *indexed = position + segment.content.len() as u64;
    }
}
