//! ```text
//! until the file ends:
//!     decode, and write each block at its offset, until there is a fault
//!     go on by the first of these that works:
//!         a frame header with one wrong byte is rebuilt
//!         a damaged index or size is passed, since the frame implies its length
//!         a damaged payload is passed by the block headers, if the frame's end confirms them
//!         the rest of the file is searched for a landmark
//! ```

use std::io::{self, Read, Seek, Write};

use super::{
    Salvager,
    frame::Frame,
    landmarks::{Landmark, Scanner, is_header},
    output::{Output, Report, Witness},
    search::{Relation, Resumption, Search},
};
use crate::{
    codec::WindowDecoder,
    error::{Error, ErrorKind},
    format::{Block, BlockKind, BlockReader, Descriptor, Item, SegmentStart, SkippableHeader},
    io::{BlockFile, fault_in_data},
};

pub(super) struct Recovery<R, W> {
    file: BlockFile<R>,
    decoder: WindowDecoder<'static>,
    output: Output<W>,
    /// `None` between frames.
    frame: Option<Frame>,
    /// The block that is being decoded.
    block: Option<Block>,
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
    Nowhere,
}

impl<R: Read + Seek, W: Write> Recovery<R, W> {
    pub(super) fn new(source: R, destination: W, salvager: Salvager) -> io::Result<Self> {
        let (file, mut decoder) = (BlockFile::seekable(source)?, WindowDecoder::default());
        (*decoder.options_mut(), decoder.borrower.reference) =
            (salvager.options, salvager.reference);
        let output = Output::new(destination);
        Ok(Self {
            file,
            decoder,
            output,
            frame: None,
            block: None,
            has_recognised: false,
            has_content: false,
            is_searched_out: false,
        })
    }

    pub(super) fn run(mut self) -> io::Result<Report> {
        loop {
            let started = self.file.reader().offset();
            let Err(error) = self.decode_to_end() else { return Ok(self.output.report) };
            let fault = fault_in_data(error)?;
            let is_about_reference = matches!(
                fault.kind(),
                ErrorKind::MissingReference { .. } | ErrorKind::WrongReference { .. }
            );
            if is_about_reference && !self.has_content {
                return Err(fault.into());
            } else if self.output.report.faults.is_empty() && !self.has_content {
                self.check_dictionary(fault)?;
            }
            self.output.report.faults.push(fault);
            // A search decodes whatever it finds, which must not touch the frame's past.
            self.decoder.retire();
            let past = std::mem::take(&mut self.decoder.past);
            let way_on = self.find_way_on(started)?;
            self.decoder.past = past;
            match way_on {
                Some(reader) => self.file.go_to(reader),
                None if self.has_recognised => return Ok(self.output.report),
                None => return Err(fault.into()),
            }
        }
    }

    /// Fails with `fault` if that is about the dictionary, and no sign of damage: if no segment of the
    /// file names the one that was given.
    fn check_dictionary(&mut self, fault: Error) -> io::Result<()> {
        let given = match fault.kind() {
            ErrorKind::MissingDictionary { .. } => return Err(fault.into()),
            ErrorKind::WrongDictionary { given, .. } => given,
            _ => return Ok(()),
        };
        let (reader, mut scanner) = (self.file.reader().clone(), Scanner::new(0));
        while let Some(landmark) = scanner.find(&mut self.file)? {
            self.file.go_to(landmark.reader());
            match self.file.next_item().and_then(|_| self.file.next_item()) {
                Ok(Some(Item::Block(block))) if block.dictionary == Some(given) => {
                    self.file.go_to(reader);
                    return Ok(());
                }
                Ok(_) => {}
                Err(error) => _ = fault_in_data(error)?,
            }
        }
        Err(fault.into())
    }

    fn decode_to_end(&mut self) -> io::Result<()> {
        while let Some(item) = self.file.next_item()? {
            self.has_recognised = true;
            match item {
                Item::Segment(start) => self.start_segment(start),
                Item::Block(block) => self.decode(block)?,
                Item::Entry(number, entry) => self.output.confirm(Witness { number, entry }),
                Item::Skippable(_) => self.file.pass_payload()?,
                Item::Trailer => {}
            }
            if self.file.reader().is_between_frames() {
                self.frame = None;
            }
        }
        Ok(())
    }

    fn start_frame(&mut self, offset: u64) -> &mut Frame {
        self.output.start_frame();
        self.frame.insert(Frame::at(offset, self.output.report.written))
    }

    fn start_segment(&mut self, start: SegmentStart) {
        let frame = match &mut self.frame {
            Some(frame) => frame,
            None => {
                self.decoder.retire();
                self.decoder.past.retain(0..0);
                self.start_frame(start.offset)
            }
        };
        (frame.offset, frame.segment) = (start.frame_offset(), start.marker.segment);
        frame.descriptor = Some(start.marker.descriptor);
        // It is the same frame, even if bytes were dropped or added.
        self.decoder.past.frame = start.frame_offset();
    }

    fn decode(&mut self, block: Block) -> io::Result<()> {
        self.block = Some(block);
        self.decoder.admit(&block)?;
        let content = self.decoder.decode(&block, self.file.payload()?, &mut ())?;
        self.block = None;
        if block.header.kind == BlockKind::Loan {
            return Ok(());
        }
        self.has_content |= !content.is_empty();
        let frame = self.frame.as_mut().expect("a block follows the start of its segment");
        frame.note_decoded(&block);
        self.output.write(frame.base + block.segment.position() + block.start as u64, content)
    }

