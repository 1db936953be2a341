use alloc::vec::Vec;

use super::{
    header::{Descriptor, Marker},
    index::{Entry, Footer},
    prefix_map::PrefixSources,
};

/// Puts the header, the markers and the index around a frame's blocks, which it is given in order.
pub struct FrameWriter {
    descriptor: Descriptor,
    /// The dictionary's identity, or 0.
    id: u32,
    pub sources: PrefixSources,
    /// Those of the segments before the current one, whose own is `latest`.
    earlier: Vec<Entry>,
    latest: Entry,
    written: u64,
    /// The footer's [chain](Footer::chain) before the current segment, and with it.
    chains: (u32, u32),
}

impl FrameWriter {
    /// The most that comes before a segment's blocks: a marker, a dictionary's identity and the sources.
    pub(crate) const LONGEST_OPENING: usize = Marker::LEN + 5;

    pub fn new(descriptor: Descriptor, id: u32, sources: PrefixSources) -> Self {
        let (earlier, latest, written, chains) = Default::default();
        Self { descriptor, id, sources, earlier, latest, written, chains }
    }

    /// Appends what must come before `len` bytes of blocks, which the caller puts after `out`.
    /// They belong to the segment with this number, which then has `filled` bytes of content,
    /// and the last of them has `checksum`.
    #[inline]
    pub fn announce(
        &mut self,
        segment: u64,
        len: usize,
        (filled, checksum): (usize, u32),
        out: &mut Vec<u8>,
    ) {
        let (start, descriptor) = (out.len(), self.descriptor);
        if self.written == 0 {
            descriptor.write_header(self.id, out);
        } else if segment > self.earlier.len() as u64 {
            if descriptor.is_uneven {
                descriptor.write_header(self.id, out);
            } else {
                Marker { descriptor, segment, distance: self.written }.write(out);
                descriptor.write_id(self.id, out);
            }
            self.chains.0 = self.chains.1;
            self.earlier.push(core::mem::take(&mut self.latest));
        }
        if descriptor.has_prefix && out.len() > start {
            out.push(self.sources.to_byte());
        }
        let added = out.len() - start + len;
        self.written += added as u64;
        self.latest = Entry { stored: self.latest.stored + added as u32, checksum };
        if descriptor.is_uneven {
            self.latest.checksum = filled as u32;
            self.chains.1 = Footer::chain(self.chains.0, checksum);
        }
    }

    /// Ends the frame, whose last segment holds `last_len` bytes.
    pub fn finish(&self, last_len: usize, out: &mut Vec<u8>) {
        if self.earlier.is_empty() {
            return out.extend(last_len.to_le_bytes().into_iter().take(self.descriptor.size_len()));
        }
        let (entries, segments) =
            (self.earlier.iter().chain([&self.latest]), self.earlier.len() as u64 + 1);
        out.extend(entries.clone().flat_map(|entry| entry.to_bytes()));
        let footer = Footer {
            descriptor: self.descriptor,
            segments,
            last_len: if self.descriptor.is_uneven { self.chains.1 } else { last_len as u32 },
            frame_len: self.written + Footer::index_len(segments),
        };
        out.extend(footer.to_bytes(entries.fold(0, |digest, entry| entry.fold(digest))));
    }
}
