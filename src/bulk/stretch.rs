//! Whole segments in a row, each decoded straight into its place in the output.

use crate::{
    codec::{Ahead, SegmentDecoder, Window, borrow::Borrower},
    error::{Error, ErrorKind},
    format::{Block, BlockKind, BlockReader},
    options::DecodeOptions,
    parallel::Job,
};

/// Less content than this is decoded in the time that it takes to pass it to a thread.
const SMALLEST_JOB: usize = 128 << 10;

/// The size of the content of `source`, which must fit `room`.
#[inline]
pub(super) fn measure(source: &[u8], room: usize) -> Result<usize, Error> {
    if let Some((block, _)) =
        BlockReader::only_block(source).filter(|(block, _)| block.end() <= room)
    {
        return Ok(block.end());
    }
    let (mut reader, mut len) = (BlockReader::default(), 0);
    while let Some(more) = pass_segment(&mut reader, source, room - len)? {
        len += more;
    }
    Ok(len)
}

/// Walks the headers of the next segment, whose content must fit `room`, and returns its size.
fn pass_segment(
    reader: &mut BlockReader,
    source: &[u8],
    room: usize,
) -> Result<Option<usize>, Error> {
    while let Some((block, _)) = reader.next_block(source)? {
        if block.end() > room {
            return Err(ErrorKind::OutputTooSmall.at(block.offset));
        } else if block.ends_segment() {
            return Ok(Some(block.end()));
        }
    }
    Ok(None)
}

/// What gathers the prefixes. A job has none, since it is given its own.
type Lending<'a, 'r> = (&'a mut Borrower<'r>, &'a DecodeOptions);

pub(super) struct Stretch<'a> {
    pub(super) reader: BlockReader,
    source: &'a [u8],
    /// Where its last block ends in the source.
    pub(super) end: u64,
    out: &'a mut [u8],
    /// How much of `out` has been decoded.
    pub(super) filled: usize,
    /// That of a job's first segment. No later one borrows.
    prefix: Window,
    /// Set once it has run as a job.
    result: Result<(), Error>,
}

/// How far the first segments of a stretch reach.
pub(super) struct Extent<'a> {
    /// A reader after their last block.
    reader: BlockReader,
    pub(super) content_len: usize,
    /// Whether another segment with content comes next.
    pub(super) is_followed: bool,
    pub(super) loan: Option<(Block, &'a [u8])>,
}

impl<'a> Stretch<'a> {
    #[inline]
    pub(super) fn new(
        reader: BlockReader,
        source: &'a [u8],
        out: &'a mut [u8],
        filled: usize,
    ) -> Self {
        Self {
            reader,
            source,
            end: u64::MAX,
            out,
            filled,
            prefix: Window::default(),
            result: Ok(()),
        }
    }

    fn loan_at(&self, reader: &BlockReader) -> Option<(Block, &'a [u8])> {
        reader
            .clone()
            .next_block(self.source)
            .ok()?
            .filter(|(block, _)| block.header.kind == BlockKind::Loan)
    }

    /// The first segments, as many as are worth a job, unless none has sound headers. One that
    /// borrows stands alone.
    pub(super) fn first_job(&self) -> Option<Extent<'a>> {
        let (mut reader, mut extent) = (self.reader.clone(), None::<Extent<'a>>);
        let mut content_len = 0;
        loop {
            let loan = self.loan_at(&reader);
            let Ok(Some(len)) =
                pass_segment(&mut reader, self.source, self.out.len() - content_len)
            else {
                return extent;
            };
            if extent
                .as_ref()
                .is_some_and(|so_far| content_len >= SMALLEST_JOB || loan.or(so_far.loan).is_some())
            {
                return extent.map(|extent| Extent { is_followed: len > 0, ..extent });
            }
            content_len += len;
            extent = Some(Extent { reader: reader.clone(), content_len, is_followed: false, loan });
        }
    }

    /// Where the next segment ends in the source, if it has sound headers and fits.
    pub(super) fn first_segment_end(&self) -> Option<u64> {
        let mut reader = self.reader.clone();
        pass_segment(&mut reader, self.source, self.out.len() - self.filled)
            .ok()?
            .map(|_| reader.offset())
    }

    /// Its blocks, up to the first fault in their headers.
    pub(super) fn blocks(&self) -> impl Iterator<Item = (Block, &'a [u8])> + Clone + use<'a> {
        let (mut reader, source, end) = (self.reader.clone(), self.source, self.end);
        std::iter::from_fn(move || {
            (reader.offset() < end).then(|| reader.next_block(source).ok())??
        })
    }

    /// Makes a job of the first segments. None of the output has been filled.
    pub(super) fn split_off(&mut self, extent: Extent<'_>, prefix: Window) -> Self {
        let (end, out) = (extent.reader.offset(), self.out.split_off_mut(..extent.content_len));
        let reader = std::mem::replace(&mut self.reader, extent.reader);
        Self { end, prefix, ..Self::new(reader, self.source, out.unwrap_or_default(), 0) }
    }

    /// The content of a job that has run, and the buffer of its prefix.
    pub(super) fn finish(self) -> Result<(&'a [u8], Window), Error> {
        self.result.map(|()| (&*self.out, self.prefix))
    }

    #[inline(never)]
    pub(super) fn decode(
        &mut self,
        decoder: &mut SegmentDecoder,
        mut lending: Option<&mut Lending<'_, '_>>,
        mut ahead: Option<&mut (dyn Ahead + '_)>,
    ) -> Result<(), Error> {
        loop {
            let added = self.decode_segment(decoder, lending.as_deref_mut(), ahead.as_deref_mut());
            // A fault that shows only now is the earlier one.
            decoder.settle(&mut self.out[self.filled..]).map_err(|(_, error)| error)?;
            let Some(added) = added? else { return Ok(()) };
            self.filled += added;
            if self.filled < self.out.len() {
                crate::hooks::go_on()?;
            }
        }
    }

    /// Decodes the next segment, if there is one. Returns its size.
    #[inline(always)]
    fn decode_segment(
        &mut self,
        decoder: &mut SegmentDecoder,
        mut lending: Option<&mut Lending<'_, '_>>,
        mut ahead: Option<&mut (dyn Ahead + '_)>,
    ) -> Result<Option<usize>, Error> {
        let (before, room) = self.out.split_at_mut(self.filled);
        while self.reader.offset() < self.end
            && let Some((block, payload)) = self.reader.next_block(self.source)?
        {
            if block.header.kind == BlockKind::Loan
                && let Some((borrower, options)) = &mut lending
            {
                let frame = &before[before.len() - block.segment.position() as usize..];
                let earlier =
                    |number: u64| &frame[(number << block.descriptor().segment_log) as usize..];
                borrower.read(&block, payload)?;
                borrower.gather((&block, options), earlier, &mut decoder.prefix)?;
            }
            let window = room.get_mut(..block.end());
            let window = window.ok_or(ErrorKind::OutputTooSmall.at(block.offset))?;
            decoder.decode(&block, payload, window, ahead.as_deref_mut(), &mut ())?;
            if block.ends_segment() {
                return Ok(Some(block.end()));
            }
        }
        Ok(None)
    }
}

impl Job for Stretch<'_> {
    type Worker = SegmentDecoder;

    fn run(&mut self, decoder: &mut SegmentDecoder, _: &dyn Fn() -> bool) {
        std::mem::swap(&mut decoder.prefix, &mut self.prefix);
        self.result = self.decode(decoder, None, None);
        std::mem::swap(&mut decoder.prefix, &mut self.prefix);
    }
}
