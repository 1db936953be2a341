//! Offsets as symbols and raw bits.
//!
//! Symbol `k` below [`RING`] means "the offset of the sequence `k + 1` before this one". Unlike a
//! move-to-front list, that can be resolved for many sequences at once. Any other symbol holds an
//! offset's magnitude and up to three of its bits, and the rest are raw. With a [`Layout`] of
//! `top` and `low` bits:
//!
//! ```text
//! value  = offset - 1 + 2^(top + low)  =  1 [top bits] [raw bits] [low bits]
//! symbol = RING + [number of raw bits] [top bits] [low bits]
//! ```

#![forbid(unsafe_code)]

use crate::{
    Error, Isa,
    kernels::{BITS_SLACK, GROUP, Rebuild, dispatch_rebuild},
};

/// How many earlier offsets a symbol can repeat.
pub const RING: usize = 16;

/// The most raw bits of one offset. With a shift of up to 7 they fit in 32.
pub(crate) const MAX_WIDTH: u32 = 24;

/// The offsets before a segment's first, oldest first: the `k`-th latest is `k`.
const FIRST_RING: [u32; RING] = [16, 15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1];

/// Which bits of an offset go into its symbol. Top bits follow the smooth fall of the odds with
/// distance; low bits pay on data of fixed width.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    top: u32,
    low: u32,
}

impl Layout {
    /// The layout, if `top + low` is at most 3.
    pub fn new(top: u32, low: u32) -> Option<Self> {
        (top.saturating_add(low) <= 3).then_some(Self { top, low })
    }

    /// The bits just under the leading one.
    pub fn top(self) -> u32 {
        self.top
    }

    /// The lowest bits.
    pub fn low(self) -> u32 {
        self.low
    }

    #[inline(always)]
    pub(crate) fn bits(self) -> u32 {
        self.top + self.low
    }

    #[inline(always)]
    pub(crate) fn low_mask(self) -> u32 {
        (1 << self.low) - 1
    }

    #[inline(always)]
    pub(crate) fn top_mask(self) -> u32 {
        (1 << self.bits()) - (1 << self.low)
    }

    /// The raw bits that follow `symbol`.
    #[inline(always)]
    pub(crate) fn width(self, symbol: u8) -> u8 {
        symbol.saturating_sub(RING as u8) >> (self.bits() % 4)
    }

    /// The offset of a symbol that is no repeat, if its raw bits were zeros.
    #[inline(always)]
    pub(crate) fn base(self, symbol: u8) -> u32 {
        let fields = u32::from(symbol.saturating_sub(RING as u8));
        let leading = (fields & self.top_mask() | 1 << self.bits()) << self.width(symbol);
        leading + (fields & self.low_mask()) + 1 - (1 << self.bits())
    }
}

/// Turns the offsets of a segment's blocks into symbols and raw bits.
#[derive(Clone, Debug)]
pub struct OffsetEncoder {
    /// The ring, then the offsets being coded.
    history: Vec<u32>,
    symbols: Vec<u8>,
    /// Each offset's raw bits, below their number in the top byte.
    raw: Vec<u32>,
}

impl Default for OffsetEncoder {
    fn default() -> Self {
        Self { history: FIRST_RING.to_vec(), symbols: Vec::new(), raw: Vec::new() }
    }
}

impl OffsetEncoder {
    /// Starts a segment.
    pub fn reset(&mut self) {
        self.discard();
        self.history.copy_from_slice(&FIRST_RING);
    }

