//! Commands to bytes.
//!
//! ```text
//! in vectors: check that no length is too long, and that they all add up to the block
//! for each strip of commands:
//!     in vectors: join the bytes of its offsets
//!     for each command: copy 16 or 32 literals, advance; copy 32 bytes from `offset` back, advance
//! run the last few commands with exact copies
//! ```

use plz_cpu::{Cpu, with_features};

use super::{Commands, FEW_LITERALS, LONGEST_COPY, MOST_LITERALS};
use crate::{copy::wide::copy, error::Error};

/// The commands whose offsets are joined at once. Those stay in the L1 cache until they are used.
const STRIP: usize = 512;

/// The loop takes this many commands for each turn.
const UNROLLED: usize = 4;

/// How far a block has come.
#[derive(Clone, Copy)]
struct Position {
    at: usize,
    literal: usize,
    new_offsets: usize,
    offset: usize,
}

impl Commands<'_> {
    /// Fills `out[start..]`. Matches may reach back into `out[..start]`.
    ///
    /// # Errors
    /// If a length is too long, the commands do not produce exactly that many bytes or take exactly their
    /// offsets, or a match starts before `out`. What `out[start..]` holds is then unspecified.
    ///
    /// # Panics
    /// If `start` is beyond `out`, or there are fewer literals than their count.
    pub fn run(&self, cpu: Cpu, out: &mut [u8], start: usize) -> Result<(), Error> {
        assert!(start <= out.len() && self.literal_count <= self.literals.len());
        let (wide, is_narrow) = with_features!(CheckCommands, cpu, self.check(out.len() - start))?;
        let position = Position { at: start, literal: 0, new_offsets: 0, offset: LONGEST_COPY };
        // SAFETY: `check` has accepted the commands for this block, and gave the count and the width.
        let position = with_features!(RunCommands, cpu, unsafe {
            if is_narrow {
                self.run_wide::<FEW_LITERALS>(wide, out, position)
            } else {
                self.run_wide::<MOST_LITERALS>(wide, out, position)
            }
        })?;
        self.run_exact(wide, out, position)
    }

    /// Checks all but the offsets' values. Returns how many commands may take wide copies, in whole turns;
    /// and whether none has more than [`FEW_LITERALS`].
    #[inline(always)]
    fn check(&self, block_len: usize) -> Result<(usize, bool), Error> {
        let (heads, highest_head) = sum_and_highest(self.heads, u8::MAX);
        let (new_offsets, _) = sum_and_highest(self.heads, 1);
        let (matched, longest) = sum_and_highest(self.lengths, u8::MAX);
        let literals = heads.saturating_sub(new_offsets) / 2;
        let agree = self.heads.len() == self.lengths.len()
            && usize::from(highest_head / 2) <= MOST_LITERALS
            && usize::from(longest) <= LONGEST_COPY
            && self.offsets.iter().all(|plane| plane.len() as u64 == new_offsets)
            && literals <= self.literal_count as u64
            && matched + self.literal_count as u64 == block_len as u64;
        if !agree {
            return Err(Error::Lengths);
        }
        // What follows the wide commands, in the block and among the literals.
        let mut wide = self.heads.len();
        let mut bytes = self.literal_count - literals as usize;
        let mut spare = self.literals.len() - literals as usize;
        while wide > 0 && (bytes < LONGEST_COPY || spare < MOST_LITERALS) {
            wide -= 1;
            let literals = usize::from(self.heads[wide] / 2);
            (bytes, spare) = (bytes + literals + usize::from(self.lengths[wide]), spare + literals);
        }
        Ok((wide - wide % UNROLLED, usize::from(highest_head / 2) <= FEW_LITERALS))
    }

    /// Runs the first `count` commands, from the start of the block.
    ///
    /// # Safety
    /// [`check`](Self::check) gave `count` for the block that starts at `position` and ends with `out`.
    /// `LITERALS` is at most [`MOST_LITERALS`], and no command has more.
    #[inline(always)]
    unsafe fn run_wide<const LITERALS: usize>(
        &self,
        count: usize,
        out: &mut [u8],
        mut position: Position,
    ) -> Result<Position, Error> {
        let (out, mut at, mut literal) = (out.as_mut_ptr(), position.at, self.literals.as_ptr());
        // The current offset, and then those that the strip may take.
        let mut offsets = [0; 1 + STRIP];
        for (heads, lengths) in self.heads[..count].chunks(STRIP).zip(self.lengths.chunks(STRIP)) {
            let [low, middle, high] = self.offsets.map(|plane| &plane[position.new_offsets..]);
            offsets[0] = position.offset as u32;
            for (((offset, &low), &middle), &high) in
                offsets[1..].iter_mut().zip(low).zip(middle).zip(high)
            {
                *offset = join([low, middle, high]);
            }
            let mut taken = 0;
            for (heads, lengths) in
                heads.as_chunks::<UNROLLED>().0.iter().zip(lengths.as_chunks::<UNROLLED>().0)
            {
                for (&head, &length) in heads.iter().zip(lengths) {
                    let (literals, is_new) = (usize::from(head) / 2, usize::from(head) % 2);
                    // SAFETY: the lengths add up, and 32 bytes follow, in the block and among the literals, each of these commands.
                    // A strip takes no more offsets than it has commands. The source is checked
                    // to start in `out`, and ends before `at`.
                    unsafe {
                        copy::<LITERALS>(literal, out.add(at));
                        (literal, at, taken) =
                            (literal.add(literals), at + literals, taken + is_new);
                        match at.checked_sub(*offsets.get_unchecked(taken) as usize) {
                            Some(from) => copy::<LONGEST_COPY>(out.add(from), out.add(at)),
                            None => refuse_unless_empty(length)?,
                        }
                    }
                    at += usize::from(length);
                }
            }
            (position.offset, position.new_offsets) =
                (offsets[taken] as usize, position.new_offsets + taken);
        }
        Ok(Position { at, literal: literal.addr() - self.literals.as_ptr().addr(), ..position })
    }

    /// Runs the commands from `first` on, and copies the last literals.
    fn run_exact(&self, first: usize, out: &mut [u8], position: Position) -> Result<(), Error> {
        let Position { mut at, mut literal, mut new_offsets, mut offset } = position;
        for (&head, &length) in self.heads[first..].iter().zip(&self.lengths[first..]) {
            let literals = usize::from(head / 2);
            out[at..at + literals].copy_from_slice(&self.literals[literal..][..literals]);
            (at, literal) = (at + literals, literal + literals);
            if head % 2 == 1 {
                offset = join(self.offsets.map(|plane| plane[new_offsets])) as usize;
                new_offsets += 1;
            }
            match at.checked_sub(offset) {
                Some(from) => out.copy_within(from..from + usize::from(length), at),
                None => refuse_unless_empty(length)?,
            }
            at += usize::from(length);
        }
        out[at..].copy_from_slice(&self.literals[literal..self.literal_count]);
        Ok(())
    }
}

