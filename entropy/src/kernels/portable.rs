//! Kernels in plain Rust, on words of eight symbols, with no branch that depends on a bit.
//!
//! Spreading the first bytes of a word over the places of a mask's set bits moves each byte up by
//! 0 to 7 places. That takes three steps, by 4, 2 and 1 places, each under a mask from a table.
//! Gathering is the same in reverse. Both sides of a node take the steps together, as a pair.

use plz_cpu::Portable;

use super::Loops;

const ONES: u64 = 0x0101_0101_0101_0101;

/// For one byte of a bitmap, with the left side first in each pair.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Route {
    /// The places that bytes arrive at when they move up by 1, 2 and 4.
    arrivals: [[u64; 2]; 3],
    /// The places of the side's bits.
    places: [u64; 2],
}

static ROUTES: [Route; 256] = {
    let mut routes = [Route { arrivals: [[0; 2]; 3], places: [0; 2] }; 256];
    let mut mask = 0;
    while mask < 256 {
        let (mut place, mut taken) = (0, [0; 2]);
        while place < 8 {
            let side = mask >> place & 1;
            let (distance, mut step) = (place - taken[side], 0);
            while step < 3 {
                if distance >> step & 1 == 1 {
                    let arrival = taken[side] + (distance >> step << step);
                    routes[mask].arrivals[step][side] |= 255 << (8 * arrival);
                }
                step += 1;
            }
            routes[mask].places[side] |= 255 << (8 * place);
            taken[side] += 1;
            place += 1;
        }
        mask += 1;
    }
    routes
};

/// `count_ones` is a dozen instructions on a CPU that is not known to have its own.
static SET_BITS: [u8; 256] = {
    let mut table = [0; 256];
    let mut mask = 0;
    while mask < 256 {
        table[mask] = mask.count_ones() as u8;
        mask += 1;
    }
    table
};

impl Route {
    #[inline(always)]
    fn spread(&self, side: usize, mut word: u64) -> u64 {
        for step in [2, 1, 0] {
            word ^= (word ^ word << (8 << step)) & self.arrivals[step][side];
        }
        word & self.places[side]
    }

    #[inline(always)]
    fn gather(&self, side: usize, mut word: u64) -> u64 {
        word &= self.places[side];
        for step in 0..3 {
            let moving = word & self.arrivals[step][side];
            word = word ^ moving | moving >> (8 << step);
        }
        word
    }
}

#[inline(always)]
fn word_at(bytes: &[u8], at: usize) -> u64 {
    u64::from_le_bytes(*bytes[at..at + 8].first_chunk().expect("eight bytes"))
}

#[inline(always)]
fn put_word(bytes: &mut [u8], at: usize, word: u64) {
    bytes[at..at + 8].copy_from_slice(&word.to_le_bytes());
}

impl Loops for Portable {
    #[inline]
    unsafe fn extract_loop<const COUNT: bool>(
        self,
        source: &[u8],
        shift: u32,
        bits: usize,
        target: &mut [u8],
    ) -> usize {
        let source = source.as_chunks::<8>().0;
        let target = &mut target.as_chunks_mut::<8>().0[..=bits / 64];
        let (mut ones, mut word) = (0, 0);
        for ((out, low), high) in target.iter_mut().zip(source).zip(&source[1..]) {
            word =
                u64::from_le_bytes(*low) >> shift | u64::from_le_bytes(*high) << 1 << (63 - shift);
            *out = word.to_le_bytes();
            ones += word.count_ones() as usize;
        }
        if COUNT { ones - (word >> (bits % 64)).count_ones() as usize } else { 0 }
    }

