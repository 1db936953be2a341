//! Cuts text into records and values, a strip at a time.
//!
//! ```text
//! for each 64 bytes: make bit masks of where values and records start and end
//! list the places of the bits
//! copy what lies between the values, with a 0 for each, to the skeleton
//! ```
//!
//! No branch depends on a single byte, and few on a value.

use alloc::vec::Vec;

use plz_cpu::{Buffer, Cpu, Fallible, dispatch, hot_loop};

use super::{Dialect, LONGEST_VALUE, Span, Syntax, parity, window};
use crate::kernels::{Kernels, with_kernels};

/// The most bytes that are split at once, and so the most in a record. Places in a skeleton fit 16 bits.
pub const STRIP: usize = 500 * 64;

/// The bytes before a strip, and around each 64 that are looked at.
const MARGIN: usize = 64;
const AROUND: usize = 3;

/// What is copied to the skeleton at once.
const WIDTH: usize = 64;

/// A buffer of this size needs no check for a copy at a place of 16 bits.
const ANY_PLACE: usize = (1 << 16) + WIDTH;

/// A bit for each of 64 bytes.
#[derive(Clone, Copy, Default)]
struct Masks {
    /// The bytes that may be in a value. If every field is a value: those that end one.
    runs: u64,
    /// The last bytes of the runs that are words with a digit, or keys.
    marked: u64,
    /// The first bytes of records.
    records: u64,
}

/// A line, or some other piece of text that may be like those before it.
#[derive(Clone, Copy)]
pub struct Record<'a> {
    /// Where it ends in the text.
    pub end: usize,
    /// Its bytes, with a 0 for each value. If it has a 0 of its own, it has no values.
    pub skeleton: &'a [u8],
    /// The place of its first value in the list.
    pub first: usize,
    /// How many values it has.
    pub count: usize,
}

/// The scratch for splitting.
#[derive(Default)]
pub struct Splitter {
    /// The strip, between margins.
    bytes: Buffer<u8>,
    masks: Vec<Masks>,
    /// Where values start and end, in turn. If every field is a value: where they end, after one that ends at -1.
    edges: Buffer<u16>,
    /// Where each record ends, and how many values stand before that.
    breaks: Buffer<u16>,
    skeleton: Buffer<u8>,
    /// By the number of values so far: a later byte's place in the skeleton, less that in the strip.
    shifts: Buffer<u16>,
}

impl Splitter {
    /// Allocates what it needs.
    pub fn reserve(&mut self) -> Fallible {
        self.bytes.make_room(MARGIN + ANY_PLACE)?;
        self.skeleton.make_room(ANY_PLACE)?;
        self.edges.make_room(STRIP + 2 * MARGIN)?;
        self.shifts.make_room(STRIP + MARGIN)?;
        self.breaks.make_room(2 * STRIP + MARGIN)
    }

