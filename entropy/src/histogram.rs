use core::ops::AddAssign;

/// How often each byte value occurs. Counts stop growing at `u32::MAX`.
///
/// ```
/// let histogram = plz_entropy::Histogram::of(b"aabb");
/// assert_eq!(histogram.counts()[usize::from(b'a')], 2);
/// assert_eq!(histogram.entropy_bits(), 4);
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Histogram([u32; 256]);

/// Below this many symbols, clearing and adding up several tables costs more than it saves.
const SHORT: usize = 3072;

impl Histogram {
    /// Counts `symbols`.
    pub fn of(symbols: &[u8]) -> Self {
        let mut histogram = Self::default();
        histogram.recount(symbols);
        histogram
    }

    /// Replaces the counts with those of `symbols`.
    pub fn recount(&mut self, symbols: &[u8]) {
        self.0 = [0; 256];
        if symbols.len() < SHORT {
            symbols.iter().for_each(|&symbol| self.0[usize::from(symbol)] += 1);
        } else {
            let (rows, rest) = symbols.as_chunks();
            rows.chunks(1 << 24).for_each(|part| *self += &Self::of_rows(part.iter()));
            rest.iter().for_each(|&symbol| {
                self.0[usize::from(symbol)] = self.0[usize::from(symbol)].saturating_add(1)
            });
        }
    }

    /// Counts fewer than 2^32 symbols, which need not stand together.
    #[doc(hidden)]
    #[inline(never)]
    pub fn of_rows<'a>(rows: impl Iterator<Item = &'a [u8; 64]>) -> Self {
        // Neighbouring symbols go to different tables, so a run does not wait on one counter. The tables
        // are a little over 1 KiB apart, so that equal symbols do not alias at 4 KiB.
        let mut tables = [[0u32; 264]; 8];
        for row in rows {
            for (i, pair) in row.as_chunks::<2>().0.iter().enumerate() {
                let pair = usize::from(u16::from_le_bytes(*pair));
                tables[2 * i % 8][pair & 255] += 1;
                tables[(2 * i + 1) % 8][pair >> 8] += 1;
            }
        }
        Self(core::array::from_fn(|symbol| tables.iter().map(|table| table[symbol]).sum()))
    }

    /// Wraps counts that were gathered elsewhere.
    pub fn from_counts(counts: [u32; 256]) -> Self {
        Self(counts)
    }

    /// The count of each byte value.
    pub fn counts(&self) -> &[u32; 256] {
        &self.0
    }

    /// The sum of the counts.
    pub fn total(&self) -> u64 {
        self.0.iter().map(|&count| u64::from(count)).sum()
    }

    /// The order-0 entropy of all the symbols together, in bits, to about 0.001 bits per symbol.
    /// It is computed in integers, so it is the same on every machine.
    pub fn entropy_bits(&self) -> u64 {
        entropy_bits(self.used())
    }

    /// The counts up to the largest symbol that occurs, rounded up to a whole row of 16.
    #[inline(always)]
    pub(crate) fn used(&self) -> &[u32] {
        let is_used = |row: &[u32; 16]| row.iter().fold(0, |any, count| any | count) != 0;
        &self.0[..self.0.as_chunks().0.iter().rposition(is_used).map_or(0, |row| 16 * row + 16)]
    }
}

#[inline(always)]
pub(crate) fn entropy_bits(counts: &[u32]) -> u64 {
    let (mut total, mut own) = (0, 0);
    for &count in counts {
        total += u64::from(count);
        own += SMALL_WEIGHTED_LOG
            .get(count as usize)
            .map_or_else(|| weighted_log2(count.into()), |&small| small.into());
    }
    weighted_log2(total).saturating_sub(own) >> LOG_FRACTION
}

impl Default for Histogram {
    fn default() -> Self {
        Self([0; 256])
    }
}

impl AddAssign<&Histogram> for Histogram {
    fn add_assign(&mut self, other: &Self) {
        for (count, more) in self.0.iter_mut().zip(&other.0) {
            *count = count.saturating_add(*more);
        }
    }
}

/// The fractional bits of [`weighted_log2`].
pub(crate) const LOG_FRACTION: u32 = 16;

/// `log2(1 + i / 1024)`, a bit at a time by repeated squaring.
static MANTISSA_LOG: [u16; 1024] = {
    let mut table = [0; 1024];
    let mut i = 0;
    while i < 1024 {
        let (mut x, mut bit) = ((1024 + i as u64) << 20, 0);
        while bit < LOG_FRACTION {
            x = (x * x) >> 30;
            let reached_two = x >> 31;
            table[i] = table[i] << 1 | reached_two as u16;
            x >>= reached_two;
            bit += 1;
        }
        i += 1;
    }
    table
};

/// `n * log2(n)` in fixed point, for `n` below 2^42.
#[doc(hidden)]
#[inline]
pub const fn weighted_log2(n: u64) -> u64 {
    let zeros = (n | 1).leading_zeros();
    let mantissa = MANTISSA_LOG[(n << zeros >> 53) as usize % 1024];
    n * ((63 - zeros as u64) << LOG_FRACTION | mantissa as u64)
}

/// Most counts are small, and one load is much faster than a logarithm.
static SMALL_WEIGHTED_LOG: [u32; 1024] = {
    let (mut table, mut n) = ([0; 1024], 0);
    while n < 1024 {
        table[n] = weighted_log2(n as u64) as u32;
        n += 1;
    }
    table
};
