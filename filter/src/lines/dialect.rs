//! The ways to split text. Any of them loses nothing, so a wrong guess only costs size.

use plz_cpu::Cpu;

use super::{parity, window};
use crate::kernels::{Kernels, with_kernels};

/// The bytes that a guess looks at.
pub const SAMPLE: usize = 64 * ROWS + 3;
const ROWS: usize = 32;

/// Where several fit, the first is taken, since the later ones are more often found inside values.
const SEPARATORS: [u8; 4] = *b"\t;|,";

/// What a text is written in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Syntax {
    /// Free text with numbers in it.
    Log,
    /// A record is an object, but for those inside arrays, which are records too.
    Json,
    /// Fields between these bytes.
    Table(u8),
    /// Rows in brackets, with strings in single quotes.
    Sql,
}

impl Syntax {
    /// The byte between the fields of a record.
    pub fn separator(self) -> u8 {
        match self {
            Self::Table(separator) => separator,
            Self::Log => b' ',
            Self::Json | Self::Sql => b',',
        }
    }

    /// That of `sample`, unless it is no text or has few values.
    pub fn guess(cpu: Cpu, sample: &[u8; SAMPLE]) -> Option<Self> {
        with_kernels!(GuessSyntax, cpu, kernels => guess(kernels, sample))
    }
}

/// A syntax, and how much of it counts as values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Dialect {
    /// The syntax.
    pub syntax: Syntax,
    /// Values are usually the words with a digit, or in a table the fields that are not empty. Where
    /// that leaves the records too unlike each other, every field is one.
    pub takes_all: bool,
}

/// A bit for each byte of the sample of which `is_set` holds, with the three after it.
#[inline(always)]
fn masks(
    kernels: impl Kernels,
    sample: &[u8; SAMPLE],
    is_set: impl Fn([u8; 4]) -> bool,
) -> [u64; ROWS] {
    let mut masks = [0; ROWS];
    for (number, mask) in masks.iter_mut().enumerate() {
        let row = window::<67>(sample, 64 * number);
        *mask = kernels.mask_of(
            #[inline(always)]
            |i| is_set([row[i], row[i + 1], row[i + 2], row[i + 3]]),
        );
    }
    masks
}

#[inline(always)]
fn count(masks: [u64; ROWS]) -> usize {
    masks.iter().map(|mask| mask.count_ones() as usize).sum()
}

#[inline(always)]
fn guess(kernels: impl Kernels, sample: &[u8; SAMPLE]) -> Option<Syntax> {
    macro_rules! masks {
        ($bytes:pat => $is_set:expr) => {
            masks(
                kernels,
                sample,
                #[inline(always)]
                |$bytes| $is_set,
            )
        };
    }
    // Colours take an escape, and a tar pads with zeros.
    if count(masks!([a, ..] => (a.wrapping_sub(1) < 8) | (a.wrapping_sub(14) < 13))) > 2 {
        return None;
    } else if count(masks!([a, b, ..] => (a == b'"') & (b == b':'))) >= SAMPLE / 128 {
        return Some(Syntax::Json);
    }
    let rows = masks!([a, b, c, d] => (a == b')') & (b == b',') & ((c == b'(') | (d == b'(')));
    if count(rows) >= 3 {
        return Some(Syntax::Sql);
    }
    let (line_ends, quotes) = (
        masks!([a, b, ..] => (a == b'\n') | (a == b'\r') & (b > b'\r')),
        masks!([a, ..] => a == b'"'),
    );
    // Source code has numbers too. But its lines are short, end as statements or items do, and start with no date.
    let lines = count(line_ends);
    let statements = masks!([a, b, ..] => ((a == b';') | (a == b',') | (a == b'{') | (a == b'}')) & (b <= b'\r'));
    let is_code = lines >= SAMPLE / 80
        && 3 * count(statements) > lines
        && count(masks!([a, ..] => a == b' ')) >= 3 * lines
        && count(masks!([a, b, ..] => (a == b'\n') & b.is_ascii_digit())) == 0;
    for separator in SEPARATORS {
        let separators = masks!([a, ..] => a == separator);
        if (!is_code || count(separators) >= 4 * lines)
            && is_table(&separators, &line_ends, &quotes)
        {
            return Some(Syntax::Table(separator));
        }
    }
    let numbers = masks!([a, b, ..] => !a.is_ascii_digit() & b.is_ascii_digit());
    (count(numbers) >= SAMPLE / 96 && lines > 0 && !is_code).then_some(Syntax::Log)
}

/// Whether the separators are many, and most lines have as many as the line before.
#[inline(always)]
fn is_table(separators: &[u64; ROWS], line_ends: &[u64; ROWS], quotes: &[u64; ROWS]) -> bool {
    let all = count(*separators);
    if all < SAMPLE / 64 {
        return false;
    }
    let (mut lines, mut alike, mut latest, mut own, mut quoted) = (0, 0, 0, 0, 0u64);
    for ((&separators, &line_ends), &quotes) in separators.iter().zip(line_ends).zip(quotes) {
        let (mut rest, mut ends) = (u64::MAX, line_ends);
        loop {
            let line = rest & (ends ^ ends.wrapping_sub(1));
            let inside = parity(quotes & line) ^ quoted;
            own += (separators & line & !inside).count_ones() as usize;
            quoted = (inside >> 63).wrapping_neg();
            if ends == 0 {
                break;
            } else if own > 0 {
                (lines, alike, latest) = (lines + 1, alike + usize::from(own == latest), own);
            }
            (rest, ends, own, quoted) = (rest & !line, ends & (ends - 1), 0, 0);
        }
    }
    // A log may have a few commas in each line, but far apart. Source code has many lines without.
    match count(*line_ends) {
        0..4 => all >= SAMPLE / 24,
        ends if 3 * lines < ends => false,
        _ if all + lines >= SAMPLE / 16 => 2 * alike + 2 >= lines,
        _ => all >= 5 * lines && alike + 2 + lines / 8 >= lines,
    }
}
