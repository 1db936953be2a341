//! From a loan to its bytes.

use super::original::Original;
use crate::{
    codec::{Label, Window, dictionary::Dictionary},
    error::ErrorKind,
    format::Loan,
};

/// Where the bytes of a prefix come from.
pub(super) struct Lenders<'a, F> {
    pub(super) reference: Option<&'a Original<'a>>,
    /// Whether a change to the reference must be noticed here, since no checksum will show it.
    pub(super) verifies: bool,
    /// Gives what there is of an earlier segment, by its number.
    pub(super) earlier: F,
    pub(super) segment_log: u32,
    pub(super) dictionary: Option<&'a Dictionary>,
}

impl<'a, 'b, F: Fn(u64) -> &'b [u8]> Lenders<'a, F> {
    /// Fills `prefix`, which is empty and has room, with the borrowed bytes and any dictionary. Returns
    /// whether all were there; the others are zeros.
    pub(super) fn gather(&self, loan: &Loan, prefix: &mut Window) -> Result<bool, ErrorKind> {
        // A small reference is borrowed whole by each patch, however tiny, so its copy is kept.
        let label = match (loan.offer.reference, &loan.ranges[..]) {
            (Some(reference), [pages]) if *pages == (0..loan.offer.reference_pages()) => {
                let dictionary = self.dictionary.map(|dictionary| dictionary.id);
                Some(Label { reference, dictionary, is_verified: self.verifies })
            }
            _ => None,
        };
        if label.is_some_and(|label| prefix.restore(label)) {
            return Ok(true);
        }
        if let Some(reference) = self.reference {
            loan.of_reference()
                .try_for_each(|range| reference.copy(range, prefix, self.verifies))?;
        }
        let mut is_whole = true;
        for (number, range) in loan.of_content(self.segment_log) {
            let (segment, end) = ((self.earlier)(number), prefix.len() + range.len());
            prefix
                .extend(segment.get(range.start..range.end.min(segment.len())).unwrap_or_default());
            is_whole &= prefix.len() == end;
            prefix.pad_to(end);
        }
        self.dictionary.inspect(|dictionary| prefix.extend(&dictionary.content));
        prefix.set_label(label);
        Ok(is_whole)
    }
}
