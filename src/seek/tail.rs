//! Finds a file's indexes from its end, one frame before the other, in few reads.

use std::io;

use plz_core::format::{COMPACT_MAGICS, FRAME_MAGIC, Footer};

use super::{
    index::{Claim, Index},
    proof::{LOOKS_BACK, Tail},
};
use crate::io::AnyFile;

/// The first read takes in what a proof needs, and a small frame that has been appended.
const FIRST_READ: u64 = LOOKS_BACK[0] as u64 + (256 << 10);

/// How far back an index is looked for, in turn. The first has been read, even if zeros follow it. The last is enough for any frame of one segment.
const SEARCHES: [u64; 4] = [FIRST_READ - (64 << 10), 4 << 20, 12 << 20, 34 << 20];

const MOST_INDEXES: usize = 4 << 10;

/// A proof takes some milliseconds, so it is not worth making for many small frames.
const MOST_SMALL_PROOFS: usize = 16;

/// After so many false footers, none is searched for.
const MOST_FALSE_FOOTERS: usize = 16;

/// If the first read holds so many frames, the file is a log of tiny ones, which is walked in little memory.
const CROWD: usize = 4 << 10;

#[derive(Default)]
pub(super) struct Indexes {
    /// The last first. Each says whether it is known to be real.
    pub(super) found: Vec<(Index, bool)>,
    pub(super) is_crowded: bool,
    false_footers: usize,
}

impl Indexes {
    pub(super) fn of(file: &mut AnyFile<'_>) -> io::Result<Self> {
        let (mut this, mut small_proofs) = (Self::default(), 0);
        // A frame ends there, unless the one after it has no proof. Zeros may follow, up to `padded`.
        let (mut limit, mut padded, mut is_proven) = (end_of_data(file)?, file.len(), true);
        while this.found.len() < MOST_INDEXES && limit > 0 {
            if !this.found.is_empty() {
                file.let_go_from(limit);
            }
            if !file.holds(limit.saturating_sub(4096)..limit) {
                file.hold(limit.saturating_sub(FIRST_READ)..limit)?;
            }
            is_proven &= limit > FIRST_READ && small_proofs < MOST_SMALL_PROOFS;
            let index = match checked_index(file, limit)? {
                None if is_proven => this.search(file, limit)?,
                index => index,
            };
            let Some(index) = index else { break };
            is_proven = is_proven && is_real(file, index.end, limit, padded)?;
            if !is_proven && index.end < limit {
                break;
            }
            small_proofs += usize::from(index.footer.frame_len < FIRST_READ);
            this.found.push((index, is_proven));
            (limit, padded) = (index.frame_offset(), index.frame_offset());
        }
        Ok(this)
    }

    /// The last index before `limit`, past frames that have none.
    fn search(&mut self, file: &mut AnyFile<'_>, limit: u64) -> io::Result<Option<Index>> {
        let mut searched = limit;
        for start in SEARCHES.map(|len| limit.saturating_sub(len)) {
            while let Some(at) =
                file.hold(start..searched)?.windows(4).rposition(|bytes| bytes == Footer::MAGIC)
            {
                let end = start + (at + Footer::MAGIC.len()) as u64;
                let index = checked_index(file, end)?;
                if index.is_some() || self.false_footers == MOST_FALSE_FOOTERS {
                    return Ok(index);
                }
                (searched, self.false_footers) = (end - 1, self.false_footers + 1);
            }
            let is_header = |bytes: &&[u8]| {
                *bytes == FRAME_MAGIC
                    || (COMPACT_MAGICS.contains(&bytes[0]) && bytes[1] >> 4 == !bytes[1] & 15)
            };
            if limit - start <= FIRST_READ
                && file.hold(start..limit)?.windows(4).filter(is_header).count() > CROWD
            {
                self.is_crowded = true;
                break;
            }
            searched = searched.min(start + Footer::MAGIC.len() as u64 - 1);
        }
        Ok(None)
    }
}

/// The index that ends at `end`, if it passes its own checks.
fn checked_index(file: &mut AnyFile<'_>, end: u64) -> io::Result<Option<Index>> {
    let Some(claim) = Claim::ending_at(file, end, end)?.filter(Claim::fits) else {
        return Ok(None);
    };
    file.hold(end - claim.len().min(SEARCHES[3])..end)?;
    claim.check(file)
}

/// Whether the footer that ends at `end` is no content. A frame ends between `limit` and `padded`.
fn is_real(file: &mut AnyFile<'_>, end: u64, limit: u64, padded: u64) -> io::Result<bool> {
    for footer_end in LOOKS_BACK {
        let Some(start) = end.checked_sub(footer_end as u64) else { break };
        // A header may end in zeros.
        let bytes = file.hold(start..padded.min(limit + 64))?;
        let place = |offset: u64| usize::try_from(offset - start).unwrap_or(usize::MAX);
        if !(Tail { bytes, footer_end, ends: place(limit)..=place(padded) }).could_enclose() {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Where the zeros that may pad a file begin.
fn end_of_data(file: &mut AnyFile<'_>) -> io::Result<u64> {
    let mut end = file.len();
    while end > 0 {
        let start = end.saturating_sub(FIRST_READ);
        if let Some(last) = file.hold(start..end)?.iter().rposition(|&byte| byte != 0) {
            return Ok(start + last as u64 + 1);
        }
        file.let_go();
        end = start;
    }
    Ok(0)
}
