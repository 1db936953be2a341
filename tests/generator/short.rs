//! Writing short blocks.

use super::bits::Bits;
use super::block::SegmentState;
use super::dictionary::Trained;
use super::sequences::{Made, Maker, Offset, Style};
use super::{Coverage, Feature, Rng};
use crate::reference::code::Lengths;
use crate::reference::short_codes;

/// The last offset symbol that has a codeword in a predefined code.
const LAST_OFFSET_SYMBOL: usize = 60;

/// Where a block's codes come from.
#[derive(Clone, Copy)]
enum Source<'a> {
    Trained(&'a Trained),
    Predefined { literals: usize, others: usize },
}

impl Source<'_> {
    fn code(self, stream: usize) -> Code {
        Code::new(&match self {
            Source::Trained(trained) => trained.codes[stream],
            Source::Predefined { literals, .. } if stream == 0 => short_codes::lengths(0, literals),
            Source::Predefined { others, .. } => short_codes::lengths(stream, others),
        })
    }

    fn style(self, palette: &[u8]) -> Style<'_> {
        let (top, low) = match self {
            Source::Trained(trained) => (trained.top, trained.low),
            Source::Predefined { .. } => (1, 0),
        };
        Style { top, low, delta: false, palette }
    }
}

/// A codeword as a field, so with its bits reversed, and its length.
type Word = (usize, usize);

struct Code {
    words: [Option<Word>; 256],
    escape: Word,
    /// The symbol in whose place the escape stands.
    displaced: u8,
}

impl Code {
    fn new(lengths: &Lengths) -> Self {
        let length = |symbol: u8| usize::from(lengths[usize::from(symbol)]);
        let mut order: Vec<u8> = (0..=255).filter(|&symbol| length(symbol) > 0).collect();
        order.sort_by_key(|&symbol| length(symbol));
        // A codeword is the start of the Kraft sum of the symbols before it, as an 11-bit fraction.
        let (mut words, mut kraft) = ([None; 256], 0u16);
        for &symbol in &order {
            let field = usize::from(kraft.reverse_bits() >> 5);
            words[usize::from(symbol)] = Some((field, length(symbol)));
            kraft += 2048 >> length(symbol);
        }
        let displaced = order[order.len() - 1];
        let escape = words[usize::from(displaced)].take().expect("it has a code");
        Code { words, escape, displaced }
    }
}

/// Appends `size` bytes to `content`, which is the segment so far as matches see it, and returns
/// their payload. The payload may be larger than the format allows.
pub fn compose(
    rng: &mut Rng,
    coverage: &mut Coverage,
    size: usize,
    trained: Option<&Trained>,
    segment_state: &mut SegmentState,
    content: &mut Vec<u8>,
) -> Vec<u8> {
    let source = match trained {
        Some(trained) if !rng.one_in(3) => Source::Trained(trained),
        _ => Source::Predefined { literals: rng.below(16), others: rng.below(8) },
    };
    let mut palette = Vec::new();
    if rng.one_in(2) {
        let words = source.code(0).words;
        palette.extend((0..=255).filter(|&symbol| words[usize::from(symbol)].is_some()));
    }
    // What the sequences use must not count for compressed blocks.
    let mut own = Coverage::new();
    let made = Maker::new(rng, &mut own, source.style(&palette), segment_state, content).fill(size);
    coverage.extend(own.into_iter().filter_map(|feature| match feature {
        Feature::Repeat(place) => Some(Feature::ShortRepeat(place)),
        Feature::OffsetWidth(width) => Some(Feature::ShortOffsetWidth(width)),
        Feature::MatchInto { tag } => Some(Feature::ShortMatchInto { tag }),
        Feature::MatchInPrefix { leaves, .. } => Some(Feature::ShortMatchInPrefix { leaves }),
        Feature::TrainedRing(_) => Some(Feature::ShortTrainedRing),
        _ => None,
    }));
    let waste = rng.pick(&[None, None, Some(10)]);
    write(rng, coverage, source, &made, waste)
}

