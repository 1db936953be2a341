//! `--salvage`: decodes what is intact, and after damage resumes at the next segment.
//!
//! A marker says which segment follows it, so recovered bytes land at their own offsets, with
//! zeros between. The blocks of a segment before its damage are recovered too.

mod landmarks;

use std::{
    fs::File,
    io::{self, BufReader, Read, Seek, SeekFrom, Write},
};

use anyhow::{Result, bail};
use landmarks::{Landmark, Landmarks};

use crate::{
    Error, ErrorKind,
    frame::{Block, Descriptor, Ending, Entry, Footer, FrameReader, Item, WRONG_INDEX},
    options::DecodeOptions,
    segment::{SegmentDecoder, Window},
};

/// No valid file expands more than this, so a landmark that implies more is not believed.
const MOST_EXPANSION: u64 = 1 << 16;

struct Salvage<W> {
    file: BufReader<File>,
    len: u64,
    out: W,
    written: u64,
    window: Window,
    memory_limit: usize,
    /// What to tell the user.
    losses: Vec<String>,
    has_recognised: bool,

    /// Where the current frame starts in the file and in the content, and its latest segment.
    frame_start: u64,
    frame_base: u64,
    segment: u64,
    /// Where the latest frame ends in the content, if its headers could be followed to there.
    frame_end: Option<u64>,
    /// Where the current segment's first fault is. Headers after it may be misread.
    fault: Option<u64>,
}

/// Writes what can be recovered. Returns a line for each fault and loss: none if the file is whole.
pub(super) fn salvage(
    mut file: File,
    options: DecodeOptions,
    out: impl Write,
) -> Result<Vec<String>> {
    let len = file.seek(SeekFrom::End(0))?;
    let mut salvage = Salvage {
        file: BufReader::new(file),
        len,
        out,
        written: 0,
        window: Window::new(options.cpu),
        memory_limit: options.memory_limit,
        losses: Vec::new(),
        has_recognised: false,
        frame_start: 0,
        frame_base: 0,
        segment: 0,
        frame_end: Some(0),
        fault: None,
    };
    salvage.run()?;
    Ok(salvage.losses)
}

impl<W: Write> Salvage<W> {
    fn run(&mut self) -> Result<()> {
        let (mut next, mut landmarks) = (Some(FrameReader::new()), None);
        while let Some(mut reader) = next {
            let Err(error) = self.follow(&mut reader) else { break };
            let Some(&fault) = Error::from_io(&error)
                .filter(|fault| !matches!(fault.kind(), ErrorKind::MemoryLimit { .. }))
            else {
                return Err(error.into());
            };
            if self.fault.is_some() && !reader.is_between_frames() {
                self.frame_end = None;
            }
            let is_at_header = self.fault.is_none() && reader.is_between_frames();
            if is_at_header && let Some(mended) = self.mend_header(reader.offset())? {
                self.losses.push(format!("{fault}; its frame header was rebuilt"));
                next = Some(mended);
                continue;
            }
            let position = self.fault.take().unwrap_or_else(|| {
                self.losses.push(fault.to_string());
                if reader.is_between_frames() && reader.offset() <= self.len {
                    // The frame before was whole, so this is where the next one was to start.
                    (self.frame_start, self.segment) = (reader.offset(), 0);
                    self.frame_base = self.frame_end.take().unwrap_or(self.written);
                }
                reader.item_start()
            });
            let landmarks = match &mut landmarks {
                Some(found) => found,
                none => none.insert(Landmarks::find(&mut self.file)?),
            };
            next = self.resume(landmarks, position)?;
            if next.is_none() && !self.has_recognised {
                bail!(fault);
            }
        }
        match self.frame_end {
            Some(end) => self.pad_to(end)?,
            None => self
                .losses
                .push(format!("if the content went on, it is lost from byte {} on", self.written)),
        }
        Ok(())
    }

    /// A reader past the frame header at `offset`, if that is one byte away from a header with
    /// checksums. Those then decide whether the guess was right.
    fn mend_header(&mut self, offset: u64) -> io::Result<Option<FrameReader>> {
        let mut found = Vec::new();
        self.file.seek(SeekFrom::Start(offset))?;
        (&mut self.file).take(Descriptor::HEADER_LEN as u64).read_to_end(&mut found)?;
        for segment_log in Descriptor::MIN_SEGMENT_LOG..=plz_lz::MAX_SEGMENT.ilog2() {
            let mut header = Vec::new();
            Descriptor { segment_log, checksum: true }.write_header(&mut header);
            let agreeing =
                header.iter().zip(&found).filter(|(ours, theirs)| ours == theirs).count();
            if found.len() == header.len() && agreeing + 1 == header.len() {
                let mut reader = FrameReader::between_frames(offset);
                reader.feed(&header)?;
                self.start_segment(&reader);
                return Ok(Some(reader));
            }
        }
        Ok(None)
    }

    fn start_segment(&mut self, reader: &FrameReader) {
        let (start, marker) = reader.segment();
        if marker.segment == 0 {
            self.frame_base = self.frame_end.unwrap_or(self.written).max(self.written);
        }
        (self.frame_start, self.segment) = (start.wrapping_sub(marker.distance), marker.segment);
        (self.frame_end, self.fault, self.has_recognised) = (None, None, true);
    }

