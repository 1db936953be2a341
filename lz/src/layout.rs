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

/// The most content in a segment, and the most bytes that any parser or layout can reach over.
pub const MAX_SEGMENT: usize = 1 << 25;

/// The most bytes that the trees can reach over, and a layout that has a top or a low bit.
pub const MAX_HISTORY: usize = 2 * MAX_SEGMENT;

/// How many earlier offsets a symbol can repeat.
pub const RING: usize = 16;

/// The most raw bits of one offset. With a shift of up to 7 they fit in 32.
pub const MAX_WIDTH: u32 = 24;

/// Which bits of an offset go into its symbol. Top bits follow the smooth fall of the odds with
/// distance; low bits pay on data of fixed width.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Layout {
    top: u32,
    low: u32,
}

impl Layout {
    /// The layout, if `top + low` is at most 3.
    pub const fn new(top: u32, low: u32) -> Option<Self> {
        if top.saturating_add(low) <= 3 { Some(Self { top, low }) } else { None }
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
    pub fn width(self, symbol: u8) -> u8 {
        symbol.saturating_sub(RING as u8) >> (self.bits() % 4)
    }

    /// The symbol of an offset that is no repeat.
    #[inline(always)]
    pub fn symbol(self, offset: u32) -> u8 {
        let value = offset + (1 << self.bits()) - 1;
        let width = value.ilog2() - self.bits();
        let fields =
            width << self.bits() | value >> width & self.top_mask() | value & self.low_mask();
        (fields + RING as u32) as u8
    }

    /// The offset of a symbol that is no repeat, if its raw bits were zeros.
    #[inline(always)]
    pub fn base(self, symbol: u8) -> u32 {
        let fields = u32::from(symbol.saturating_sub(RING as u8));
        let leading = (fields & self.top_mask() | 1 << self.bits()) << self.width(symbol);
        leading + (fields & self.low_mask()) + 1 - (1 << self.bits())
    }
}