    unsafe fn merge_loop<const CONSTANT: bool>(
        self,
        bitmap: &[u8],
        left: &[u8],
        right: &[u8],
        out: &mut [u8],
        n: usize,
    ) {
        let constant = u64::from(left[0]) * ONES;
        let (mut left, mut right) = (left.as_ptr(), right.as_ptr());
        for (out, &mask) in out.as_chunks_mut::<8>().0.iter_mut().zip(&bitmap[..n.div_ceil(8)]) {
            let (route, ones) =
                (&ROUTES[usize::from(mask)], usize::from(SET_BITS[usize::from(mask)]));
            // SAFETY: each side advances at most 8 bytes per 8 symbols, and holds `n + SLACK`.
            let take = |side: &mut *const u8, count: usize| unsafe {
                let word = u64::from_le_bytes(side.cast::<[u8; 8]>().read());
                *side = side.add(count);
                word
            };
            let low = if CONSTANT {
                constant & route.places[0]
            } else {
                route.spread(0, take(&mut left, 8 - ones))
            };
            *out = (low | route.spread(1, take(&mut right, ones))).to_le_bytes();
        }
    }

    unsafe fn unpack_loop<const DEPTH: usize>(
        self,
        packed: &[u8],
        symbols: &[u8; 256],
        out: &mut [u8],
        n: usize,
    ) {
        let (first, change) =
            (u64::from(symbols[0]) * ONES, u64::from(symbols[0] ^ symbols[1]) * ONES);
        for (i, out) in out.as_chunks_mut::<8>().0[..n.div_ceil(8)].iter_mut().enumerate() {
            if DEPTH == 1 {
                *out = (first ^ change & ROUTES[usize::from(packed[i])].places[1]).to_le_bytes();
            } else {
                let word = word_at(packed, i * DEPTH);
                for (k, out) in out.iter_mut().enumerate() {
                    *out = symbols[(word >> (k * DEPTH)) as usize % (1 << DEPTH)];
                }
            }
        }
    }

    unsafe fn translate_loop(self, table: &[u8; 256], symbols: &[u8], out: &mut [u8]) -> u8 {
        let out = &mut out[..symbols.len()];
        out.iter_mut().zip(symbols).for_each(|(out, &symbol)| *out = table[usize::from(symbol)]);
        out.iter().fold(0, |highest, &rank| highest.max(rank))
    }

    unsafe fn partition_loop<const CONSTANT: bool>(
        self,
        ranks: &mut [u8],
        n: usize,
        pivot: u8,
        bitmap: &mut [u8],
        higher: &mut [u8],
    ) -> usize {
        const TOPS: u64 = 0x80 * ONES;
        let pivots = u64::from(pivot) * ONES;
        let (mut ones, mut mask) = (0, 0);
        for (i, out) in bitmap[..n.div_ceil(8)].iter_mut().enumerate() {
            let word = word_at(ranks, 8 * i);
            // Compares the low seven bits by subtraction, then lets differing top bits decide.
            let low = (word | TOPS) - (pivots & !TOPS);
            let at_least = (low ^ (low ^ word) & (word ^ pivots)) & TOPS;
            mask = (at_least.wrapping_mul(0x0002_0408_1020_4081) >> 56) as usize;
            *out = mask as u8;
            let route = &ROUTES[mask];
            if CONSTANT {
                put_word(ranks, ones, route.gather(1, word));
            } else {
                put_word(ranks, 8 * i - ones, route.gather(0, word));
                put_word(higher, ones, route.gather(1, word));
            }
            ones += usize::from(SET_BITS[mask]);
        }
        ones - usize::from(SET_BITS[mask >> (n.wrapping_sub(1) % 8 + 1)])
    }

    unsafe fn pack_loop<const DEPTH: usize>(
        self,
        ranks: &[u8],
        n: usize,
        lowest: u8,
        packed: &mut [u8],
    ) {
        for (i, ranks) in ranks.as_chunks::<8>().0[..n.div_ceil(8)].iter().enumerate() {
            let mut word = u64::from_le_bytes(ranks.map(|rank| rank.wrapping_sub(lowest)))
                & (ONES * ((1 << DEPTH) - 1));
            for (step, low) in
                [0x00ff_00ff_00ff_00ff, 0x0000_ffff_0000_ffff, 0xffff_ffff].into_iter().enumerate()
            {
                word = word & low | (word & !low) >> ((8 - DEPTH) << step);
            }
            put_word(packed, i * DEPTH, word);
        }
    }
}
