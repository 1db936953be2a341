//! Selective FSE: which bitmaps get it, and how a bitmap says so.
//!
//! In a skewed stream, each bitmap of at least [`FLAGGED_FROM`] bits starts with a flag. If it is
//! set, 1 bit says whether the bitmap was inverted, 4 bits name the table, and FSE's bits follow.

use crate::{
    Error,
    bits::{BitReader, BitWriter},
    fse::{self, FseTable},
    histogram::{LOG_FRACTION, weighted_log2},
};

/// Shorter bitmaps could not earn back the FSE states, so they do not spend a flag.
pub(crate) const FLAGGED_FROM: usize = 64;

const CHOICE_BITS: u32 = 5;

/// Whether an [`Encoder`](crate::Encoder) may use FSE.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Skew {
    /// Plain Huffman: at least one bit per symbol, and the fastest to decode.
    Plain,
    /// FSE on the nodes that pass the [`Gate`].
    Selective,
}

/// When a node's bitmap is worth the time that FSE takes. The default is the paper's.
///
/// ```
/// let mut gate = plz_entropy::Gate::default();
/// gate.min_skew_permille = 900;
/// plz_entropy::Encoder::new(plz_entropy::Skew::Selective).set_gate(gate);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Gate {
    /// The fewest bits in the bitmap: 256. The format never codes fewer than 64.
    pub min_bits: usize,
    /// The least share of the commoner bit, in thousandths: 625.
    pub min_skew_permille: u32,
    /// The most that `(depth + coded bits per bit) / (depth + 1)` may be, in thousandths: 950.
    /// A deep node must save more, as its symbols are already long.
    pub max_cost_permille: u32,
}

impl Default for Gate {
    fn default() -> Self {
        Self { min_bits: 256, min_skew_permille: 625, max_cost_permille: 950 }
    }
}

/// The bitmap of a node at `depth`: `ones` of its `bits` bits are set. `bytes` has slack.
pub(crate) struct Bitmap<'a> {
    pub(crate) bytes: &'a mut [u8],
    pub(crate) bits: usize,
    pub(crate) ones: usize,
    pub(crate) depth: usize,
}

impl Gate {
    fn is_open(&self, bits: usize, rare: usize) -> bool {
        bits >= self.min_bits
            && (bits - rare) as u64 * 1000 >= bits as u64 * u64::from(self.min_skew_permille)
    }

    fn pays(&self, bitmap: &Bitmap<'_>, coded_bits: usize) -> bool {
        let (bits, depth, coded) = (bitmap.bits as u64, bitmap.depth as u64, coded_bits as u64);
        coded < bits
            && (depth * bits + coded) * 1000
                <= (depth + 1) * bits * u64::from(self.max_cost_permille)
    }

    /// Writes a bitmap of at least [`FLAGGED_FROM`] bits with its flag.
    #[inline(always)]
    pub(crate) fn write(&self, bitmap: Bitmap<'_>, room: &mut [u8], writer: &mut BitWriter<'_>) {
        let Bitmap { bits, ones, .. } = bitmap;
        let (rare, length) = (ones.min(bits - ones), bits.div_ceil(8));
        if self.is_open(bits, rare) {
            let index = fse::nearest_table(rare, bits);
            let [all, set, clear] = [bits, ones, bits - ones].map(|n| weighted_log2(n as u64));
            let entropy = (all.saturating_sub(set + clear) >> LOG_FRACTION) as usize;
            if self.pays(&bitmap, entropy + fse::overhead(index, length)) {
                let inverted = ones > rare;
                orient(&mut bitmap.bytes[..length], bits, inverted);
                let payload = FseTable::get(index).encode(&bitmap.bytes[..length], room);
                if self.pays(&bitmap, payload.bits() + CHOICE_BITS as usize) {
                    writer
                        .write(1 | u64::from(inverted) << 1 | (index as u64) << 2, 1 + CHOICE_BITS);
                    return payload.write(writer);
                }
                orient(&mut bitmap.bytes[..length], bits, inverted);
            }
        }
        writer.write(0, 1);
        writer.append(bitmap.bytes, bits);
    }
}

/// Inverts a bitmap if asked to, and clears the rest of its last byte.
#[inline(always)]
fn orient(bytes: &mut [u8], bits: usize, inverted: bool) {
    if inverted {
        bytes.iter_mut().for_each(|byte| *byte = !*byte);
    }
    bytes[bytes.len() - 1] &= 255 >> (bits.wrapping_neg() % 8);
}

/// Reads a bitmap whose flag was set into the start of `bytes`.
#[inline(always)]
pub(crate) fn read(reader: &mut BitReader<'_>, bits: usize, bytes: &mut [u8]) -> Result<(), Error> {
    let choice = reader.read(CHOICE_BITS) as usize;
    let bytes = &mut bytes[..bits.div_ceil(8)];
    FseTable::get(choice >> 1).decode(reader, bytes)?;
    if bytes[bytes.len() - 1] & !(255 >> (bits.wrapping_neg() % 8)) != 0 {
        return Err(Error::CorruptFse);
    }
    orient(bytes, bits, choice & 1 == 1);
    Ok(())
}
