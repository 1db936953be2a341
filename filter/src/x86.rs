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

use core::hint::select_unpredictable;

use crate::{branch::Branch, kernels::Kernels};

/// The bytes whose places are listed at once.
const STRIP: usize = 1024;

/// A list is filled this many places at a time, whether or not there are as many.
const BATCH: usize = 4;

/// A strip, with the byte before it and the operand of its last.
type Window = [u8; 1 + STRIP + 4];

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

/// Lists the places in a strip that end an opcode.
#[inline(always)]
fn list<'a, const WIDE: bool>(
    kernels: impl Kernels,
    window: &Window,
    places: &'a mut Places,
) -> &'a [u16] {
    let mut count = 0;
    for row in (0..STRIP).step_by(64) {
        let mut flags = [0; 64];
        for i in 0..64 {
            flags[i] =
                if ends_opcode::<WIDE>(window[row + i], window[row + i + 1]) { 255 } else { 0 };
        }
        let (mut mask, mut filled) = (kernels.mask(&flags), count);
        count += mask.count_ones() as usize;
        loop {
            for place in &mut places[filled % STRIP..][..BATCH] {
                *place = (row as u32 + mask.trailing_zeros()) as u16;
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

/// The window at `start`, with zeros beyond the ends of `code`.
#[cold]
fn padded(code: &[u8], start: usize) -> Window {
    let (mut window, own) =
        ([0; _], &code[start.saturating_sub(1)..code.len().min(start + STRIP + 4)]);
    window[usize::from(start == 0)..][..own.len()].copy_from_slice(own);
    window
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
    let (mut walk, mut places, len) = (Walk::new(origin), [0; _], code.len());
    for start in (0..len.saturating_sub(4)).step_by(STRIP) {
        let mut copy = None;
        let window: &mut Window =
            match code.get_mut(start.wrapping_sub(1)..).and_then(<[u8]>::first_chunk_mut) {
                Some(window) => window,
                None => copy.insert(padded(code, start)),
            };
        for &place in whole(list::<WIDE>(kernels, window, &mut places), len - start) {
            let place = usize::from(place) % STRIP;
            let Some([opcode, bytes @ ..]) = window[1 + place..].first_chunk_mut::<5>() else {
                break;
            };
            let operand = u32::from_le_bytes(*bytes);
            let (changes, moved) = walk.pass::<WIDE, FORWARDS>(start + place, *opcode, operand);
            *bytes = select_unpredictable(changes, moved, operand).to_le_bytes();
        }
        if let Some(copy) = &copy {
            let own = &mut code[start..len.min(start + STRIP + 4)];
            own.copy_from_slice(&copy[1..][..own.len()]);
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
        let copy;
        let window: &Window = match code.get(start.wrapping_sub(1)..).and_then(<[u8]>::first_chunk)
        {
            Some(window) => window,
            None => {
                copy = padded(code, start);
                &copy
            }
        };
        for &place in whole(list::<WIDE>(kernels, window, &mut places), code.len() - start) {
            let place = usize::from(place) % STRIP;
            let Some(&[opcode, ref bytes @ ..]) = window[1 + place..].first_chunk::<5>() else {
                break;
            };
            let (at, relative) = (start + place, u32::from_le_bytes(*bytes));
            if let (true, absolute) = walk.pass::<WIDE, true>(at, opcode, relative) {
                (*visit)(Branch { at: at + 1, relative, absolute, is_data: !is_branch(opcode) });
            }
        }
    }
}

/// The places whose operands end within `len` bytes.
#[inline(always)]
fn whole(mut places: &[u16], len: usize) -> &[u16] {
    while let [rest @ .., last] = places
        && usize::from(*last) + 5 > len
    {
        places = rest;
    }
    places
}
