//! Finds every segment of a file without decoding any.
//!
//! Frames with an index are found from the end, one before the other. The file is then crossed
//! from its start: an indexed frame in one step, and any other by its block headers,
//! whose sizes the end of a frame with checksums confirms. An index is
//! only used if that walk arrives exactly at its frame, so one that merely lies inside another
//! frame's content is ignored, and a damaged one is reported by the walk.

use std::io::{self, BufReader, Read, Seek, SeekFrom};

use crate::{
    ErrorKind,
    frame::{Ending, Entry, Footer, FrameReader, Item, Marker},
    wire::Fields,
};

/// A segment that is not empty.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Place {
    /// Where it starts in the file, with its header or marker.
    pub(crate) offset: u64,
    pub(crate) marker: Marker,
    pub(crate) entry: Entry,
    pub(crate) content_start: u64,
    pub(crate) content_len: u32,
    pub(crate) is_last: bool,
}

#[derive(Default)]
pub(crate) struct Catalogue {
    pub(crate) places: Vec<Place>,
    pub(crate) content_len: u64,
    pub(crate) frames: u64,
    pub(crate) checked_frames: u64,
    pub(crate) skippable_frames: u64,
}

/// Enough to take many small blocks in one read, and little beside a large one.
const WALK_BUFFER: usize = 4096;

impl Catalogue {
    pub(crate) fn read(file: &mut (impl Read + Seek)) -> io::Result<Self> {
        let len = file.seek(SeekFrom::End(0))?;
        let mut indexed = Vec::new();
        let mut end = end_of_data(file, len)?;
        while let Some(index) = Index::ending_at(file, end)? {
            end = index.start;
            indexed.push(index);
        }

        let (mut catalogue, mut reader) = (Self::default(), FrameReader::new());
        file.rewind()?;
        let mut file = BufReader::with_capacity(WALK_BUFFER, file);
        loop {
            while let Some(index) =
                indexed.pop_if(|index| reader.is_between_frames() && index.start == reader.offset())
            {
                reader = FrameReader::between_frames(index.start + index.footer.frame_len);
                file.seek(SeekFrom::Start(reader.offset()))?;
                index.places().for_each(|place| catalogue.add(place));
            }
            let payload_len = match reader.read(&mut file)? {
                None => return Ok(catalogue),
                Some(Item::Block(block)) => {
                    if block.ends_segment() {
                        let (offset, mut marker) = reader.segment();
                        marker.segment = block.segment;
                        let entry = Entry {
                            stored: (reader.offset() - offset) as u32,
                            checksum: block.header.checksum.unwrap_or(0),
                        };
                        let is_last = block.header.ending == Ending::Last;
                        catalogue.add(Place {
                            offset,
                            marker,
                            entry,
                            content_start: 0,
                            content_len: block.end() as u32,
                            is_last,
                        });
                    }
                    block.header.payload_len as i64
                }
                Some(Item::Skippable(header)) => {
                    catalogue.skippable_frames += 1;
                    header.len.into()
                }
                Some(Item::SegmentStart | Item::Trailer) => continue,
            };
            if reader.offset() > len {
                return Err(ErrorKind::Truncated.at(len).into());
            }
            file.seek_relative(payload_len)?;
        }
    }

    fn add(&mut self, place: Place) {
        self.frames += u64::from(place.is_last);
        self.checked_frames += u64::from(place.is_last && place.marker.descriptor.checksum);
        if place.content_len > 0 {
            self.places.push(Place { content_start: self.content_len, ..place });
            self.content_len += u64::from(place.content_len);
        }
    }
}

/// Where the zeros that may pad a file begin.
fn end_of_data(file: &mut (impl Read + Seek), mut end: u64) -> io::Result<u64> {
    let mut buffer = vec![0; 1];
    while end > 0 {
        let start = end.saturating_sub(buffer.len() as u64);
        let part = &mut buffer[..(end - start) as usize];
        file.seek(SeekFrom::Start(start))?;
        file.read_exact(part)?;
        if let Some(last) = part.iter().rposition(|&byte| byte != 0) {
            return Ok(start + last as u64 + 1);
        }
        end = start;
        buffer.resize((buffer.len() * 16).min(1 << 16), 0);
    }
    Ok(0)
}

pub(crate) struct Index {
    /// Where its frame starts.
    pub(crate) start: u64,
    pub(crate) footer: Footer,
    entries: Vec<Entry>,
}

impl Index {
    /// The index that ends at `end`, if there is one and it passes its own checks.
    pub(crate) fn ending_at(file: &mut (impl Read + Seek), end: u64) -> io::Result<Option<Self>> {
        let Some(footer_start) = end.checked_sub(Footer::LEN as u64) else { return Ok(None) };
        let mut bytes = [0; Footer::LEN];
        file.seek(SeekFrom::Start(footer_start))?;
        file.read_exact(&mut bytes)?;
        let Some(footer) = Footer::claimed(&bytes).filter(|footer| footer.frame_len <= end) else {
            return Ok(None);
        };

        let entries_len = footer.segments * Entry::LEN as u64;
        file.seek(SeekFrom::Start(footer_start - entries_len))?;
        let mut file = BufReader::new(file.take(entries_len));
        // The sizes must add up, so a false count fails long before it costs much memory.
        let (mut entries, mut digest, mut left) =
            (Vec::new(), 0, footer.frame_len - Footer::LEN as u64 - entries_len);
        for _ in 0..footer.segments {
            let mut bytes = [0; Entry::LEN];
            file.read_exact(&mut bytes)?;
            let entry = Entry::read(&mut Fields(&bytes)).unwrap_or_default();
            if !(Entry::LEN as u64..=left).contains(&entry.stored.into()) {
                return Ok(None);
            }
            (digest, left) = (entry.fold(digest), left - u64::from(entry.stored));
            entries.push(entry);
        }
        let is_sound = left == 0 && footer.to_bytes(digest) == bytes;
        Ok(is_sound.then_some(Self { start: end - footer.frame_len, footer, entries }))
    }

    fn places(&self) -> impl Iterator<Item = Place> {
        let (Footer { descriptor, segments, last_len, .. }, mut distance) = (self.footer, 0);
        self.entries.iter().zip(0..).map(move |(&entry, segment)| {
            let (marker, is_last) =
                (Marker { descriptor, segment, distance }, segment + 1 == segments);
            distance += u64::from(entry.stored);
            let content_len = if is_last { last_len } else { descriptor.segment_size() as u32 };
            Place {
                offset: self.start + marker.distance,
                marker,
                entry,
                content_start: 0,
                content_len,
                is_last,
            }
        })
    }
}
