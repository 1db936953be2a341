//! The coding of offsets, in both directions. [`Layout`] says what the symbols mean.

#![forbid(unsafe_code)]

use alloc::vec::Vec;

use plz_cpu::{Buffer, Cpu, Fallible, dispatch, hot_loop, with_features};

use crate::{
    Error,
    kernels::{BITS_SLACK, GROUP, OffsetKernel},
    layout::{Layout, MAX_WIDTH, RING},
};

/// The offsets of the latest sequences, oldest first, which go from one block to the next.
#[derive(Clone, Copy, Debug)]
pub struct Ring([u32; RING]);

impl Default for Ring {
    /// The ring before a segment's first sequence: the `k`-th latest offset is `k`.
    fn default() -> Self {
        Self([16, 15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1])
    }
}

impl Ring {
    /// The ring of these offsets, the oldest first. None is 0.
    #[inline]
    pub fn new(offsets: [u32; RING]) -> Self {
        Self(offsets)
    }

    /// The offsets, the oldest first.
    #[inline]
    pub fn offsets(&self) -> &[u32; RING] {
        &self.0
    }

    /// Lets `enter` overwrite the oldest offsets in turn, going round. It returns how many it wrote.
    ///
    /// # Errors
    /// Those of `enter`, which leave the order undefined.
    #[inline(always)]
    pub fn go_round<E>(
        &mut self,
        enter: impl FnOnce(&mut [u32; RING]) -> Result<usize, E>,
    ) -> Result<(), E> {
        let oldest = enter(&mut self.0)? % RING;
        let twice = [self.0; 2];
        self.0.copy_from_slice(&twice.as_flattened()[oldest..oldest + RING]);
        Ok(())
    }

    /// The offset of the latest sequence.
    pub fn latest(&self) -> u32 {
        self.0[RING - 1]
    }

    /// Enters `offsets` in order.
    pub fn extend(&mut self, offsets: &[u32]) {
        let new = offsets.len().min(RING);
        self.0.copy_within(new.., 0);
        self.0[RING - new..].copy_from_slice(&offsets[offsets.len() - new..]);
    }
}

/// The offsets of a parse as symbols and raw bits.
#[derive(Debug, Default)]
pub struct CodedOffsets {
    count: usize,
    symbols: Buffer<u8>,
    /// Each offset's raw bits, below their number in the top byte.
    raw: Buffer<u32>,
}

impl CodedOffsets {
    /// Forgets the offsets, and makes room for `count`.
    pub fn reserve(&mut self, count: usize) -> Fallible {
        self.count = 0;
        self.symbols.make_room(count.next_multiple_of(1024))?;
        self.raw.make_room(count.next_multiple_of(1024))
    }

    /// Becomes the coding of `offsets`, which follow `ring`. Each is from 1 to below
    /// [`MAX_SEGMENT`](crate::MAX_SEGMENT), or as far as the layout reaches.
    pub fn assign(&mut self, cpu: Cpu, layout: Layout, ring: &Ring, offsets: &[u32]) -> Fallible {
        self.reserve(offsets.len())?;
        self.count = offsets.len();
        // Only the first offsets can repeat the ring's, so only they are copied behind it.
        let first = offsets.len().min(RING);
        let mut joined = [0; 2 * RING];
        joined[..RING].copy_from_slice(&ring.0);
        joined[RING..RING + first].copy_from_slice(&offsets[..first]);
        let (symbols, raw) = (&mut self.symbols[..self.count], &mut self.raw[..]);
        with_features!(CodeOffsets, cpu, {
            symbolise(layout, &joined, &mut symbols[..first], raw);
            if first == RING {
                symbolise(layout, offsets, &mut symbols[RING..], &mut raw[RING..]);
            }
        });
        Ok(())
    }

    /// A symbol for each offset.
    pub fn symbols(&self) -> &[u8] {
        &self.symbols[..self.count]
    }

