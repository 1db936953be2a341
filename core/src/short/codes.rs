//! The codes of a short block: predefined ones, or a dictionary's.

use alloc::boxed::Box;

use plz_cpu::OnceBox;
use plz_entropy::{Code, SerialCode, Shape, serial_prices};
use plz_lz::{Layout, MAX_WIDTH, StaticPrices};

use super::predefined::{LITERAL_LENGTHS, LITERALS, MATCH_LENGTHS, OFFSETS};
use crate::block::lengths;

pub(super) const LITERAL_CODES: usize = LITERALS.len();
pub(super) const SEQUENCE_SETS: usize = OFFSETS.len();

/// That of the predefined offset codes.
pub(super) const LAYOUT: Layout = Layout::new(1, 0).expect("one bit is not too many");

/// A dictionary's code for each of the four streams.
pub struct Codes {
    pub streams: [Box<SerialCode>; 4],
    pub prices: StaticPrices,
    meanings: Box<Meanings>,
}

/// A layout as a table: by symbol, its offset if the raw bits were zeros, and their number.
pub(super) struct Meanings {
    pub(super) bases: [u32; 256],
    pub(super) widths: [u8; 256],
    pub(super) low: u32,
}

impl Meanings {
    fn new(layout: Layout) -> Self {
        let widths: [u8; 256] = core::array::from_fn(|symbol| layout.width(symbol as u8));
        let base = |symbol: usize| match u32::from(widths[symbol]) {
            ..=MAX_WIDTH => layout.base(symbol as u8),
            _ => 0,
        };
        Self { bases: core::array::from_fn(base), widths, low: layout.low() }
    }
}

impl Codes {
    pub fn new(streams: [Box<SerialCode>; 4], layout: Layout) -> Self {
        let bits = streams.each_ref().map(|code| serial_prices(code.lengths()));
        Self {
            streams,
            prices: StaticPrices { bits, layout },
            meanings: Box::new(Meanings::new(layout)),
        }
    }
}

/// The codes that a block has chosen.
#[derive(Clone, Copy)]
pub(super) struct Chosen<'a> {
    pub(super) streams: [&'a SerialCode; 4],
    pub(super) meanings: &'a Meanings,
}

impl<'a> Chosen<'a> {
    #[inline(always)]
    pub(super) fn own(codes: &'a Codes) -> Self {
        Self { streams: codes.streams.each_ref().map(|code| &**code), meanings: &codes.meanings }
    }

    #[inline(always)]
    pub(super) fn predefined(literals: usize, set: usize) -> Self {
        type Set = ([Box<SerialCode>; 3], Box<Meanings>);
        static SINGLE: [OnceBox<SerialCode>; LITERAL_CODES] = [const { OnceBox::new() }; _];
        static SETS: [OnceBox<Set>; SEQUENCE_SETS] = [const { OnceBox::new() }; _];
        let literals = SINGLE[literals].get_or_init(|| build(LITERALS[literals]));
        let ([first, second, third], meanings) = SETS[set].get_or_init(|| {
            let codes = [LITERAL_LENGTHS[set], MATCH_LENGTHS[set], OFFSETS[set]];
            Box::new((codes.map(build), Box::new(Meanings::new(LAYOUT))))
        });
        Self { streams: [literals, first, second, third], meanings }
    }
}

fn build(digits: &str) -> Box<SerialCode> {
    let code = Code::from_lengths(&lengths(digits), Shape::default());
    SerialCode::new(&code.expect("the predefined codes are complete"))
}

/// By symbol: its bits in each code. One addition of vectors prices it in all of them.
pub(super) type Prices<const N: usize> = [[u16; N]; 256];

pub(super) static LITERAL_PRICES: Prices<LITERAL_CODES> = prices(LITERALS);
pub(super) static SEQUENCE_PRICES: [Prices<SEQUENCE_SETS>; 3] =
    [prices(LITERAL_LENGTHS), prices(MATCH_LENGTHS), prices(OFFSETS)];

const fn prices<const N: usize>(codes: [&str; N]) -> Prices<N> {
    let (mut table, mut code) = ([[0; N]; 256], 0);
    while code < N {
        let (prices, mut symbol) = (serial_prices(&lengths(codes[code])), 0);
        while symbol < 256 {
            table[symbol][code] = prices[symbol] as u16;
            symbol += 1;
        }
        code += 1;
    }
    table
}

/// What to parse for beside a dictionary that has no codes.
pub fn general_prices() -> StaticPrices {
    let [literal_lengths, match_lengths, offsets] =
        SEQUENCE_PRICES.each_ref().map(|prices| prices.map(|by_set| by_set[5] as u8));
    StaticPrices { bits: [[6; 256], literal_lengths, match_lengths, offsets], layout: LAYOUT }
}
