//! From a loan to its bytes.

use super::original::Original;
use crate::{codec::Window, error::ErrorKind, format::Loan};

/// Where the pages of a loan come from.
pub(super) struct Lenders<'a, F> {
    pub(super) reference: Option<&'a Original<'a>>,
    /// Gives what there is of an earlier segment, by its number.
    pub(super) earlier: F,
    pub(super) segment_log: u32,
}

impl<'a, 'b, F: Fn(u64) -> &'b [u8]> Lenders<'a, F> {
    /// Appends the borrowed bytes to `prefix`, which has room for them. Returns whether all were there;
    /// the others are zeros.
    pub(super) fn gather(&self, loan: &Loan, prefix: &mut Window) -> Result<bool, ErrorKind> {
        if let Some(reference) = self.reference {
            loan.of_reference().try_for_each(|range| reference.copy(range, prefix))?;
        }
        let mut is_whole = true;
        for (number, range) in loan.of_content(self.segment_log) {
            let (segment, end) = ((self.earlier)(number), prefix.len() + range.len());
            prefix
                .extend(segment.get(range.start..range.end.min(segment.len())).unwrap_or_default());
            is_whole &= prefix.len() == end;
            prefix.pad_to(end);
        }
        Ok(is_whole)
    }
}
