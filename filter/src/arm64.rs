//! Branch conversion for ARM64, whose instructions are aligned words.

#![forbid(unsafe_code)]

use crate::{branch::Branch, kernels::Kernels};

#[inline(always)]
fn is_call(word: u32) -> bool {
    word >> 26 == 0b100101
}

#[inline(always)]
fn is_page(word: u32) -> bool {
    word & 0x9f00_0000 == 0x9000_0000
}

/// Without branches, so that the compiler does it in vectors.
#[inline(always)]
fn converted<const FORWARDS: bool>(word: u32, address: u32) -> u32 {
    let moved = |field: u32, by: u32| {
        if FORWARDS { field.wrapping_add(by) } else { field.wrapping_sub(by) }
    };
    let call = word & 0xfc00_0000 | moved(word, address >> 2) & 0x03ff_ffff;
    let pages = moved(word >> 29 & 3 | word >> 3 & 0x1f_fffc, address >> 12);
    let page = word & 0x9f00_001f | (pages & 3) << 29 | (pages & 0x1f_fffc) << 3;
    if is_call(word) {
        call
    } else if is_page(word) {
        page
    } else {
        word
    }
}

/// Where the first whole word starts, and its address.
#[inline(always)]
fn first_word(origin: u32, len: usize) -> (usize, u32) {
    let skipped = origin.wrapping_neg() % 4;
    (len.min(skipped as usize), origin.wrapping_add(skipped))
}

#[inline(always)]
pub(crate) fn convert<const FORWARDS: bool>(origin: u32, code: &mut [u8]) {
    let (start, mut address) = first_word(origin, code.len());
    for word in code[start..].as_chunks_mut().0 {
        *word = converted::<FORWARDS>(u32::from_le_bytes(*word), address).to_le_bytes();
        address = address.wrapping_add(4);
    }
}

#[inline(always)]
pub(crate) fn branches(
    kernels: impl Kernels,
    origin: u32,
    code: &[u8],
    visit: &mut impl FnMut(Branch),
) {
    let start = first_word(origin, code.len()).0;
    for (row, words) in code[start..].as_chunks::<4>().0.chunks(64).enumerate() {
        let mut flags = [0; 64];
        for (flag, word) in flags.iter_mut().zip(words) {
            let word = u32::from_le_bytes(*word);
            *flag = if is_call(word) | is_page(word) { 255 } else { 0 };
        }
        let mut mask = kernels.mask(&flags);
        while mask != 0 {
            let i = mask.trailing_zeros() as usize;
            let (at, relative) = (start + 256 * row + 4 * i, u32::from_le_bytes(words[i]));
            let absolute = converted::<true>(relative, origin.wrapping_add(at as u32));
            (*visit)(Branch { at, relative, absolute, is_data: is_page(relative) });
            mask &= mask - 1;
        }
    }
}
