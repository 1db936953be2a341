//! ```text
//! until the file ends:
//!     decode, and write each block at its offset, until there is a fault
//!     go on by the first of these that works:
//!         the frame is uneven, and its index says where the next segment is
//!         the frame was cut, and its writer started another
//!         a frame header with one wrong byte is rebuilt
//!         a damaged index or size is passed, since the frame implies its length
//!         a damaged payload is passed by the block headers, if the frame's end confirms them
//!         the rest of the file is searched for a sync point
//! ```

use std::io::{self, Write};

use super::{
    frame::{Frame, is_believable},
    header::{self, Rebuilt},
    output::{Output, Report, Witness},
    search::{Relation, Resumption, Search},
    sync_points::{Scanner, SyncPoint, is_frame_boundary},
    trail::{self, Damaged},
    uneven::UnevenIndexes,
};
use crate::io::{fault_in_data, unless_faulty};
use crate::seek::{Extent, Index};
use plz_core::{
    Error, ErrorKind,
    format::{Block, BlockKind, BlockReader, Item, SegmentStart},
};

const DAMAGED_HEADER: ErrorKind =
    ErrorKind::Damaged("a frame's header has a wrong byte, which has been rebuilt");

struct Recovery<'a, W> {
    input: Damaged<'a>,
    output: Output<W>,
    /// `None` between frames.
    frame: Option<Frame>,
    /// The block that is being decoded.
    block: Option<Block>,
    /// The reader before what is being decoded.
    stop: BlockReader,
    /// The frame whose header has just been rebuilt.
    rebuilt: Option<SegmentStart>,
    /// How far restarts have been looked for in vain.
    searched: u64,
    uneven: UnevenIndexes,
    has_recognised: bool,
    has_content: bool,
    /// Whether a search has gone to the end of the file in vain, so that none is tried again.
    is_searched_out: bool,
}

/// Where the block headers after a damaged payload lead.
enum Crossing {
    /// To the end of the frame, whose content has this size.
    FrameEnd(u64),
    Marker(SegmentStart),
}

pub(super) fn recover(input: Damaged<'_>, destination: impl Write) -> io::Result<Report> {
    let recovery = Recovery {
        input,
        output: Output::new(destination),
        frame: None,
        block: None,
        stop: BlockReader::default(),
        rebuilt: None,
        searched: 0,
        uneven: UnevenIndexes::default(),
        has_recognised: false,
        has_content: false,
        is_searched_out: false,
    };
    recovery.run()
}

