//! What differs between instruction sets, with one file for each.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
#[cfg(all(target_arch = "aarch64", target_endian = "little"))]
mod neon;
mod portable;

use crate::{Layout, RING};

/// The offsets that a kernel decodes between two checks of its input.
pub(crate) const GROUP: usize = 32;

/// What a kernel may read from the byte at which a group starts: 32 widths of up to 31 bits, and
/// a vector.
pub(crate) const BITS_SLACK: usize = 192;

/// A row of the lazy parser's table: one cache line of entries, the latest first.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub(crate) struct Row(pub(crate) [u32; 16]);

/// The low bits of a table entry, which hold more of the hash. The rest hold the position.
pub(crate) const TAG_BITS: u32 = 7;
pub(crate) const TAG_MASK: u32 = (1 << TAG_BITS) - 1;

/// Kernels for offsets and the copy loop. A value proves that the CPU has their instructions.
pub(crate) trait Rebuild: Copy {
    /// Runs `work` compiled for this instruction set, as far as it is inlined.
    fn vectorise<R>(self, work: impl FnOnce() -> R) -> R;

    /// Decodes offsets into `history[RING..]`, after the ring, with raw bits from bit `position`
    /// on. Returns the position after them, or stops at one beyond `bits` less its slack. Symbols
    /// of more than 24 raw bits give unspecified offsets.
    fn decode_offsets(
        self,
        layout: Layout,
        groups: &[[u8; GROUP]],
        bits: &[u8],
        position: usize,
        history: &mut [u32],
    ) -> usize;
}

/// The ring at the start of `history`, and the groups after it.
#[inline(always)]
#[allow(dead_code, reason = "only the vector kernels keep the ring in registers")]
fn split_history(history: &mut [u32]) -> (&[u32; RING], &mut [[u32; GROUP]]) {
    let (ring, rest) = history.split_first_chunk_mut().expect("the history starts with the ring");
    (ring, rest.as_chunks_mut().0)
}

/// The bytes from the one that holds bit `position`, if a whole group can be read there.
#[inline(always)]
fn group_bits(bits: &[u8], position: usize) -> Option<&[u8; BITS_SLACK]> {
    bits.get(position / 8..)?.first_chunk()
}

/// Kernels for the parsers. Every instruction set gives the same answers.
pub(crate) trait Search: Rebuild {
    /// How many bytes agree before the first that differs.
    fn common_prefix(self, a: &[u8; 32], b: &[u8; 32]) -> usize;

    /// A bit for each entry of `row` whose tag is that of `entry`.
    fn matching_tags(self, row: &Row, entry: u32) -> u32;

    /// Asks for the cache line at `address`, which need not be valid.
    #[inline(always)]
    fn prefetch<T>(self, _address: *const T) {}
}

/// An instruction set that this CPU has.
#[derive(Clone, Copy, Debug)]
pub struct Isa(pub(crate) Token);

#[derive(Clone, Copy, Debug)]
pub(crate) enum Token {
    Portable(portable::Portable),
    #[cfg(target_arch = "x86_64")]
    Avx2(avx2::Avx2),
    #[cfg(target_arch = "x86_64")]
    Avx512(avx512::Avx512),
    #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
    Neon(neon::Neon),
}

impl Isa {
    /// Plain Rust.
    pub fn portable() -> Self {
        Self(Token::Portable(portable::Portable))
    }

    /// `portable`, `avx2`, `avx512` or `neon`, if this CPU has it.
    pub fn named(name: &str) -> Option<Self> {
        match name {
            "portable" => Some(Self::portable()),
            #[cfg(target_arch = "x86_64")]
            "avx2" => avx2::Avx2::detect().map(Token::Avx2).map(Self),
            #[cfg(target_arch = "x86_64")]
            "avx512" => avx512::Avx512::detect().map(Token::Avx512).map(Self),
            #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
            "neon" => neon::Neon::detect().map(Token::Neon).map(Self),
            _ => None,
        }
    }

    /// All that this CPU has, slowest first.
    pub fn available() -> impl Iterator<Item = Self> {
        ["portable", "neon", "avx2", "avx512"].into_iter().filter_map(Self::named)
    }

    /// The fastest that this CPU has.
    pub fn best() -> Self {
        Self::available().last().unwrap_or_else(Self::portable)
    }
}

/// Runs `$body` with `$kernels` bound to the instruction set's own type. `$widest` picks the
/// kernels to use with AVX-512.
macro_rules! dispatch {
    ($isa:expr, $widest:expr, $kernels:ident => $body:expr) => {
        match $isa.0 {
            $crate::kernels::Token::Portable($kernels) => $body,
            #[cfg(target_arch = "x86_64")]
            $crate::kernels::Token::Avx2($kernels) => $body,
            #[cfg(target_arch = "x86_64")]
            $crate::kernels::Token::Avx512(token) => {
                let $kernels = $widest(token);
                $body
            }
            #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
            $crate::kernels::Token::Neon($kernels) => $body,
        }
    };
}

macro_rules! dispatch_rebuild {
    ($isa:expr, $kernels:ident => $body:expr) => {
        $crate::kernels::dispatch!($isa, std::convert::identity, $kernels => $body)
    };
}

/// Searching waits on memory and branches, so AVX-512 uses the AVX2 kernels.
macro_rules! dispatch_search {
    ($isa:expr, $kernels:ident => $body:expr) => {
        $crate::kernels::dispatch!($isa, $crate::kernels::narrow, $kernels => $body)
    };
}

#[cfg(target_arch = "x86_64")]
pub(crate) use avx512::narrow;
pub(crate) use {dispatch, dispatch_rebuild, dispatch_search};