    /// Reads on until the file ends or its structure cannot be followed.
    fn follow(&mut self, reader: &mut FrameReader) -> io::Result<()> {
        self.file.seek(SeekFrom::Start(reader.offset()))?;
        let (mut payload, mut can_check_index) = (Vec::new(), reader.is_between_frames());
        while let Some(item) = reader.read(&mut self.file)? {
            if reader.offset() > self.len {
                return Err(ErrorKind::Truncated.at(self.len).into());
            }
            match item {
                Item::SegmentStart => {
                    can_check_index = reader.segment().1.segment == 0
                        || (can_check_index && self.fault.is_none());
                    self.start_segment(reader);
                }
                Item::Block(block) => {
                    payload.resize(block.header.payload_len, 0);
                    self.file.read_exact(&mut payload)?;
                    self.block(&block, &payload)?;
                    let is_before_index = block.header.ending == Ending::Last && block.segment > 0;
                    if let Some(fault) = self.fault.filter(|_| is_before_index) {
                        // The footer knows the frame's size better than a damaged segment does.
                        return Err(WRONG_INDEX.at(fault).into());
                    } else if is_before_index && !can_check_index {
                        let index = (block.segment + 1) * Entry::LEN as u64 + Footer::LEN as u64;
                        *reader =
                            FrameReader::between_frames((reader.offset() + index).min(self.len));
                        self.file.seek(SeekFrom::Start(reader.offset()))?;
                    }
                }
                Item::Skippable(header) => self.file.seek_relative(header.len.into())?,
                Item::Trailer => {}
            }
        }
        Ok(())
    }

    fn block(&mut self, block: &Block, payload: &[u8]) -> io::Result<()> {
        let sizes = (block.header.content_len, payload.len());
        let room = SegmentDecoder::window_room(block, sizes, self.memory_limit)?;
        let base = self.frame_base + block.segment * block.descriptor.segment_size() as u64;
        if block.header.ending == Ending::Last {
            self.frame_end = Some(base + block.end() as u64);
        }
        if self.fault.is_some() {
            return Ok(());
        }
        if let Err(fault) = self.window.decode(block, payload, room, &mut ()) {
            self.losses.push(fault.to_string());
            self.fault = Some(block.offset);
            return Ok(());
        }
        self.pad_to(base + block.start as u64)?;
        self.written += block.header.content_len as u64;
        self.out.write_all(&self.window.content()[block.start..])
    }

    fn pad_to(&mut self, end: u64) -> io::Result<()> {
        if end > self.written {
            let (start, len) = (self.written, end - self.written);
            self.losses
                .push(format!("lost bytes {start}..{end} ({len} bytes), which are now zeros"));
            self.written += io::copy(&mut io::repeat(0).take(len), &mut self.out)?;
        }
        Ok(())
    }

    /// A reader at the first place after `position` where decoding can go on.
    fn resume(
        &mut self,
        landmarks: &Landmarks,
        mut position: u64,
    ) -> io::Result<Option<FrameReader>> {
        let most = self.len.saturating_mul(MOST_EXPANSION);
        loop {
            let of_frame = landmarks.next_of_frame(self.frame_start, position);
            let Some((at, landmark)) = of_frame.or_else(|| landmarks.next_start(position)) else {
                return Ok(None);
            };
            let place = |segments: u64, size: usize, more: u32| {
                let place = segments
                    .checked_mul(size as u64)?
                    .checked_add(self.frame_base + u64::from(more))?;
                (place <= most).then_some(place)
            };
            position = at;
            match landmark {
                Landmark::Footer(footer) => {
                    let end = place(
                        footer.segments - 1,
                        footer.descriptor.segment_size(),
                        footer.last_len,
                    );
                    // A footer's own check needs the entries, which may be what was damaged.
                    if footer.segments > self.segment && end.is_some() {
                        self.frame_end =
                            self.frame_end.filter(|&known| known == self.written).or(end);
                        return Ok(Some(FrameReader::between_frames(at)));
                    }
                }
                Landmark::Marker(marker) => {
                    let Some(start) = place(marker.segment, marker.descriptor.segment_size(), 0)
                    else {
                        continue;
                    };
                    // If bytes were dropped or added, a marker is not where it says. One that goes
                    // back in the content belongs to a later frame, whose header is lost.
                    if start < self.written {
                        self.start_unknown_frame();
                    }
                    return Ok(Some(FrameReader::at_segment(at, marker)));
                }
                Landmark::Header => {
                    self.start_unknown_frame();
                    return Ok(Some(FrameReader::between_frames(at)));
                }
            }
        }
    }

    fn start_unknown_frame(&mut self) {
        if self.frame_end.is_none() {
            let at = self.written;
            self.losses.push(format!(
                "lost an unknown number of bytes at {at}; what follows has moved up by as many"
            ));
        }
        self.frame_base = self.frame_end.unwrap_or(self.written).max(self.written);
    }
}
