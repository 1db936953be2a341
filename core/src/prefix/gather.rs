//! From a prefix map to its bytes.

use crate::{
    cancel::Cancel,
    dictionary::Dictionary,
    error::ErrorKind,
    format::PrefixMap,
    reference::Pages,
    window::{Label, Window},
};

/// Where the bytes of a prefix come from.
pub(crate) struct Gatherer<'a, F> {
    pub reference: Option<&'a dyn Pages>,
    pub cancel: &'a Cancel,
    /// Whether a change to the reference must be noticed here, since no checksum will show it.
    pub verifies: bool,
    /// Gives what there is of an earlier segment, by its number.
    pub earlier: F,
    pub segment_log: u32,
    pub dictionary: Option<&'a Dictionary>,
}

impl<'a, 'b, F: Fn(u64) -> &'b [u8]> Gatherer<'a, F> {
    /// Fills `prefix`, which is empty and has room, with the map's pages and any dictionary. Returns
    /// whether all were there; the others are zeros.
    pub fn gather(&self, map: &PrefixMap, prefix: &mut Window) -> Result<bool, ErrorKind> {
        // A small reference is the whole prefix of each patch, however tiny, so its copy is kept.
        let label = match (map.space.reference, &map.ranges[..]) {
            (Some(reference), [pages]) if *pages == (0..map.space.reference_pages()) => {
                let dictionary = self.dictionary.map(|dictionary| dictionary.id);
                Some(Label { reference, dictionary, is_verified: self.verifies })
            }
            _ => None,
        };
        if label.is_some_and(|label| prefix.restore(label)) {
            return Ok(true);
        }
        if let Some(reference) = self.reference {
            map.of_reference()
                .try_for_each(|range| reference.copy(range, prefix, self.verifies, self.cancel))?;
        }
        let mut is_whole = true;
        for (number, range) in map.of_content(self.segment_log) {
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