    /// Splits up to a [`STRIP`] of `text` from `start` on, where a record begins. It adds the values to
    /// `values`, and shows `visit` each whole record; or, if there is none, all of the strip as one.
    pub fn split(
        &mut self,
        cpu: Cpu,
        dialect: Dialect,
        (text, start): (&[u8], usize),
        values: &mut Vec<Span>,
        mut visit: impl FnMut(Record<'_>),
    ) {
        let len = STRIP.min(text.len() - start);
        self.bytes[..MARGIN].fill(b'\n');
        plz_cpu::copy(&text[start..][..len], &mut self.bytes[MARGIN..][..len]);
        self.bytes[MARGIN + len..][..2 * MARGIN].fill(0);
        let has_zeros = dispatch!(cpu, kernels => hot_loop!(Classify, kernels, {
            self.classify(kernels, dialect, len);
            self.bytes[MARGIN..][..len].iter().fold(255, |least, &byte| byte.min(least)) == 0
        }));
        let (records, first) =
            (with_kernels!(ListEdges, cpu, _kernels => self.list(dialect, len)), values.len());
        let [len, count] = self.breaks.as_chunks().0[records - 1].map(usize::from);
        values.resize(first + count, Span::default());
        with_kernels!(TakeOutValues, cpu, _kernels => match has_empty_values(dialect) {
            true => self.take_out::<1>(start, len, &mut values[first..]),
            false => self.take_out::<2>(start, len, &mut values[first..]),
        });
        with_kernels!(VisitRecords, cpu, _kernels => {
            let strip = &self.bytes[MARGIN..][..len];
            let (mut from, mut own_from, mut before) = (0, 0, 0);
            for &[end, count] in &self.breaks.as_chunks().0[..records] {
                let own_end = usize::from(end.wrapping_add(self.shifts[usize::from(count)]));
                let (end, count) = (usize::from(end), usize::from(count));
                let mut record = Record {
                    end: start + end,
                    skeleton: &self.skeleton[own_from..own_end],
                    first: first + before,
                    count: count - before,
                };
                if has_zeros && strip[from..end].contains(&0) {
                    (record.skeleton, record.count) = (&strip[from..end], 0);
                }
                visit(record);
                (from, own_from, before) = (end, own_end, count);
            }
        });
    }

    #[inline(always)]
    fn classify(&mut self, kernels: impl Kernels, dialect: Dialect, len: usize) {
        let Dialect { syntax, takes_all } = dialect;
        let (mut carry, separator) = (0, syntax.separator());
        let quote = if syntax == Syntax::Sql { b'\'' } else { b'"' };
        self.masks.clear();
        // The bit after the last byte may end a value and a record.
        for at in (0..=len).step_by(64) {
            let row = window::<{ 64 + 2 * AROUND }>(&self.bytes, MARGIN + at - AROUND);
            // `$at(k)` is the byte that stands `k` after each.
            macro_rules! mask {
                ($at:ident => $is_set:expr) => {
                    kernels.mask_of(
                        #[inline(always)]
                        |i| {
                            let $at = |k: isize| row[(i + AROUND).wrapping_add_signed(k)];
                            $is_set
                        },
                    )
                };
            }
            let mut masks = Masks::default();
            let mut quotes = 0;
            let mut inside = 0;
            let is_by_word = !takes_all && matches!(syntax, Syntax::Log | Syntax::Json);
            if is_by_word {
                let digits = mask!(at => at(0).is_ascii_digit());
                masks.runs = digits
                    | mask!(at => {
                        let joins = (at(0) == b'.') | (at(0) == b':') | (at(0) == b'/') | (at(0) == b',') & (at(-3) == b':');
                        ((at(0) | 32).wrapping_sub(b'a') < 26) | (at(0) == b'-') | (at(0) == b'_')
                            | joins & at(-1).is_ascii_digit() & at(1).is_ascii_digit()
                    });
                // Adding to a digit carries on to the end of its word.
                let (sum, overflows) = masks.runs.carrying_add(digits, carry != 0);
                (masks.marked, carry) =
                    ((sum ^ masks.runs) & masks.runs | digits, overflows.into());
            } else {
                quotes = mask!(at => (at(0) == quote) & ((at(-1) != b'\\') | (at(-2) == b'\\')));
                if quotes | carry != 0 {
                    let may_open = mask!(at => {
                        (at(-1) == separator) | (at(-1) <= b' ') | (at(-1) == quote) | (at(-1) == b':')
                            | (at(-1) == b'=') | (at(-1) == b'(') | (at(-1) | 32 == b'{')
                    });
                    inside = quoted(&mut quotes, may_open, carry);
                    carry = (inside >> 63).wrapping_neg();
                }
                let between = match syntax {
                    Syntax::Json => {
                        masks.marked = mask!(at => (at(1) == b'"') & (at(2) == b':'));
                        mask!(at => (at(0) <= b' ') | (at(0) == b',') | (at(0) == b':') | (at(0) | 32 == b'{') | (at(0) | 32 == b'}'))
                    }
                    Syntax::Table(_) if takes_all => {
                        mask!(at => (at(0) == separator) | (at(0) == b'\n') | (at(0) == b'\r') & (at(1) != b'\n'))
                    }
                    Syntax::Table(_) => {
                        mask!(at => (at(0) == separator) | (at(0) == b'\n') | (at(0) == b'\r'))
                    }
                    Syntax::Sql => {
                        mask!(at => (at(0) == b',') | (at(0) == b'\n') | (at(0) == b'\r') | (at(0) | 1 == b')'))
                    }
                    Syntax::Log => {
                        mask!(at => (at(0) == b' ') & (at(-1) != b' ') | (at(0) == b'\n') | (at(0) == b'\r'))
                    }
                } & !inside;
                masks.runs = if has_empty_values(dialect) { between } else { !(between | quotes) };
            }
            masks.records = match syntax {
                Syntax::Json => mask!(at => {
                    let is_item = (at(-1) == b',') | (at(-1) == b'[') | (at(-1) == b' ') & (at(-2) != b':');
                    (at(0) == b'{') & is_item | (at(-1) == b'\n') & (at(0) > b' ') & (at(0) | 32 != b'}')
                }),
                Syntax::Sql => mask!(at => (at(-1) == b'\n') | (at(0) == b'(') & (at(-1) == b',')),
                _ => mask!(at => (at(-1) == b'\n') | (at(-1) == b'\r') & (at(0) != b'\n')),
            } & !(inside ^ quotes);
            self.masks.push(masks);
        }
        if syntax == Syntax::Json || (syntax == Syntax::Log && !takes_all) {
            let mut goes_on = 0u64;
            for Masks { runs, marked, .. } in self.masks.iter_mut().rev() {
                let last_run = !(u64::MAX.unbounded_shr(runs.leading_ones()));
                let whole = spread_down(*runs, *marked) | last_run & goes_on;
                (*runs, goes_on) =
                    (if takes_all { *runs & !whole } else { whole }, (whole & 1).wrapping_neg());
            }
        }
    }

    /// Lists the values and the records, and returns how many records there are.
    #[inline(always)]
    fn list(&mut self, dialect: Dialect, len: usize) -> usize {
        let is_dense = has_empty_values(dialect);
        let (breaks, edges) = (self.breaks.as_chunks_mut::<2>().0, &mut self.edges[..]);
        let (mut count, mut records, mut carry) = (usize::from(is_dense), 0, 0);
        let values = |edges: usize| if is_dense { edges - 1 } else { edges / 2 } as u16;
        edges[0] = u16::MAX;
        self.masks[0].records &= !1;
        if let Some(last) = self.masks.last_mut() {
            last.runs &= (1 << (len % 64)) - 1;
            last.records &= (1 << (len % 64)) - 1;
        }
        for (base, &Masks { runs, records: mut firsts, .. }) in
            (0u16..).step_by(64).zip(&self.masks)
        {
            let bits = if is_dense { runs } else { runs ^ (runs << 1 | carry) };
            // The first is written even if there is none, which saves a branch on long lines.
            loop {
                let before = (bits & !firsts & firsts.wrapping_sub(1)).count_ones() as usize;
                breaks[records] = [base + firsts.trailing_zeros() as u16, values(count + before)];
                records += usize::from(firsts != 0);
                firsts &= firsts.wrapping_sub(1);
                if firsts == 0 {
                    break;
                }
            }
            count += list_bits(bits, base, &mut edges[count..]);
            carry = runs >> 63;
        }
        if records == 0 {
            (breaks[0], records) = ([len as u16, values(count)], 1);
        }
        records
    }

    /// Makes the skeleton of the first `len` bytes, and fills in their values, each of which has so many `EDGES` of its own.
    #[inline(always)]
    fn take_out<const EDGES: usize>(&mut self, base: usize, len: usize, values: &mut [Span]) {
        let (strip, skeleton) =
            (window::<ANY_PLACE>(&self.bytes, MARGIN), &mut self.skeleton[..ANY_PLACE]);
        let (mut from, mut at) = (0u16, 0u16);
        let (edges, shifts) =
            (&self.edges[..=EDGES * values.len()], &mut self.shifts[1..][..values.len()]);
        for ((value, shift), edges) in
            values.iter_mut().zip(shifts).zip(edges.windows(2).step_by(EDGES))
        {
            let start = edges[0].wrapping_add(u16::from(EDGES == 1));
            let size = (edges[1] - start).min(LONGEST_VALUE as u16);
            loop {
                skeleton[at.into()..][..WIDTH].copy_from_slice(window::<WIDTH>(strip, from.into()));
                if usize::from(start - from) <= WIDTH {
                    break;
                }
                (at, from) = (at + WIDTH as u16, from + WIDTH as u16);
            }
            (at, from) = (at + (start - from), start + size);
            skeleton[usize::from(at)] = 0;
            at += 1;
            (*value, *shift) =
                (Span::new(base + usize::from(start), size.into()), at.wrapping_sub(from));
        }
        let rest = &strip[from.into()..len];
        skeleton[at.into()..][..rest.len()].copy_from_slice(rest);
    }
}

#[inline(always)]
fn has_empty_values(dialect: Dialect) -> bool {
    dialect.takes_all && matches!(dialect.syntax, Syntax::Table(_))
}

/// The bytes from each opening quote up to its closing one. `before` is all ones if they start inside. A quote
/// in the middle of a field opens nothing, and is dropped. So a stray one misleads for a field or two at most.
#[inline(always)]
fn quoted(quotes: &mut u64, may_open: u64, before: u64) -> u64 {
    loop {
        let inside = parity(*quotes) ^ before;
        match *quotes & inside & !may_open {
            0 => return inside,
            strays => *quotes ^= strays & strays.wrapping_neg(),
        }
    }
}

/// The bits of `runs` from each of `seeds` down to the start of its run.
#[inline(always)]
fn spread_down(mut runs: u64, mut seeds: u64) -> u64 {
    seeds &= runs;
    for shift in [1, 2, 4, 8, 16, 32] {
        seeds |= runs & seeds >> shift;
        runs &= runs >> shift;
    }
    seeds
}

/// Lists the places of `bits`, and returns how many. It writes them in eights, so that the count seldom matters.
#[inline(always)]
fn list_bits(mut bits: u64, base: u16, places: &mut [u16]) -> usize {
    let count = bits.count_ones() as usize;
    for group in places[..64].as_chunks_mut::<8>().0 {
        for half in group.as_chunks_mut::<4>().0 {
            // One word takes fewer instructions than the vector that the compiler would put together.
            let mut word = 0;
            for shift in [0, 16, 32, 48] {
                word |= u64::from(bits.trailing_zeros()) << shift;
                bits &= bits.wrapping_sub(1);
            }
            let word = core::hint::black_box(word + u64::from(base) * 0x0001_0001_0001_0001);
            *half = [0, 16, 32, 48].map(|shift| (word >> shift) as u16);
        }
        if bits == 0 {
            break;
        }
    }
    count
}
