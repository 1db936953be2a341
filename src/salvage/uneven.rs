//! The indexes of uneven frames. Nothing else says where in the content one of their segments belongs.

use std::{collections::HashMap, io};

use plz_core::format::SegmentStart;

use super::{
    frame::is_believable,
    sync_points::{Scanner, SyncPoint},
};
use crate::{io::AnyFile, seek::Index};

#[derive(Default)]
pub(super) struct UnevenIndexes {
    /// By where their frames start. They are looked for once, when the first is needed.
    all: Option<HashMap<u64, Index>>,
    /// The segment that was found last.
    latest: Option<SegmentStart>,
}

impl UnevenIndexes {
    /// That of the frame at `offset`, if it is sound and no bytes have been dropped or added in between.
    pub(super) fn of(&mut self, file: &mut AnyFile<'_>, offset: u64) -> io::Result<Option<Index>> {
        if self.all.is_none() {
            let (mut all, mut scanner) = (HashMap::new(), Scanner::within(offset..u64::MAX));
            while let Some(sync_point) = scanner.find(file)? {
                // A false one in the frame's content comes before the real one.
                if let SyncPoint::Index(index) = sync_point
                    && index.footer.descriptor.is_uneven
                    && is_believable(index.content_len(file)?, file.len())
                {
                    all.insert(index.frame_offset(), index);
                }
            }
            self.all = Some(all);
        }
        Ok(self.all.as_ref().and_then(|all| all.get(&offset).copied()))
    }

    /// The first segment of `index` that starts after `offset`, which grows from call to call.
    pub(super) fn segment_after(
        &mut self,
        file: &mut AnyFile<'_>,
        index: &Index,
        offset: u64,
    ) -> io::Result<Option<SegmentStart>> {
        let from = self.latest.take().filter(|own| own.frame_offset() == index.frame_offset());
        index.visit_from(file, from.unwrap_or(index.first_segment()), |extent| {
            self.latest = Some(extent.start).filter(|start| start.offset > offset);
            self.latest.is_none()
        })?;
        Ok(self.latest)
    }
}