    /// A reader beyond the fault at which decoding has stopped. It had started at `started`.
    fn find_way_on(&mut self, started: u64) -> io::Result<Option<BlockReader>> {
        let offset = self.file.reader().item_start();
        let mut crossing = Crossing::Nowhere;
        match (self.frame, self.block.take()) {
            (None, _) => {
                self.start_frame(offset);
                if let Some(reader) = self.rebuild_header(offset)? {
                    return Ok(Some(reader));
                }
            }
            (Some(Frame { end: Some(end), .. }), _) if self.is_frame_boundary(end)? => {
                return self.end_frame(end, 0);
            }
            (Some(_), Some(block)) => crossing = self.cross_segment(block)?,
            (Some(_), None) => {}
        }
        if let Crossing::FrameEnd(content_len) = crossing {
            return self.end_frame(self.file.reader().offset(), content_len);
        }

        let frame = self.frame.as_mut().expect("it was there, or has just been started");
        let (file, decoder, written) =
            (&mut self.file, &mut self.decoder, self.output.report.written);
        let found = match self.is_searched_out {
            true => None,
            false => Search { file, decoder, frame, written }.run(offset.max(started + 1))?,
        };
        self.is_searched_out = found.is_none();
        match (found, crossing) {
            (Some(resumption), _) => self.resume(resumption),
            (None, Crossing::Marker(start)) => Ok(Some(BlockReader::at_segment(start))),
            (None, _) => {
                self.output.report.may_be_incomplete = true;
                Ok(None)
            }
        }
    }

    /// A reader past the frame header at `offset`, if that is one byte away from a header with
    /// checksums. Those then decide whether the guess was right.
    fn rebuild_header(&mut self, offset: u64) -> io::Result<Option<BlockReader>> {
        let found = &mut [0; Descriptor::HEADER_LEN];
        if self.file.len() - offset < found.len() as u64 {
            return Ok(None);
        }
        self.file.read_at(offset, found)?;
        // Two may fit. Too large a segment size costs only a fault at the first marker.
        let has_dictionary = self.decoder.options().dictionary.is_some();
        let checked =
            |dictionary| Descriptor { checksum: true, dictionary, ..Descriptor::default() };
        let kinds = [has_dictionary, false].map(checked);
        let logs = (Descriptor::MIN_SEGMENT_LOG..=Descriptor::MAX_SEGMENT_LOG).rev();
        let full =
            logs.flat_map(|segment_log| kinds.map(|kind| Descriptor { segment_log, ..kind }));
        let borrowing = full.clone().map(|descriptor| Descriptor { borrows: true, ..descriptor });
        for descriptor in full.chain(borrowing).chain(kinds.map(Descriptor::compact)) {
            // What follows the descriptor is left for the reader to find.
            let mut header = Vec::new();
            descriptor.write_header(1, &mut header);
            header.truncate(header.len() - size_of::<u32>() * usize::from(descriptor.dictionary));
            if header.iter().zip(&*found).filter(|(ours, theirs)| ours != theirs).count() == 1 {
                let mut reader = BlockReader::between_frames(offset);
                reader.feed(&header)?;
                return Ok(Some(reader));
            }
        }
        Ok(None)
    }

    /// Whether the file ends at `offset`, or a frame starts there.
    fn is_frame_boundary(&mut self, offset: u64) -> io::Result<bool> {
        let Some(left) = self.file.len().checked_sub(offset) else { return Ok(false) };
        let bytes =
            &mut [0; SkippableHeader::LEN][..left.min(SkippableHeader::LEN as u64) as usize];
        self.file.read_at(offset, bytes)?;
        Ok(bytes.is_empty() || is_header(bytes))
    }

    /// Follows the headers from a `block` whose payload is damaged.
    fn cross_segment(&mut self, mut block: Block) -> io::Result<Crossing> {
        loop {
            let step = self.file.pass_payload().and_then(|()| {
                if self.file.reader().is_between_frames() {
                    Ok(None)
                } else {
                    self.file.next_item()
                }
            });
            match step {
                Ok(None) => break,
                Ok(Some(Item::Block(next))) => block = next,
                Ok(Some(Item::Segment(start))) => return Ok(Crossing::Marker(start)),
                Ok(Some(Item::Entry(number, entry))) => {
                    self.output.confirm(Witness { number, entry })
                }
                Ok(Some(_)) => {}
                Err(error) => return fault_in_data(error).map(|_| Crossing::Nowhere),
            }
        }
        // Without a size or an index to check them, the headers may have led anywhere.
        let is_confirmed = block.descriptor().checksum
            || block.segment.marker.segment > 0
            || self.is_frame_boundary(block.frame_end())?;
        let content_len = block.segment.position() + block.end() as u64;
        Ok(if is_confirmed { Crossing::FrameEnd(content_len) } else { Crossing::Nowhere })
    }

    /// Ends the frame at `offset` in the file. What is missing of `content_len` bytes is lost.
    fn end_frame(&mut self, offset: u64, content_len: u64) -> io::Result<Option<BlockReader>> {
        if let Some(frame) = self.frame.take() {
            self.output.lose_up_to(frame.base + content_len)?;
        }
        Ok(Some(BlockReader::between_frames(offset)))
    }

    fn resume(
        &mut self,
        Resumption { landmark, relation }: Resumption,
    ) -> io::Result<Option<BlockReader>> {
        match relation {
            Relation::Certain => {}
            Relation::Shifted => self.output.doubt(self.frame.and_then(|frame| frame.witness)),
            Relation::Other => {
                self.output.doubt(None);
                self.frame = None;
            }
        }
        let Landmark::Index(index) = landmark else { return Ok(Some(landmark.reader())) };
        index.visit_segments(&mut self.file, |extent| {
            self.output
                .confirm(Witness { number: extent.start.marker.segment, entry: extent.entry });
            true
        })?;
        self.end_frame(index.end, index.footer.content_len().unwrap_or(0))
    }
}
