//! The coding of offsets, in both directions. [`Layout`] says what the symbols mean.

#![forbid(unsafe_code)]

use plz_cpu::{Cpu, InstructionSet, dispatch, with_features};

use crate::{
    Error,
    kernels::{BITS_SLACK, GROUP, OffsetKernel},
    layout::{Layout, MAX_WIDTH, RING},
};

/// The offsets before a segment's first, oldest first: the `k`-th latest is `k`.
const FIRST_RING: [u32; RING] = [16, 15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1];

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
    pub fn encode(&mut self, cpu: Cpu, layout: Layout, offsets: &[u32]) {
        self.discard();
        self.history.extend_from_slice(offsets);
        self.symbols.resize(offsets.len(), 0);
        self.raw.resize(offsets.len(), 0);
        let (history, symbols, raw) = (&self.history[..], &mut self.symbols[..], &mut self.raw[..]);
        with_features!(cpu, symbolise(layout, history, symbols, raw));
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
    pub fn write_raw_bits(&self, cpu: Cpu, range: std::ops::Range<usize>, out: &mut Vec<u8>) {
        let (raw, start) = (&self.raw[range], out.len());
        out.resize(start + 3 * raw.len() + 16, 0);
        let room = &mut out[start..];
        let length = with_features!(cpu, pack(raw, room));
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
        let bits = width << 24 | value >> layout.low() & ((1 << width) - 1);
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
        cpu: Cpu,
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
        let (highest, end) = dispatch!(cpu, kernels => {
            let highest = kernels.with_features(#[inline(always)] || {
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
        fn offsets_round_trip_with_the_same_bytes_on_every_back_end(
            picks in prop::collection::vec((0usize..40, 1u32..1 << 25, 0u32..25), 0..300), cut in 0usize..300,
        ) {
            let mut offsets = vec![(1 << 25) - 1, (1 << 24) - 1, 1];
            for (back, value, shift) in picks {
                let repeat = offsets.iter().rev().nth(back).filter(|_| back < 20);
                offsets.push(repeat.copied().unwrap_or((value >> shift).max(1)));
            }
            let (first, second) = offsets.split_at(cut.min(offsets.len()));
            for layout in layouts() {
                let coded: Vec<Vec<u8>> = Cpu::available().map(|cpu| {
                    let (mut encoder, mut decoder, mut all) = (OffsetEncoder::default(), OffsetDecoder::default(), vec![]);
                    for block in [first, second] {
                        let mut raw = vec![];
                        encoder.encode(cpu, layout, block);
                        encoder.write_raw_bits(cpu, 0..block.len(), &mut raw);
                        assert_eq!(decoder.decode(cpu, layout, encoder.symbols(), &raw), Ok(block));
                        all.extend(encoder.symbols().iter().chain(&raw));
                        encoder.commit();
                    }
                    all
                }).collect();
                prop_assert!(coded.iter().all(|bytes| *bytes == coded[0]));
            }
        }

        #[test]
        fn every_back_end_agrees_with_portable_on_arbitrary_symbols(
            symbols in prop::collection::vec(any::<u8>(), 0..200), limit in 17u8.., extra in -1isize..2,
        ) {
            let symbols: Vec<u8> = symbols.iter().map(|symbol| symbol % limit).collect();
            for layout in layouts() {
                let bits: usize = symbols.iter().map(|&symbol| usize::from(layout.width(symbol))).sum();
                let mut raw: Vec<u8> = symbols.iter().cycle().take(bits / 8).map(|s| s.wrapping_mul(157)).collect();
                raw.resize(bits.div_ceil(8).saturating_add_signed(extra), 0);
                let decode = |cpu| OffsetDecoder::default().decode(cpu, layout, &symbols, &raw).map(<[u32]>::to_vec);
                prop_assert!(Cpu::available().all(|cpu| decode(cpu) == decode(Cpu::PORTABLE)));
            }
        }
    }
}
