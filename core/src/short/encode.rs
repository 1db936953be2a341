//! Sequences to a payload, in the cheapest codes there are.

use plz_cpu::{Buffer, Cpu, Fallible, with_features};
use plz_entropy::{Histogram, SerialCode, SerialWriter};
use plz_lz::{CodedOffsets, ESCAPE, Ring, Streams};

use super::{
    LOW_BITS,
    codes::{
        Chosen, Codes, LAYOUT, LITERAL_CODES, LITERAL_PRICES, Prices, SEQUENCE_PRICES,
        SEQUENCE_SETS,
    },
};
use crate::block::{LITERAL_LENGTHS, LITERALS, MATCH_LENGTHS, OFFSETS};

/// From this many symbols on, tables of a block's own pay, and PivCo is the faster. A dictionary's
/// codes fit better than the predefined ones, and so last longer.
const MOST_SYMBOLS: usize = 1280;
const MOST_SYMBOLS_IN_OWN_CODES: usize = 3072;

/// A dictionary's codes are taken unless they spend more than this on a symbol.
const OWN_BITS_PER_SYMBOL: usize = 7;

/// Fewer literals than this cannot pay for a table.
const FEWEST_FOR_A_TABLE: usize = 48;

/// About the bits that a compressed block takes more than a short one, and those of a symbol in
/// its table. Both err on the side of the short block, which decodes faster.
const BLOCK_BITS: u64 = 128;
const TABLE_BITS: u64 = 5;

#[derive(Default)]
pub struct ShortEncoder {
    offsets: CodedOffsets,
    payload: Buffer<u8>,
}

impl ShortEncoder {
    /// The payload for `streams`, which follow `ring`, unless a compressed block would suit them better.
    pub fn encode(
        &mut self,
        cpu: Cpu,
        own: Option<&Codes>,
        ring: &Ring,
        streams: &Streams<'_>,
    ) -> Fallible<Option<&[u8]>> {
        let symbols = streams.literal_count + 3 * streams.offsets.len();
        if symbols > if own.is_some() { MOST_SYMBOLS_IN_OWN_CODES } else { MOST_SYMBOLS } {
            return Ok(None);
        }
        // A sequence takes at most 19 bits for each symbol, 33 for each count and 24 raw ones.
        self.payload.make_room((7 * symbols + 32).next_power_of_two())?;
        let mut len = None;
        if let Some(codes) = own {
            self.offsets.assign(cpu, codes.prices.layout, ring, streams.offsets)?;
            let price = |(symbols, prices): (&[u8], &[u8; 256])| {
                symbols
                    .iter()
                    .map(|&symbol| usize::from(prices[usize::from(symbol)]))
                    .sum::<usize>()
            };
            let bits: usize =
                self.symbols(streams).into_iter().zip(&codes.prices.bits).map(price).sum();
            if bits <= OWN_BITS_PER_SYMBOL * symbols + 16 {
                len = Some(with_features!(
                    WriteInOwnCodes,
                    cpu,
                    self.write((1, 1), Chosen::own(codes), streams)
                ));
            }
        }
        if len.is_none() && symbols <= MOST_SYMBOLS {
            self.offsets.assign(cpu, LAYOUT, ring, streams.offsets)?;
            len = with_features!(WriteInPredefinedCodes, cpu, self.write_predefined(streams));
        }
        Ok(len.map(|len| &self.payload[..len]))
    }