    /// Each offset's raw bits, and how many they are.
    #[inline(always)]
    pub fn raw_bits(&self) -> impl Iterator<Item = (u64, u32)> {
        self.raw[..self.count].iter().map(|&raw| (u64::from(raw & 0xff_ffff), raw >> 24))
    }

    /// Appends the raw bits of a range of the offsets, padded to a byte.
    pub fn write_raw_bits(&self, cpu: Cpu, range: core::ops::Range<usize>, out: &mut Vec<u8>) {
        let (raw, start) = (&self.raw[range], out.len());
        out.resize(start + 3 * raw.len() + 16, 0);
        let room = &mut out[start..];
        let length = with_features!(PackRawBits, cpu, pack(raw, room));
        out.truncate(start + length);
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

/// Turns the symbols and raw bits of a block into offsets.
#[derive(Debug, Default)]
pub struct OffsetDecoder {
    /// The ring, the block's offsets, and room to finish a group.
    history: Buffer<u32>,
    count: usize,
    /// The raw bits, with slack.
    bits: Buffer<u8>,
}

impl OffsetDecoder {
    /// Allocates what decoding `count` offsets needs.
    pub fn reserve(&mut self, count: usize) -> Fallible {
        self.count = 0;
        self.history.make_room((RING + count + GROUP).next_multiple_of(1024))?;
        self.bits.make_room((3 * count + BITS_SLACK).next_multiple_of(4096))
    }

    /// Decodes the offsets that follow `ring`, and enters them there. None is 0.
    ///
    /// # Errors
    /// If a symbol is out of range, or `raw` is not exactly the symbols' bits, padded with zeros.
    pub fn decode(
        &mut self,
        cpu: Cpu,
        layout: Layout,
        ring: &mut Ring,
        symbols: &[u8],
        raw: &[u8],
    ) -> Result<&[u32], Error> {
        let n = symbols.len();
        self.reserve(n)?;
        self.history[..RING].copy_from_slice(&ring.0);
        let usable = raw.len().min(3 * n);
        self.bits[..usable].copy_from_slice(&raw[..usable]);
        self.bits[usable..][..BITS_SLACK].fill(0);

        // The last group is filled up with repeats, which take no bits.
        let (groups, rest) = symbols.as_chunks::<GROUP>();
        let mut last = [0; GROUP];
        last[..rest.len()].copy_from_slice(rest);
        let (history, bits) = (&mut self.history[..], &self.bits[..usable + BITS_SLACK]);
        let (highest, end) = dispatch!(cpu, kernels => {
            let highest = hot_loop!(HighestSymbol, kernels, {
                let highest = groups.iter().fold(last, |high, group| core::array::from_fn(|i| high[i].max(group[i])));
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
        ring.0.copy_from_slice(&history[n..n + RING]);
        self.count = n;
        Ok(self.offsets())
    }

    /// The offsets that were last decoded.
    pub fn offsets(&self) -> &[u32] {
        self.history.get(RING..RING + self.count).unwrap_or_default()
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
                    let (mut encoder, mut decoder, mut all) = (CodedOffsets::default(), OffsetDecoder::default(), vec![]);
                    let (mut written, mut read) = (Ring::default(), Ring::default());
                    for block in [first, second] {
                        let mut raw = vec![];
                        encoder.assign(cpu, layout, &written, block).unwrap();
                        encoder.write_raw_bits(cpu, 0..block.len(), &mut raw);
                        assert_eq!(decoder.decode(cpu, layout, &mut read, encoder.symbols(), &raw), Ok(block));
                        all.extend(encoder.symbols().iter().chain(&raw));
                        written.extend(block);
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
                let decode = |cpu| OffsetDecoder::default().decode(cpu, layout, &mut Ring::default(), &symbols, &raw).map(<[u32]>::to_vec);
                prop_assert!(Cpu::available().all(|cpu| decode(cpu) == decode(Cpu::PORTABLE)));
            }
        }
    }
}
