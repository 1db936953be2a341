//! FSE (tabled ANS) over the bytes of a bitmap, with static tables.
//!
//! A table assumes that each bit is set with a fixed small probability, so a byte's weight depends
//! only on how many of its bits are set. Byte `i` belongs to state `i % states`; all states share
//! one bit stream. The encoder runs backwards from state 0, so the decoder reads forwards, needs
//! no length, and must end with every state at 0.

use alloc::{boxed::Box, collections::BinaryHeap, vec};
use core::cmp::Reverse;

use plz_cpu::OnceBox;

use crate::{
    Error,
    bits::{BitReader, BitWriter},
};

/// Each table's chance of a set bit, in 1024ths. They are evenly spaced in `asin(sqrt(p))`, where
/// a mismatch costs the same everywhere: at most about 0.001 bits per bit.
const CHANCES: [u32; 16] = [1, 5, 12, 22, 36, 53, 74, 98, 125, 155, 188, 224, 262, 302, 344, 388];

const MAX_SLOTS: usize = 1 << 12;

/// Bitmaps of this many bytes get 8 states instead of 2, which cost about 8 bytes more. The paper
/// measures them at two and a half times the speed.
const WIDE_FROM: usize = 512;

/// The table for a bitmap in which `rare` of the `bits` bits have the rarer value.
pub(crate) fn nearest_table(rare: usize, bits: usize) -> usize {
    let doubled = (rare * 2048 / bits) as u32;
    CHANCES.windows(2).filter(|pair| pair[0] + pair[1] <= doubled).count()
}

/// Every byte needs a slot, however unlikely it is. The more skewed the table, the larger it must
/// be for those slots not to matter; the smaller, the better it stays in the cache.
fn table_log(index: usize) -> u32 {
    match index {
        0..=5 => 12,
        6..=10 => 11,
        _ => 10,
    }
}

/// The bits that the states take.
pub(crate) fn overhead(index: usize, bytes: usize) -> usize {
    table_log(index) as usize * if bytes >= WIDE_FROM { 8 } else { 2 }
}

#[derive(Clone, Copy, Default)]
#[repr(align(4))]
struct Slot {
    byte: u8,
    bits: u8,
    base: u16,
}

#[derive(Clone, Copy, Default)]
struct Transform {
    /// Added to a state, gives the number of bits to emit in the upper half.
    bits_bias: u32,
    /// Added to what is left of the state, gives its place in `successors`.
    place_bias: u32,
}

pub(crate) struct FseTable {
    log: u32,
    slots: Box<[Slot; MAX_SLOTS]>,
    transforms: Box<[Transform; 256]>,
    successors: Box<[u16; MAX_SLOTS]>,
}

/// Gives each byte one slot, then each further slot to the byte with the highest
/// `weight / (2 * slots + 1)`. Bytes with equally many set bits tie, and are served in order.
fn apportion(weights: &[u128; 9], total: usize) -> [u32; 256] {
    const BYTES_WITH: [usize; 9] = [1, 8, 28, 56, 70, 56, 28, 8, 1];
    let (mut given, mut rounds, mut spare) = (BYTES_WITH, [1u128; 9], total - 256);
    while spare > 0 {
        let ahead = |a: usize, b: usize| {
            weights[a] * (2 * rounds[b] + 1) > weights[b] * (2 * rounds[a] + 1)
        };
        let class = (1..9).fold(0, |best, class| if ahead(class, best) { class } else { best });
        given[class] += spare.min(BYTES_WITH[class]);
        spare = spare.saturating_sub(BYTES_WITH[class]);
        rounds[class] += 1;
    }
    let mut unserved = BYTES_WITH;
    core::array::from_fn(|byte| {
        let class = byte.count_ones() as usize;
        let count = given[class].div_ceil(unserved[class]);
        (given[class], unserved[class]) = (given[class] - count, unserved[class] - 1);
        count as u32
    })
}

/// An array that is never on the stack, which may be as small as 32 KiB.
fn boxed<T: Clone + Default, const N: usize>() -> Box<[T; N]> {
    vec![T::default(); N].try_into().unwrap_or_else(|_| unreachable!("it has that length"))
}

