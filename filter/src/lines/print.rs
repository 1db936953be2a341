//! Prints integers into their shapes.
//!
//! A *shape* is a text whose last 16 digits are places for those of an integer. The first place also takes any
//! higher digits, so `0` prints every integer without padding, and `00:00` a time.

use plz_cpu::Cpu;

use super::{DIGITS, LONGEST_NUMBER, Span, window};
use crate::kernels::{Kernels, with_kernels};

/// How many integers become digits at once.
const ROW: usize = 64;

/// What [`print`] needs beyond the numbers that it prints.
pub const PRINTING_SLACK: usize = 2 * ROW * LONGEST_NUMBER;

const BODY: usize = DIGITS + LONGEST_NUMBER;

/// How many of an integer's last digits `shape` leaves out, in a column whose integers have `scale` decimals.
pub fn hidden_digits(shape: &[u8], scale: usize) -> usize {
    let decimals = shape.iter().position(|&byte| byte == b'.').map_or(0, |point| {
        shape[point + 1..].iter().take_while(|byte| byte.is_ascii_digit()).count()
    });
    scale.saturating_sub(decimals)
}

/// A shape, made ready for printing.
pub struct Shape {
    /// Its own text.
    text: Span,
    /// Its first bytes, and how many of them stand before its first place.
    start: [u8; LONGEST_NUMBER],
    front: u8,
    /// How many of the 16 digits are higher than its first place. It is 0 if it has no places.
    higher: u8,
    /// Room for the higher digits and then the bytes from its first place on: what each is without
    /// its digit, and which digit it takes.
    blanks: [u8; BODY],
    orders: [u8; BODY],
}

impl Shape {
    /// That of `text[span]`, unless it needs more digits than there are.
    pub fn new(text: &[u8], span: Span, scale: usize) -> Option<Self> {
        let (bytes, start) = (&text[span.range()], *window(text, span.start()));
        let (mut blanks, mut orders) = ([b'0'; BODY], [255; BODY]);
        let places = (0..bytes.len()).rev().filter(|&at| bytes[at].is_ascii_digit()).take(DIGITS);
        let Some(front) = places.clone().last().filter(|_| bytes.len() <= LONGEST_NUMBER) else {
            let front = LONGEST_NUMBER as u8;
            return Some(Self { text: span, start, front, higher: 0, blanks, orders });
        };
        blanks[DIGITS..][..bytes.len() - front].copy_from_slice(&bytes[front..]);
        let mut higher = DIGITS.checked_sub(hidden_digits(bytes, scale))? as u8;
        for at in places.map(|at| DIGITS + at - front) {
            higher = higher.checked_sub(1)?;
            (blanks[at], orders[at]) = (b'0', higher);
        }
        (0..higher).for_each(|digit| orders[DIGITS - usize::from(higher - digit)] = digit);
        Some(Self { text: span, start, front: front as u8, higher, blanks, orders })
    }

    /// The most bytes that it prints.
    pub fn longest(&self) -> usize {
        LONGEST_NUMBER.min(self.text.size() + usize::from(self.higher))
    }

    /// Whether it takes an integer.
    #[inline(always)]
    pub fn has_places(&self) -> bool {
        usize::from(self.front) < LONGEST_NUMBER
    }
}

/// Prints each of `integers` in the shape that its kind names, to `text` from `at` on, and notes where in
/// `values`. Returns the end, unless a number is too long, or they lack their [slack](PRINTING_SLACK).
pub fn print(
    cpu: Cpu,
    shapes: &[Shape],
    (kinds, integers): (&[u32], &[u64]),
    (text, start): (&mut [u8], usize),
    values: &mut [Span],
) -> Option<usize> {
    with_kernels!(PrintNumbers, cpu, kernels => {
        let (mut start, mut digits) = (start, [0; DIGITS * ROW + DIGITS]);
        let rows = integers.chunks(ROW).zip(kinds.chunks(ROW)).zip(values.chunks_mut(ROW));
        for ((integers, kinds), values) in rows {
            spell(integers, &mut digits)?;
            let (room, mut at) = (text.get_mut(start..)?.first_chunk_mut::<PRINTING_SLACK>()?, 0);
            for ((i, &kind), value) in (0..ROW).zip(kinds).zip(values) {
                let shape = &shapes[kind as usize];
                let zeros = kernels.agreement(window(&digits, DIGITS * i), &[0; 32]).trailing_ones();
                let more = u32::from(shape.higher).saturating_sub(zeros) as usize % DIGITS;
                let size = shape.text.size() + more;
                if size > LONGEST_NUMBER {
                    return None;
                }
                // This changes nothing, but spares the checks.
                let room = &mut room[at % (ROW * LONGEST_NUMBER)..];
                room[..LONGEST_NUMBER].copy_from_slice(&shape.start);
                for half in [0, DIGITS] {
                    let from = DIGITS - more + half;
                    let own = kernels.pick(window(&digits, DIGITS * i), window(&shape.orders, from));
                    let printed: [u8; DIGITS] = core::array::from_fn(|i| own[i] | shape.blanks[from + i]);
                    room[usize::from(shape.front) + half..][..DIGITS].copy_from_slice(&printed);
                }
                (*value, at) = (Span::new(start + at, size), at + size);
            }
            start += at;
        }
        Some(start)
    })
}

/// Writes the digits of each integer, the highest first, unless one has more than 16. It halves them four times over,
/// in loops that the compiler does in vectors.
#[inline(always)]
fn spell(integers: &[u64], digits: &mut [u8; DIGITS * ROW + DIGITS]) -> Option<()> {
    let (mut eights, mut fours, mut twos) = ([0u32; 2 * ROW], [0u16; 4 * ROW], [0u16; 8 * ROW]);
    let largest = integers.iter().fold(0, |most, &integer| integer.max(most));
    let pairs = eights.as_chunks_mut().0.iter_mut().zip(integers);
    match largest {
        ..100_000_000 => pairs.for_each(|(halves, &integer)| *halves = [0, integer as u32]),
        _ => pairs.for_each(|(halves, integer)| {
            *halves = [(integer / 100_000_000) as u32, (integer % 100_000_000) as u32]
        }),
    }
    for (halves, eight) in fours.as_chunks_mut().0.iter_mut().zip(eights) {
        *halves = [(eight / 10_000) as u16, (eight % 10_000) as u16];
    }
    for (halves, four) in twos.as_chunks_mut().0.iter_mut().zip(fours) {
        *halves = [four / 100, four % 100];
    }
    for (pair, two) in digits.as_chunks_mut().0.iter_mut().zip(twos) {
        let high = two.wrapping_mul(103) >> 10;
        *pair = (high | two.wrapping_sub(10 * high) << 8).to_le_bytes();
    }
    (largest < 10u64.pow(DIGITS as u32)).then_some(())
}