/// Like [`compose`], for a block with every codeword of literal code `index` and of the other
/// codes `index % 8`. The content so far must be 16 MiB or more.
pub fn every_codeword(
    rng: &mut Rng,
    coverage: &mut Coverage,
    index: usize,
    segment_state: &mut SegmentState,
    content: &mut Vec<u8>,
) -> Vec<u8> {
    let source = Source::Predefined { literals: index, others: index % 8 };
    let (own, palette) = (&mut Coverage::new(), &Vec::from_iter(0..=255));
    let reach = content.len();
    let mut maker = Maker::new(rng, own, source.style(palette), segment_state, content);
    for i in 0..256 {
        let offset = match i % (LAST_OFFSET_SYMBOL + 1) {
            // The first ring may reach further than the content, so it is pushed out first.
            _ if i < 16 => Offset::Spelled(reach - i),
            place @ 0..16 => Offset::Repeat(place),
            symbol => Offset::Spelled(((2 + symbol % 2) << ((symbol - 16) / 2)) - 1),
        };
        maker.literals(i);
        maker.sequence(i, i + 3, offset);
    }
    let made = maker.made;
    assert!(palette.iter().all(|byte| made.literals.contains(byte)), "a literal is missing");
    coverage.insert(Feature::ShortEveryCodeword(index));
    write(rng, coverage, source, &made, None)
}

/// Like [`compose`], for a block of `literals` and then, unless its length is 0, one match.
pub fn plain(
    rng: &mut Rng,
    coverage: &mut Coverage,
    (literals, match_length): (usize, usize),
    segment_state: &mut SegmentState,
    content: &mut Vec<u8>,
) -> Vec<u8> {
    // This code keeps the payload within its limit, whatever the literals are.
    let (source, own) = (Source::Predefined { literals: 15, others: 0 }, &mut Coverage::new());
    let palette = &rng.bytes(7);
    let mut maker = Maker::new(rng, own, source.style(palette), segment_state, content);
    maker.literals(literals);
    if match_length > 0 {
        maker.sequence(literals, match_length, Offset::Spelled(literals));
    }
    let made = maker.made;
    write(rng, coverage, source, &made, None)
}

/// One in `waste` of the symbols that have a codeword is escaped all the same.
fn write(
    rng: &mut Rng,
    coverage: &mut Coverage,
    source: Source,
    made: &Made,
    waste: Option<usize>,
) -> Vec<u8> {
    let mut out = Bits::default();
    match source {
        Source::Trained(&Trained { top, low, .. }) => {
            out.bit(true);
            coverage.insert(Feature::ShortTrainedLayout { top, low });
        }
        Source::Predefined { literals, others } => {
            out.bit(false);
            out.field(literals, 4);
            out.field(others, 3);
        }
    }
    let trained = matches!(source, Source::Trained(_));
    let codes = std::array::from_fn(|stream| source.code(stream));
    let mut writer = Writer { rng, coverage, out, codes, trained, waste };
    writer.count(0, made.literals.len());
    for &literal in &made.literals {
        writer.symbol(0, literal);
    }
    for sequence in &made.sequences {
        writer.length(1, sequence.lengths[0]);
        writer.length(2, sequence.lengths[1]);
        writer.symbol(3, sequence.offset_symbol);
        writer.out.field(sequence.raw, sequence.width);
    }
    let out = writer.out;
    coverage.insert(Feature::ShortPadding(out.padding()));
    coverage.extend(made.literals.is_empty().then_some(Feature::ShortWithoutLiterals));
    coverage.extend(made.sequences.is_empty().then_some(Feature::ShortWithoutSequences));
    out.bytes
}

struct Writer<'a> {
    rng: &'a mut Rng,
    coverage: &'a mut Coverage,
    out: Bits,
    codes: [Code; 4],
    trained: bool,
    waste: Option<usize>,
}

impl Writer<'_> {
    fn count(&mut self, stream: usize, value: usize) {
        let g = value / 16 + 1;
        self.out.gamma(g);
        self.out.field(value % 16, 4);
        self.coverage.insert(Feature::ShortCount { stream, z: g.ilog2() });
    }

    fn length(&mut self, stream: usize, value: usize) {
        self.symbol(stream, value.min(255) as u8);
        if let Some(extra) = value.checked_sub(255) {
            self.count(stream, extra);
        }
    }

    fn symbol(&mut self, stream: usize, symbol: u8) {
        let (code, trained) = (&self.codes[stream], self.trained);
        let feature = match code.words[usize::from(symbol)] {
            Some(_) if self.waste.is_some_and(|waste| self.rng.one_in(waste)) => {
                Feature::ShortNeedlessEscape { stream }
            }
            Some((field, length)) => return self.out.field(field, length),
            None if symbol == code.displaced => Feature::ShortDisplacedSymbol { stream, trained },
            None => Feature::ShortEscape { stream, trained },
        };
        self.coverage.insert(feature);
        self.out.field(code.escape.0, code.escape.1);
        self.out.field(symbol.into(), 8);
    }
}