impl<W: Write> Recovery<'_, W> {
    fn run(mut self) -> io::Result<Report> {
        loop {
            let started = self.input.file.reader().offset();
            let Err(error) = self.decode_to_end() else { return Ok(self.output.report) };
            let fault = fault_in_data(error)?;
            // Trials decode whatever they find, which must not touch the frame's cache.
            self.input.decoder.retire();
            let cache = std::mem::take(&mut self.input.decoder.cache);
            let way_on = self.get_past(fault, started)?;
            self.input.decoder.retire();
            self.input.decoder.cache = cache;
            match way_on {
                Some(reader) => self.input.file.go_to(reader),
                None if self.has_recognised => return Ok(self.output.report),
                None => return Err(fault.into()),
            }
        }
    }

    /// Reports `fault`, and gives a reader beyond it. Decoding had started at `started`.
    fn get_past(&mut self, fault: Error, started: u64) -> io::Result<Option<BlockReader>> {
        let (at_fault, stop) = (self.input.file.reader().clone(), self.stop.clone());
        if let Some(frame) = self.frame.filter(|frame| frame.is_uneven() && frame.end.is_some()) {
            // Only its index could have shown that its segments are the right ones, in the right order.
            self.output.doubt_from(frame.base);
        }
        let restart = match self.uneven_index()? {
            Some(_) => None,
            None => self.input.find_restart(stop.clone(), started + 1, &mut self.searched)?,
        };
        if let Some(offset) = restart {
            self.output.report.faults.push(ErrorKind::Truncated.at(offset));
            self.block = None;
            let (sync_point, relation) = (SyncPoint::Header(offset), Relation::Other);
            return self.resume(Resumption { sync_point, relation });
        }
        if stop.is_between_frames()
            && let Some(Rebuilt { reader, start }) =
                header::rebuild(&mut self.input, stop.offset())?
        {
            self.output.report.faults.push(DAMAGED_HEADER.at(stop.offset()));
            (self.frame, self.block, self.has_recognised) = (None, None, true);
            self.rebuilt = start;
            return Ok(Some(reader));
        }
        self.input.file.go_to(at_fault);
        use ErrorKind::{MissingReference, WrongReference};
        let is_about_reference =
            matches!(fault.kind(), MissingReference { .. } | WrongReference { .. });
        if is_about_reference && !self.has_content {
            return Err(fault.into());
        } else if self.output.report.faults.is_empty() && !self.has_content {
            self.check_dictionary(fault)?;
        }
        self.output.report.faults.push(fault);
        self.find_way_on(started)
    }

    /// Fails with `fault` if that is about the dictionary, and no sign of damage: if no segment of the
    /// file names the one that was given.
    fn check_dictionary(&mut self, fault: Error) -> io::Result<()> {
        let given = match fault.kind() {
            ErrorKind::MissingDictionary { .. } => return Err(fault.into()),
            ErrorKind::WrongDictionary { given, .. } => given,
            _ => return Ok(()),
        };
        let (reader, mut scanner) =
            (self.input.file.reader().clone(), Scanner::within(0..u64::MAX));
        while let Some(sync_point) = scanner.find(self.input.file)? {
            let first = unless_faulty(self.input.file.first_block(sync_point.reader()))?;
            if first.is_some_and(|block| block.dictionary == Some(given)) {
                self.input.file.go_to(reader);
                return Ok(());
            }
        }
        Err(fault.into())
    }

    fn decode_to_end(&mut self) -> io::Result<()> {
        self.stop = self.input.file.reader().clone();
        if let Some(start) = self.rebuilt.take() {
            self.start_segment(start);
        }
        while let Some(item) = self.input.file.next_item()? {
            self.has_recognised = true;
            match item {
                Item::Segment(start) => self.start_segment(start),
                Item::Block(block) => self.decode(block)?,
                Item::Entry(number, entry) => self.output.confirm(Witness { number, entry }),
                Item::Skippable(_) => self.input.file.pass_payload()?,
                Item::Trailer => {}
            }
            if self.input.file.reader().is_between_frames() {
                self.frame = None;
            }
            if trail::is_settled_by(&item) {
                self.stop = self.input.file.reader().clone();
            }
        }
        Ok(())
    }

    fn start_frame(&mut self, offset: u64) -> &mut Frame {
        self.output.start_frame();
        self.frame.insert(Frame { offset, base: self.output.report.written, ..Frame::default() })
    }

    fn start_segment(&mut self, start: SegmentStart) {
        let frame = match &mut self.frame {
            Some(frame) => frame,
            None => {
                self.input.decoder.retire();
                self.input.decoder.cache.retain(0..0);
                self.start_frame(start.offset)
            }
        };
        (frame.offset, frame.segment) = (start.frame_offset(), start.marker.segment);
        frame.descriptor = Some(start.marker.descriptor);
        // It is the same frame, even if bytes were dropped or added.
        self.input.decoder.cache.frame = start.frame_offset();
    }

    fn decode(&mut self, block: Block) -> io::Result<()> {
        self.block = Some(block);
        let content = self.input.decode(&block)?;
        self.block = None;
        if block.header.kind == BlockKind::PrefixMap {
            return Ok(());
        }
        self.has_content |= !content.is_empty();
        let frame = self.frame.as_mut().expect("a block follows the start of its segment");
        frame.note_decoded(&block);
        self.output.write(frame.base + block.segment.position + block.start as u64, content)
    }

    /// A reader beyond the fault at which decoding has stopped. It had started at `started`.
    fn find_way_on(&mut self, started: u64) -> io::Result<Option<BlockReader>> {
        let offset = self.input.file.reader().item_start();
        let mut crossing = None;
        let (frame, block) = (self.frame, self.block.take());
        if frame.is_none() {
            self.start_frame(offset);
        }
        if let Some(index) = self.uneven_index()? {
            return match self.uneven.segment_after(self.input.file, &index, self.stop.offset())? {
                Some(start) => Ok(Some(BlockReader::at_segment(start))),
                None => self.end_at(&index),
            };
        }
        match (frame, block) {
            (Some(Frame { end: Some(end), .. }), _) if is_frame_boundary(self.input.file, end)? => {
                return self.end_frame(end, 0);
            }
            (Some(_), Some(block)) => crossing = unless_faulty(self.cross_segment(block))?,
            _ => {}
        }
        if let Some(Crossing::FrameEnd(content_len)) = crossing {
            return self.end_frame(self.input.file.reader().offset(), content_len);
        }

        // A search would find the same segment, but a damaged header may have misplaced it.
        if let Some(Crossing::Marker(start)) = crossing
            && start.marker.descriptor.is_uneven
        {
            self.output.doubt(None);
            return Ok(Some(BlockReader::at_segment(start)));
        }

        let frame = self.frame.as_mut().expect("it was there, or has just been started");
        let (input, written) = (&mut self.input, self.output.report.written);
        let found = match self.is_searched_out {
            true => None,
            false => Search { input, frame, written }.run(offset.max(started + 1))?,
        };
        self.is_searched_out = found.is_none();
        match (found, crossing) {
            (Some(resumption), _) => self.resume(resumption),
            (None, Some(Crossing::Marker(start))) => Ok(Some(BlockReader::at_segment(start))),
            (None, _) => {
                self.output.report.may_be_incomplete = true;
                Ok(None)
            }
        }
    }

    /// That of the current frame, if it is uneven or its header is lost.
    fn uneven_index(&mut self) -> io::Result<Option<Index>> {
        let frame = self.frame.filter(|frame| frame.descriptor.is_none() || frame.is_uneven());
        let Some(frame) = frame else { return Ok(None) };
        let index = self.uneven.of(self.input.file, frame.offset)?;
        Ok(index.filter(|index| index.end > self.stop.offset()))
    }

    /// Follows the headers from a `block` whose payload is damaged.
    fn cross_segment(&mut self, mut block: Block) -> io::Result<Option<Crossing>> {
        self.input.file.pass_payload()?;
        while !self.input.file.reader().is_between_frames()
            && let Some(item) = self.input.file.next_item()?
        {
            match item {
                Item::Block(next) => block = next,
                Item::Segment(start) => return Ok(Some(Crossing::Marker(start))),
                Item::Entry(number, entry) => self.output.confirm(Witness { number, entry }),
                Item::Skippable(_) | Item::Trailer => {}
            }
            self.input.file.pass_payload()?;
        }
        // Without a size or an index to check them, the headers may have led anywhere.
        let is_confirmed = block.descriptor().checksum
            || block.segment.marker.segment > 0
            || is_frame_boundary(self.input.file, block.frame_end())?;
        Ok(is_confirmed.then(|| Crossing::FrameEnd(block.segment.position + block.end() as u64)))
    }

    /// Ends the frame at `offset` in the file. What is missing of `content_len` bytes is lost.
    fn end_frame(&mut self, offset: u64, content_len: u64) -> io::Result<Option<BlockReader>> {
        if let Some(frame) = self.frame.take() {
            self.output.lose_up_to(frame.base + content_len)?;
        }
        Ok(Some(BlockReader::between_frames(offset)))
    }

    fn resume(&mut self, resumption: Resumption) -> io::Result<Option<BlockReader>> {
        let Resumption { sync_point, relation } = resumption;
        match relation {
            Relation::Certain => {}
            Relation::Shifted => self.output.doubt(self.frame.and_then(|frame| frame.witness)),
            Relation::Other => {
                self.output.doubt(None);
                self.frame = None;
            }
        }
        let SyncPoint::Index(index) = sync_point else { return Ok(Some(sync_point.reader())) };
        index.visit_segments(self.input.file, |Extent { start, entry, .. }| {
            self.output.confirm(Witness { number: start.marker.segment, entry });
            true
        })?;
        self.end_at(&index)
    }

    fn end_at(&mut self, index: &Index) -> io::Result<Option<BlockReader>> {
        let len = index.content_len(self.input.file)?;
        self.end_frame(index.end, if is_believable(len, self.input.file.len()) { len } else { 0 })
    }
}