    /// Codes `offsets`, each from 1 to below [`MAX_SEGMENT`](crate::MAX_SEGMENT). They enter the
    /// ring only at [`commit`](Self::commit), so that a block can be tried and dropped.
    pub fn encode(&mut self, isa: Isa, layout: Layout, offsets: &[u32]) {
        self.discard();
        self.history.extend_from_slice(offsets);
        self.symbols.resize(offsets.len(), 0);
        self.raw.resize(offsets.len(), 0);
        let (history, symbols, raw) = (&self.history[..], &mut self.symbols[..], &mut self.raw[..]);
        dispatch_rebuild!(isa, kernels => kernels.vectorise(#[inline(always)] || symbolise(layout, history, symbols, raw)));
    }

    /// The symbols of the offsets last encoded.
    pub fn symbols(&self) -> &[u8] {
        &self.symbols
    }

    /// The latest offset in the ring.
    pub fn latest(&self) -> u32 {
        self.history[RING - 1]
    }

    /// Appends the raw bits of a range of the offsets last encoded, padded to a byte.
    pub fn write_raw_bits(&self, isa: Isa, range: std::ops::Range<usize>, out: &mut Vec<u8>) {
        let (raw, start) = (&self.raw[range], out.len());
        out.resize(start + 3 * raw.len() + 16, 0);
        let room = &mut out[start..];
        let length = dispatch_rebuild!(isa, kernels => kernels.vectorise(#[inline(always)] || pack(raw, room)));
        out.truncate(start + length);
    }

    /// Forgets the offsets last encoded.
    pub fn discard(&mut self) {
        self.history.truncate(RING);
    }

    /// Moves the offsets last encoded, if they are not there yet, into the ring.
    pub fn commit(&mut self) {
        let end = self.history.len();
        self.history.copy_within(end - RING.., 0);
        self.history.truncate(RING);
    }
}

/// Written without branches, so that the compiler does it in vectors.
#[inline(always)]
fn symbolise(layout: Layout, history: &[u32], symbols: &mut [u8], raw: &mut [u32]) {
    let n = symbols.len();
    let (history, raw) = (&history[..n + RING], &mut raw[..n]);
    for i in 0..n {
        let window = &history[i..i + RING + 1];
        let offset = window[RING];
        let value = offset.wrapping_add((1 << layout.bits()) - 1);
        // A float's exponent is the logarithm. Clearing a bit below the top stops it rounding up.
        let magnitude = ((value & !(value >> 8)) as i32 as f32).to_bits() >> 23;
        let width = magnitude.wrapping_sub(127 + layout.bits()) % 32;
        let fields =
            width << layout.bits() | value >> width & layout.top_mask() | value & layout.low_mask();
        let mut symbol = fields + RING as u32;
        for k in (0..RING).rev() {
            symbol = if window[RING - 1 - k] == offset { k as u32 } else { symbol };
        }
        symbols[i] = symbol as u8;
        let bits = width << 24 | value >> layout.low & ((1 << width) - 1);
        raw[i] = if symbol < RING as u32 { 0 } else { bits };
    }
}

#[inline(always)]
fn pack(raw: &[u32], room: &mut [u8]) -> usize {
    let (mut at, mut pending, mut fill) = (0, 0, 0);
    let mut put = |[a, b]: [u32; 2]| {
        let pair = u64::from(a & 0xff_ffff) | u64::from(b & 0xff_ffff) << (a >> 24);
        pending |= pair << fill;
        fill += (a >> 24) + (b >> 24);
        room[at..at + 8].copy_from_slice(&u64::to_le_bytes(pending));
        at += fill as usize / 8;
        pending >>= fill & 56;
        fill %= 8;
    };
    let (pairs, rest) = raw.as_chunks::<2>();
    pairs.iter().for_each(|&pair| put(pair));
    put([rest.first().copied().unwrap_or(0), 0]);
    at + usize::from(fill > 0)
}

/// Turns the symbols and raw bits of a segment's blocks into offsets.
#[derive(Clone, Debug)]
pub struct OffsetDecoder {
    ring: [u32; RING],
    /// The ring, the block's offsets, and room to finish a group.
    history: Vec<u32>,
    /// The raw bits, with slack.
    bits: Vec<u8>,
}

impl Default for OffsetDecoder {
    fn default() -> Self {
        Self { ring: FIRST_RING, history: Vec::new(), bits: Vec::new() }
    }
}

impl OffsetDecoder {
    /// Starts a segment.
    pub fn reset(&mut self) {
        self.ring = FIRST_RING;
    }

    /// The offset of the latest sequence.
    pub fn latest(&self) -> u32 {
        self.ring[RING - 1]
    }

    /// Decodes the next block's offsets. None is 0.
    ///
    /// # Errors
    /// If a symbol is out of range, or `raw` is not exactly the symbols' bits, padded with zeros.
    pub fn decode(
        &mut self,
        isa: Isa,
        layout: Layout,
        symbols: &[u8],
        raw: &[u8],
    ) -> Result<&[u32], Error> {
        let n = symbols.len();
        if self.history.len() < RING + n + GROUP {
            self.history.resize(RING + n + GROUP, 0);
        }
        self.history[..RING].copy_from_slice(&self.ring);
        self.bits.clear();
        self.bits.extend_from_slice(raw);
        self.bits.extend_from_slice(&[0; BITS_SLACK]);

        // The last group is filled up with repeats, which take no bits.
        let (groups, rest) = symbols.as_chunks::<GROUP>();
        let mut last = [0; GROUP];
        last[..rest.len()].copy_from_slice(rest);
        let (history, bits) = (&mut self.history[..], &self.bits[..]);
        let (highest, end) = dispatch_rebuild!(isa, kernels => {
            let highest = kernels.vectorise(#[inline(always)] || {
                let highest = groups.iter().fold(last, |high, group| std::array::from_fn(|i| high[i].max(group[i])));
                highest.into_iter().fold(0, u8::max)
            });
            let middle = kernels.decode_offsets(layout, groups, bits, 0, history);
            let end = kernels.decode_offsets(layout, &[last], bits, middle, &mut history[n - rest.len()..]);
            (highest, end)
        });
        if u32::from(layout.width(highest)) > MAX_WIDTH {
            return Err(Error::OffsetSymbol);
        }
        if end.div_ceil(8) != raw.len() || bits[end / 8] >> (end % 8) != 0 {
            return Err(Error::OffsetBits);
        }
        self.ring.copy_from_slice(&history[n..n + RING]);
        Ok(&history[RING..RING + n])
    }
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    fn layouts() -> impl Iterator<Item = Layout> {
        (0..16).filter_map(|fields| Layout::new(fields / 4, fields % 4))
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn offsets_round_trip_with_the_same_bytes_on_every_isa(
            picks in prop::collection::vec((0usize..40, 1u32..1 << 25, 0u32..25), 0..300), cut in 0usize..300,
        ) {
            let mut offsets = vec![(1 << 25) - 1, (1 << 24) - 1, 1];
            for (back, value, shift) in picks {
                let repeat = offsets.iter().rev().nth(back).filter(|_| back < 20);
                offsets.push(repeat.copied().unwrap_or((value >> shift).max(1)));
            }
            let (first, second) = offsets.split_at(cut.min(offsets.len()));
            for layout in layouts() {
                let coded: Vec<Vec<u8>> = Isa::available().map(|isa| {
                    let (mut encoder, mut decoder, mut all) = (OffsetEncoder::default(), OffsetDecoder::default(), vec![]);
                    for block in [first, second] {
                        let mut raw = vec![];
                        encoder.encode(isa, layout, block);
                        encoder.write_raw_bits(isa, 0..block.len(), &mut raw);
                        assert_eq!(decoder.decode(isa, layout, encoder.symbols(), &raw), Ok(block));
                        all.extend(encoder.symbols().iter().chain(&raw));
                        encoder.commit();
                    }
                    all
                }).collect();
                prop_assert!(coded.iter().all(|bytes| *bytes == coded[0]));
            }
        }

        #[test]
        fn every_isa_agrees_with_portable_on_arbitrary_symbols(
            symbols in prop::collection::vec(any::<u8>(), 0..200), limit in 17u8.., extra in -1isize..2,
        ) {
            let symbols: Vec<u8> = symbols.iter().map(|symbol| symbol % limit).collect();
            for layout in layouts() {
                let bits: usize = symbols.iter().map(|&symbol| usize::from(layout.width(symbol))).sum();
                let mut raw: Vec<u8> = symbols.iter().cycle().take(bits / 8).map(|s| s.wrapping_mul(157)).collect();
                raw.resize(bits.div_ceil(8).saturating_add_signed(extra), 0);
                let decode = |isa| OffsetDecoder::default().decode(isa, layout, &symbols, &raw).map(<[u32]>::to_vec);
                prop_assert!(Isa::available().all(|isa| decode(isa) == decode(Isa::portable())));
            }
        }
    }
}
