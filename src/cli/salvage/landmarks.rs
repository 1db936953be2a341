//! The places in a damaged file that can be recognised by themselves.

use std::{
    collections::BTreeMap,
    io::{self, Read, Seek, SeekFrom},
};

use crate::{
    frame::{Descriptor, FRAME_MAGIC, Footer, MARKER_MAGIC, Marker},
    wire::Fields,
};

#[derive(Clone, Copy)]
pub(super) enum Landmark {
    Header,
    Marker(Marker),
    /// Its position is that of its end.
    Footer(Footer),
}

#[derive(Default)]
pub(super) struct Landmarks {
    /// Headers and markers, by position.
    starts: BTreeMap<u64, Landmark>,
    /// Markers and footers, by where they say that their frame starts, and then by position.
    by_frame: BTreeMap<(u64, u64), Landmark>,
}

impl Landmarks {
    /// Scans the whole file, once.
    pub(super) fn find(file: &mut (impl Read + Seek)) -> io::Result<Self> {
        const STEP: usize = 1 << 20;
        // A landmark that starts within a step ends within this much more.
        const OVERLAP: usize = 32;
        let (mut landmarks, mut bytes) = (Self::default(), Vec::new());
        for base in (0..file.seek(SeekFrom::End(0))?).step_by(STEP) {
            bytes.clear();
            file.seek(SeekFrom::Start(base))?;
            file.by_ref().take((STEP + OVERLAP) as u64).read_to_end(&mut bytes)?;
            for i in 0..bytes.len().min(STEP) {
                landmarks.note(base + i as u64, &bytes[i..]);
            }
        }
        Ok(landmarks)
    }

    #[inline]
    fn note(&mut self, at: u64, bytes: &[u8]) {
        if bytes.starts_with(&FRAME_MAGIC)
            && Descriptor::read_header(&mut Fields(&bytes[4..])).is_ok()
        {
            self.starts.insert(at, Landmark::Header);
        } else if bytes.starts_with(&MARKER_MAGIC)
            && let Ok(marker @ Marker { segment: 1.., .. }) = Marker::read(&mut Fields(bytes))
        {
            self.starts.insert(at, Landmark::Marker(marker));
            self.by_frame.insert((at.wrapping_sub(marker.distance), at), Landmark::Marker(marker));
        } else if let Some(footer) = bytes.first_chunk().and_then(Footer::claimed) {
            let end = at + Footer::LEN as u64;
            self.by_frame
                .insert((end.wrapping_sub(footer.frame_len), end), Landmark::Footer(footer));
        }
    }

    /// The first landmark after `position` of the frame that starts at `frame`. Preferring these
    /// keeps a plz file that is stored inside the damaged one from being taken for its sequel.
    pub(super) fn next_of_frame(&self, frame: u64, position: u64) -> Option<(u64, Landmark)> {
        self.by_frame
            .range((frame, position + 1)..=(frame, u64::MAX))
            .next()
            .map(|(key, &landmark)| (key.1, landmark))
    }

    /// The first header or marker after `position`.
    pub(super) fn next_start(&self, position: u64) -> Option<(u64, Landmark)> {
        self.starts.range(position + 1..).next().map(|(&at, &landmark)| (at, landmark))
    }
}