    #[inline(always)]
    fn symbols<'a>(&'a self, streams: &Streams<'a>) -> [&'a [u8]; 4] {
        let literals = &streams.literals[..streams.literal_count];
        [literals, streams.literal_lengths, streams.match_lengths, self.offsets.symbols()]
    }

    #[inline(always)]
    fn write_predefined(&mut self, streams: &Streams<'_>) -> Option<usize> {
        let symbols = self.symbols(streams);
        let (bits, code) = cheapest(add_prices([0; _], symbols[LITERALS], &LITERAL_PRICES));
        if wants_table(symbols[LITERALS], bits) {
            return None;
        }
        let mut sums = [0; SEQUENCE_SETS];
        for (symbols, prices) in symbols[LITERAL_LENGTHS..].iter().zip(&SEQUENCE_PRICES) {
            sums = add_prices(sums, symbols, prices);
        }
        let set = cheapest(sums).1;
        let names = ((set * LITERAL_CODES + code) as u64) << 1;
        let bits = 1 + (LITERAL_CODES * SEQUENCE_SETS).ilog2();
        Some(self.write((names, bits), Chosen::predefined(code, set), streams))
    }

    /// Returns the size of the payload, which starts with the bits that name its codes.
    #[inline(always)]
    fn write(&mut self, names: (u64, u32), chosen: Chosen<'_>, streams: &Streams<'_>) -> usize {
        let (codes, mut writer) = (chosen.streams, SerialWriter::new(&mut self.payload));
        writer.put(names);
        put_count(&mut writer, streams.literal_count as u32);
        codes[LITERALS].write_all(&streams.literals[..streams.literal_count], &mut writer);
        let mut long = [streams.long_literal_lengths, streams.long_match_lengths];
        let lengths = streams.literal_lengths.iter().zip(streams.match_lengths);
        let offsets = self.offsets.symbols().iter().zip(self.offsets.raw_bits());
        for ((&run, &length), (&symbol, (raw, width))) in lengths.zip(offsets) {
            put_length(&mut writer, codes[LITERAL_LENGTHS], run, &mut long[0]);
            put_length(&mut writer, codes[MATCH_LENGTHS], length, &mut long[1]);
            let (word, bits) = codes[OFFSETS].word(symbol);
            writer.put((word | raw << bits, bits + width));
        }
        writer.finish()
    }
}

/// Adds the bits of `symbols` in each code. They are too few to overflow the sums.
#[inline(always)]
fn add_prices<const N: usize>(mut sums: [u16; N], symbols: &[u8], prices: &Prices<N>) -> [u16; N] {
    for &symbol in symbols {
        let prices = &prices[usize::from(symbol)];
        sums = core::array::from_fn(|code| sums[code] + prices[code]);
    }
    sums
}

/// The lowest sum, and its place.
#[inline(always)]
fn cheapest<const N: usize>(sums: [u16; N]) -> (u64, usize) {
    let keys: [u32; N] = core::array::from_fn(|code| u32::from(sums[code]) << 8 | code as u32);
    let key = keys.into_iter().fold(u32::MAX, u32::min);
    ((key >> 8).into(), key as usize % 256)
}

/// Whether `literals` would take clearly fewer than `bits` with a table of their own.
#[inline(always)]
fn wants_table(literals: &[u8], bits: u64) -> bool {
    if literals.len() < FEWEST_FOR_A_TABLE {
        return false;
    }
    // Counting them takes as long as writing them, so a look at a few comes first.
    let step = literals.len() / FEWEST_FOR_A_TABLE;
    let mut seen = [false; 256];
    literals
        .iter()
        .step_by(step)
        .take(FEWEST_FOR_A_TABLE)
        .for_each(|&byte| seen[usize::from(byte)] = true);
    let distinct: u16 = seen.iter().map(|&is_seen| u16::from(is_seen)).sum();
    // A sample with so many different bytes comes from at least about this entropy.
    let least =
        u64::from(distinct.ilog2()) * literals.len() as u64 + TABLE_BITS * u64::from(distinct);
    if least + BLOCK_BITS + bits / 8 >= bits {
        return false;
    }
    let histogram = Histogram::of(literals);
    let used: u64 = histogram.counts().iter().map(|&count| u64::from(count > 0)).sum();
    histogram.entropy_bits() + TABLE_BITS * used + BLOCK_BITS + bits / 16 < bits
}

#[inline(always)]
fn put_count(writer: &mut SerialWriter<'_>, count: u32) {
    writer.put_gamma((count >> LOW_BITS) + 1);
    writer.put((u64::from(count) % (1 << LOW_BITS), LOW_BITS));
}

/// Writes a length byte and, after an escape, the first of `long`, which it takes.
#[inline(always)]
fn put_length(writer: &mut SerialWriter<'_>, code: &SerialCode, symbol: u8, long: &mut &[u32]) {
    writer.put(code.word(symbol));
    if symbol == ESCAPE {
        put_count(writer, long.split_off_first().map_or(0, |&more| more));
    }
}