impl FseTable {
    /// Tables are built on first use, since most inputs need few of them or none.
    pub(crate) fn get(index: usize) -> &'static Self {
        static TABLES: [OnceBox<FseTable>; 16] = [const { OnceBox::new() }; 16];
        TABLES[index].get_or_init(|| Box::new(Self::build(index)))
    }

    #[inline(never)]
    fn build(index: usize) -> Self {
        let (log, set) = (table_log(index), u128::from(CHANCES[index]));
        let weights: [u128; 9] =
            core::array::from_fn(|k| set.pow(k as u32) * (1024 - set).pow(8 - k as u32));
        let counts = apportion(&weights, 1 << log);

        let mut table = Self { log, slots: boxed(), transforms: boxed(), successors: boxed() };
        let mut before = 0u32;
        for (transform, &count) in table.transforms.iter_mut().zip(&counts) {
            let most_bits = log - count.ilog2();
            transform.bits_bias = (most_bits << 16).wrapping_sub(count << most_bits);
            transform.place_bias = before.wrapping_sub(count);
            before += count;
        }

        // A byte with `c` slots is reached from the reduced states `c..2c`. Coding it should
        // multiply a state by 1/p, so the slots are ordered by `(state + 1/2) / weight`, and then by byte.
        // The weight of the inverted byte is proportional to `1 / weight`.
        let key = |byte: u8, state: u32| {
            let place = u128::from(2 * state + 1) * weights[byte.count_zeros() as usize];
            Reverse(place << 24 | u128::from(byte) << 16 | u128::from(state))
        };
        let mut waiting = BinaryHeap::with_capacity(256);
        (0..=255).for_each(|byte| waiting.push(key(byte, counts[usize::from(byte)])));
        for slot in 0..1 << log {
            let mut next = waiting.peek_mut().expect("no byte leaves");
            let (byte, state) = ((next.0 >> 16) as u8, u32::from(next.0 as u16));
            let is_last = state + 1 == 2 * counts[usize::from(byte)];
            *next = if is_last { Reverse(u128::MAX) } else { key(byte, state + 1) };
            let bits = log - state.ilog2();
            table.slots[slot] =
                Slot { byte, bits: bits as u8, base: ((state << bits) - (1 << log)) as u16 };
            let place = table.transforms[usize::from(byte)].place_bias.wrapping_add(state);
            table.successors[place as usize] = ((1 << log) + slot) as u16;
        }
        table
    }

    /// Codes `bytes` into the end of `room`, which holds [`room_for`] them.
    #[inline(always)]
    pub(crate) fn encode<'a>(&self, bytes: &[u8], room: &'a mut [u8]) -> Payload<'a> {
        if bytes.len() >= WIDE_FROM {
            self.encode_states::<8>(bytes, room)
        } else {
            self.encode_states::<2>(bytes, room)
        }
    }

    #[inline(always)]
    fn encode_states<'a, const N: usize>(&self, bytes: &[u8], room: &'a mut [u8]) -> Payload<'a> {
        let mut payload = Payload { at: room.len() - TRAILER, room, head: 0, fill: 0 };
        let mut states = [1u32 << self.log; N];
        let put = |payload: &mut Payload<'_>, state: &mut u32, byte: u8| {
            let transform = self.transforms[usize::from(byte)];
            let bits = state.wrapping_add(transform.bits_bias) >> 16;
            payload.prepend(*state, bits);
            let place = (*state >> bits).wrapping_add(transform.place_bias);
            *state = self.successors[place as usize % MAX_SLOTS].into();
        };
        let (rows, rest) = bytes.as_chunks::<N>();
        for lane in (0..N).rev() {
            if let Some(&byte) = rest.get(lane) {
                put(&mut payload, &mut states[lane], byte);
                payload.store();
            }
        }
        for row in rows.iter().rev() {
            for lane in (0..N).rev() {
                put(&mut payload, &mut states[lane], row[lane]);
                if lane % 4 == 0 {
                    payload.store();
                }
            }
        }
        for state in states.into_iter().rev() {
            payload.prepend(state, self.log);
            payload.store();
        }
        payload
    }

    /// Fills `bytes` from `reader`.
    #[inline(always)]
    pub(crate) fn decode(&self, reader: &mut BitReader<'_>, bytes: &mut [u8]) -> Result<(), Error> {
        // A copy of the reader stays in registers.
        let mut local = *reader;
        let ended_well = if bytes.len() >= WIDE_FROM {
            self.decode_states::<8>(&mut local, bytes)
        } else {
            self.decode_states::<2>(&mut local, bytes)
        };
        *reader = local;
        reader.check()?;
        if ended_well { Ok(()) } else { Err(Error::CorruptFse) }
    }

    #[inline(always)]
    fn decode_states<const N: usize>(&self, reader: &mut BitReader<'_>, bytes: &mut [u8]) -> bool {
        let mut states = [0; N];
        states.iter_mut().for_each(|state| *state = reader.read(self.log));
        let take = |reader: &mut BitReader<'_>, word: &mut u64, state: &mut u32| {
            let slot = &self.slots[*state as usize % MAX_SLOTS];
            *state = u32::from(slot.base) + (*word as u32 & ((1 << slot.bits) - 1));
            *word >>= slot.bits;
            reader.skip(slot.bits.into());
            slot.byte
        };
        let (rows, rest) = bytes.as_chunks_mut::<N>();
        let mut word = 0;
        for row in rows {
            for lane in 0..N {
                // Four steps take at most 48 bits.
                if lane % 4 == 0 {
                    word = reader.peek();
                }
                row[lane] = take(reader, &mut word, &mut states[lane]);
            }
        }
        for (lane, state) in states.iter_mut().enumerate() {
            if let Some(byte) = rest.get_mut(lane) {
                word = reader.peek();
                *byte = take(reader, &mut word, state);
            }
        }
        states.into_iter().fold(0, |any, state| any | state) == 0
    }
}

/// What [`BitWriter::append`] reads beyond the end.
const TRAILER: usize = 16;

/// The room that coding `bytes` bytes can need.
pub(crate) fn room_for(bytes: usize) -> usize {
    bytes * 12 / 8 + 32 + TRAILER
}

/// Coded bits, which grow towards the front: the low `fill` bits of `head`, then `room[at..]`.
pub(crate) struct Payload<'a> {
    room: &'a mut [u8],
    at: usize,
    head: u64,
    fill: u32,
}

impl Payload<'_> {
    #[inline(always)]
    fn prepend(&mut self, value: u32, bits: u32) {
        self.head = self.head << bits | u64::from(value & ((1 << bits) - 1));
        self.fill += bits;
    }

    #[inline(always)]
    fn store(&mut self) {
        let word = self.head.wrapping_shl(self.fill.wrapping_neg());
        self.room[self.at - 8..self.at].copy_from_slice(&word.to_le_bytes());
        self.at -= self.fill as usize / 8;
        self.fill %= 8;
    }

    pub(crate) fn bits(&self) -> usize {
        8 * (self.room.len() - TRAILER - self.at) + self.fill as usize
    }

    #[inline(always)]
    pub(crate) fn write(&self, writer: &mut BitWriter<'_>) {
        writer.write(self.head & ((1 << self.fill) - 1), self.fill);
        writer.append(&self.room[self.at..], self.bits() - self.fill as usize);
    }
}
