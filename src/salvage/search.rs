//! Finds where decoding can go on after damage.
//!
//! A plz file that is stored inside the damaged one has sync points that are just as sound. But it is
//! legible only within one block of the outer file, whose next header breaks it. So a sync point
//! counts as the outer file's only if its [trail](super::trail) is longer than any block,
//! or reaches the end of the file.

use std::io;

use super::{
    frame::{Frame, believable_start},
    output::Witness,
    sync_points::{Scanner, SyncPoint},
    trail::{Damaged, Trail},
};
use crate::seek::Index;
use plz_core::format::Marker;

/// A sync point of the damaged file itself.
#[derive(Clone, Copy)]
pub(super) struct Resumption {
    pub(super) sync_point: SyncPoint,
    pub(super) relation: Relation,
}

/// What a sync point has to do with the frame in which the damage began.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Relation {
    /// It belongs to that frame.
    Certain,
    /// It would fit that frame if bytes were dropped or added. It would fit a later frame too.
    Shifted,
    /// It starts another frame, or belongs to one.
    Other,
}

pub(super) struct Search<'a, 'f> {
    pub(super) input: &'a mut Damaged<'f>,
    pub(super) frame: &'a mut Frame,
    /// The size of the output so far.
    pub(super) written: u64,
}

impl Search<'_, '_> {
    /// The first sync point of the outer file from the offset `from` on.
    pub(super) fn run(&mut self, from: u64) -> io::Result<Option<Resumption>> {
        let mut scanner = Scanner::within(from..u64::MAX);
        // A marker that stands where it says may be an inner file's, if just so many bytes were
        // dropped. It counts once a later sync point shows that none were.
        let mut unproven = None;
        while let Some(sync_point) = scanner.find(self.input.file)? {
            let Some(relation) = self.relation(&sync_point) else { continue };
            let (found, reader) = (Resumption { sync_point, relation }, sync_point.reader());
            let (offset, is_in_place) = (reader.offset(), relation == Relation::Certain);
            let is_proven = (is_in_place && offset <= self.frame.unshifted_until)
                || self.is_witnessed(&sync_point)?;
            // A trail that stops is short enough to lie inside a block.
            if !is_proven && let Trail { stop: Some(_), end, .. } = self.input.trail(reader)? {
                scanner.next = scanner.next.max(end);
                let is_marker = matches!(sync_point, SyncPoint::Marker(_));
                unproven = unproven.or((is_in_place && is_marker).then_some(found));
            } else if is_in_place {
                self.frame.unshifted_until = self.frame.unshifted_until.max(offset);
                return Ok(unproven.or(Some(found)));
            } else if is_proven {
                return Ok(Some(Resumption { sync_point, relation: Relation::Certain }));
            } else {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }

    /// `None` for a sync point that is of no use.
    fn relation(&self, sync_point: &SyncPoint) -> Option<Relation> {
        // For an index, the marker is that which a further segment would have.
        let (marker, frame_offset) = match *sync_point {
            SyncPoint::Header(_) => return Some(Relation::Other),
            SyncPoint::Marker(start) => (start.marker, start.frame_offset()),
            SyncPoint::Index(index @ Index { footer, .. }) => {
                let (descriptor, segment) = (footer.descriptor, footer.segments);
                (Marker { descriptor, segment, distance: 0 }, index.frame_offset())
            }
        };
        let start_from = |base: u64| believable_start(&marker, base, self.input.file.len());
        let goes_on = self.frame.could_go_on_to(marker.segment, marker.descriptor)
            && (marker.descriptor.is_uneven
                || start_from(self.frame.base).is_some_and(|start| start >= self.written));
        match sync_point {
            _ if goes_on && frame_offset == self.frame.offset => Some(Relation::Certain),
            _ if goes_on => Some(Relation::Shifted),
            SyncPoint::Marker(_) => start_from(self.written).map(|_| Relation::Other),
            _ => None,
        }
    }

    /// Whether it is an index that lists a segment of the frame.
    fn is_witnessed(&mut self, sync_point: &SyncPoint) -> io::Result<bool> {
        let (SyncPoint::Index(index), Some(witness)) = (sync_point, self.frame.witness) else {
            return Ok(false);
        };
        let mut is_listed = false;
        index.visit_segments(self.input.file, |extent| {
            is_listed =
                witness == Witness { number: extent.start.marker.segment, entry: extent.entry };
            !is_listed
        })?;
        Ok(is_listed)
    }
}