#[inline(always)]
fn join([low, middle, high]: [u8; 3]) -> u32 {
    (u32::from(high) << 16 | u32::from(middle) << 8 | u32::from(low)) + LONGEST_COPY as u32
}

/// An empty match may have an offset that reaches before the segment, as those at its start do.
#[cold]
#[inline(always)]
fn refuse_unless_empty(length: u8) -> Result<(), Error> {
    if length == 0 { Ok(()) } else { Err(Error::Offset) }
}

/// The sum and the highest of `bytes`, each under `mask`. The sum is right if none is above 127.
#[inline(always)]
fn sum_and_highest(bytes: &[u8], mask: u8) -> (u64, u8) {
    let (mut sum, mut highest) = (0, [0; 64]);
    let (rows, rest) = bytes.as_chunks::<128>();
    for part in rows.chunks(256) {
        let mut sums = [0u16; 64];
        for row in part {
            for i in 0..64 {
                let pair = [0, 64].map(|at| row[at + i] & mask);
                sums[i] += u16::from(pair.into_iter().fold(0, u8::wrapping_add));
                highest[i] = pair.into_iter().fold(highest[i], u8::max);
            }
        }
        sum += sums.iter().map(|&sum| u64::from(sum)).sum::<u64>();
    }
    let rest = rest.iter().map(|&byte| byte & mask);
    (sum + rest.clone().map(u64::from).sum::<u64>(), rest.chain(highest).fold(0, u8::max))
}
