use super::{
    header::{Descriptor, Marker},
    index::{Entry, Footer},
};

/// Puts the header, the markers and the index around a frame's blocks, which it is given in order.
pub(crate) struct FrameWriter {
    descriptor: Descriptor,
    entries: Vec<Entry>,
    written: u64,
}

impl FrameWriter {
    pub(crate) fn new(descriptor: Descriptor) -> Self {
        Self { descriptor, entries: Vec::new(), written: 0 }
    }

    /// Appends what must come before `len` bytes of blocks, which the caller puts after `out`.
    /// They belong to the segment with this number, and the last of them has `checksum`.
    pub(crate) fn announce(&mut self, segment: u64, len: usize, checksum: u32, out: &mut Vec<u8>) {
        let start = out.len();
        if segment == self.entries.len() as u64 {
            match segment {
                0 => self.descriptor.write_header(out),
                _ => Marker { descriptor: self.descriptor, segment, distance: self.written }
                    .write(out),
            }
            self.entries.push(Entry::default());
        }
        let added = out.len() - start + len;
        self.written += added as u64;
        let entry = &mut self.entries[segment as usize];
        *entry = Entry { stored: entry.stored + added as u32, checksum };
    }

    /// Ends the frame, whose last segment holds `last_len` bytes.
    pub(crate) fn finish(&self, last_len: usize, out: &mut Vec<u8>) {
        let segments = self.entries.len();
        if segments > 1 {
            out.extend(self.entries.iter().flat_map(|entry| entry.to_bytes()));
            let footer = Footer {
                descriptor: self.descriptor,
                segments: segments as u64,
                last_len: last_len as u32,
                frame_len: self.written + Footer::index_len(segments as u64),
            };
            out.extend(
                footer.to_bytes(self.entries.iter().fold(0, |digest, entry| entry.fold(digest))),
            );
        } else if self.descriptor.checksum {
            out.extend((last_len as u32).to_le_bytes());
        }
    }
}
