//! Branch conversion for x86, whose instructions start anywhere.
//!
//! ```text
//! for each strip of bytes:
//!     in vectors: list the places that end an opcode of interest
//!     for each, without a branch: unless it is inside the operand before, convert its own
//! ```
//!
//! Only operands change, and whatever starts inside one is passed over, so both directions find the
//! same instructions. `WIDE` adds those that address memory from the instruction pointer.

#![forbid(unsafe_code)]

use std::hint::select_unpredictable;

use crate::{conversion::Branch, kernels::Kernels};

/// The bytes whose places are listed at once.
const STRIP: usize = 1024;

/// A list is filled this many places at a time, whether or not there are as many.
const BATCH: usize = 4;

type Places = [u16; STRIP + BATCH];

#[inline(always)]
fn is_branch(opcode: u8) -> bool {
    opcode & 0xfe == 0xe8
}

/// Whether `byte` ends an opcode of interest.
#[inline(always)]
fn ends_opcode<const WIDE: bool>(before: u8, byte: u8) -> bool {
    let takes_memory = (before & 0xf9 == 0x89) | (before == 0xff);
    is_branch(byte) | WIDE & takes_memory & (byte & 0xc7 == 5)
}

/// Lists the places in the strip at `start` that end an opcode and have an operand after them.
#[inline(always)]
fn list<'a, const WIDE: bool>(
    kernels: impl Kernels,
    code: &[u8],
    start: usize,
    places: &'a mut Places,
) -> &'a [u16] {
    let (end, mut count) = ((start + STRIP).min(code.len() - 4), 0);
    for row in (start..end).step_by(64) {
        let mut flags = [0; 64];
        if row > 0 && row + 64 <= end {
            let (before, bytes) = (&code[row - 1..row + 63], &code[row..row + 64]);
            for i in 0..64 {
                flags[i] = if ends_opcode::<WIDE>(before[i], bytes[i]) { 255 } else { 0 };
            }
        } else {
            flags = flags_at_edge::<WIDE>(&code[..end], row);
        }
        let mut mask = kernels.mask(&flags);
        let mut filled = count;
        count += mask.count_ones() as usize;
        loop {
            for place in &mut places[filled..filled + BATCH] {
                *place = ((row - start) as u32 + mask.trailing_zeros()) as u16;
                mask &= mask.wrapping_sub(1);
            }
            filled += BATCH;
            if mask == 0 {
                break;
            }
        }
    }
    &places[..count]
}

#[cold]
fn flags_at_edge<const WIDE: bool>(code: &[u8], row: usize) -> [u8; 64] {
    let byte = |at: usize| code.get(at).copied().unwrap_or(0);
    let flag = |at: usize| ends_opcode::<WIDE>(byte(at.wrapping_sub(1)), byte(at));
    std::array::from_fn(|i| if flag(row + i) { 255 } else { 0 })
}

/// Follows the instructions of interest, in order.
struct Walk {
    origin: u32,
    /// The end of the latest operand.
    next: usize,
}

impl Walk {
    /// Passes the `opcode` that ends at `at`. Returns whether its operand changes, and to what.
    #[inline(always)]
    fn pass<const WIDE: bool, const FORWARDS: bool>(
        &mut self,
        at: usize,
        opcode: u8,
        operand: u32,
    ) -> (bool, u32) {
        let is_outside = at >= self.next + usize::from(WIDE && !is_branch(opcode));
        self.next = select_unpredictable(is_outside, at + 5, self.next);
        let is_near = operand.wrapping_add(1 << 24) < 1 << 25;
        let address = self.origin.wrapping_add(at as u32);
        let moved =
            if FORWARDS { operand.wrapping_add(address) } else { operand.wrapping_sub(address) };
        (is_outside & is_near, ((moved << 7) as i32 >> 7) as u32)
    }

    /// Addresses are those of an instruction's end, which is 5 bytes on from its opcode's last.
    fn new(origin: u32) -> Self {
        Self { origin: origin.wrapping_add(5), next: 0 }
    }
}

#[inline(always)]
pub(crate) fn convert<const WIDE: bool, const FORWARDS: bool>(
    kernels: impl Kernels,
    origin: u32,
    code: &mut [u8],
) {
    let (mut walk, mut places) = (Walk::new(origin), [0; _]);
    for start in (0..code.len().saturating_sub(4)).step_by(STRIP) {
        for &place in list::<WIDE>(kernels, code, start, &mut places) {
            let at = start + usize::from(place);
            let Some([opcode, bytes @ ..]) = code[at..].first_chunk_mut::<5>() else { break };
            let operand = u32::from_le_bytes(*bytes);
            let (changes, moved) = walk.pass::<WIDE, FORWARDS>(at, *opcode, operand);
            *bytes = select_unpredictable(changes, moved, operand).to_le_bytes();
        }
    }
}

#[inline(always)]
pub(crate) fn branches<const WIDE: bool>(
    kernels: impl Kernels,
    origin: u32,
    code: &[u8],
    visit: &mut impl FnMut(Branch),
) {
    let (mut walk, mut places) = (Walk::new(origin), [0; _]);
    for start in (0..code.len().saturating_sub(4)).step_by(STRIP) {
        for &place in list::<WIDE>(kernels, code, start, &mut places) {
            let at = start + usize::from(place);
            let Some(&[opcode, ref bytes @ ..]) = code[at..].first_chunk::<5>() else { break };
            let relative = u32::from_le_bytes(*bytes);
            if let (true, absolute) = walk.pass::<WIDE, true>(at, opcode, relative) {
                (*visit)(Branch { at: at + 1, relative, absolute, is_data: !is_branch(opcode) });
            }
        }
    }
}
