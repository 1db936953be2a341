//! The decoder's side: a loan is read and checked, and then its prefix is gathered.

use super::{original::Shared, prefix::Lenders};
use crate::{
    codec::{Window, dictionary::Dictionary},
    error::{Error, ErrorKind},
    format::{Block, Loan},
    options::DecodeOptions,
};

#[derive(Default)]
pub(crate) struct Borrower<'a> {
    pub(crate) reference: Option<Shared<'a>>,
    /// The latest that was read.
    pub(crate) loan: Loan,
}

impl Borrower<'_> {
    /// Reads a loan, and checks that the reference is the one that it names.
    pub(crate) fn read(&mut self, block: &Block, payload: &[u8]) -> Result<(), Error> {
        self.loan.read(block, payload).map_err(|kind| kind.at(block.offset))?;
        self.check_reference().map_err(|kind| kind.at(block.segment.offset))
    }

    fn check_reference(&self) -> Result<(), ErrorKind> {
        let Some(needed) = self.loan.offer.reference else { return Ok(()) };
        let needed_len = needed.len;
        let given = self.reference.as_ref().ok_or(ErrorKind::MissingReference { needed_len })?;
        if given.len != needed_len || given.fingerprint()? != needed {
            return Err(ErrorKind::WrongReference { needed_len, given_len: given.len });
        }
        Ok(())
    }

    /// The latest of the earlier segments that the loan of `block` takes from.
    pub(crate) fn latest_lender(&self, block: &Block) -> Option<u64> {
        self.loan.of_content(block.descriptor().segment_log).last().map(|(number, _)| number)
    }

    /// No less than the size of the prefix for the loan of `block`.
    pub(crate) fn prefix_len(&self, block: &Block, options: &DecodeOptions) -> usize {
        match self.loan.len() {
            0 => 0,
            len => len + options.dictionary_len(block),
        }
    }

    /// Makes `prefix` that of the segment whose loan `block` is, or empty if it borrows nothing.
    /// `earlier` gives what there is of a segment. Returns whether that was enough.
    pub(crate) fn gather<'b>(
        &self,
        (block, options): (&Block, &DecodeOptions),
        earlier: impl Fn(u64) -> &'b [u8],
        prefix: &mut Window,
    ) -> Result<bool, Error> {
        let dictionary = Dictionary::select(options.dictionary.as_deref(), block)?;
        let (len, descriptor) = (self.prefix_len(block, options), block.descriptor());
        prefix.clear();
        if len == 0 {
            return Ok(true);
        }
        let most = Loan::limit(descriptor) + options.dictionary_len(block);
        let room = if options.memory_limit == usize::MAX { usize::MAX } else { len };
        prefix.reserve(len, most, room).map_err(|_| ErrorKind::OutOfMemory.at(block.offset))?;
        let (reference, segment_log) = (self.reference.as_deref(), descriptor.segment_log);
        Lenders { reference, verifies: !descriptor.checksum, earlier, segment_log, dictionary }
            .gather(&self.loan, prefix)
            .map_err(|kind| kind.at(block.offset))
    }
}
