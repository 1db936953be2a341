use alloc::boxed::Box;

use crate::{Code, Error, Mode, Shape};

/// The codes that a series of streams may use without writing a table: some predefined ones, and
/// that of the latest stream that had a table. The encoder takes whichever is smallest.
///
/// The writer and the reader each keep a codebook, and pass the streams in the same order.
///
/// ```
/// use plz_entropy::{Codebook, Decoder, Encoder, Histogram, Mode, Skew};
///
/// let symbols = b"the same kind of text, again and again".repeat(4);
/// let (mut encoder, mut book, mut coded) = (Encoder::new(Skew::Plain), Codebook::new(&[]), vec![]);
/// for _ in 0..2 {
///     encoder.encode_next(&mut book, &symbols, &Histogram::of(&symbols), &mut coded);
/// }
///
/// let (mut decoder, mut book, mut out) = (Decoder::new(), Codebook::new(&[]), vec![0; 152]);
/// let first = decoder.decode_next(&mut book, &coded, 152, &mut out)?;
/// let second = decoder.decode_next(&mut book, &coded[first.bytes..], 152, &mut out)?;
/// assert_eq!((first.mode, second.mode, out), (Mode::Table, Mode::Previous, symbols));
/// # Ok::<(), plz_entropy::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Codebook<'a> {
    pub(crate) predefined: &'a [Code],
    pub(crate) previous: Box<Code>,
    pub(crate) has_previous: bool,
}

impl<'a> Codebook<'a> {
    /// A codebook with no previous code. Streams can name the first 8 of `predefined`.
    pub fn new(predefined: &'a [Code]) -> Self {
        let predefined = &predefined[..predefined.len().min(8)];
        let previous = Box::new(Code::unchecked([0; 256], Shape::default()));
        Self { predefined, previous, has_previous: false }
    }

    /// Forgets the previous code, so that the next stream depends on none before it.
    #[inline]
    pub fn reset(&mut self) {
        self.has_previous = false;
    }

    /// The code that the latest stream used, given its mode. Raw and constant streams have none.
    pub fn code(&self, mode: Mode) -> Option<&Code> {
        match mode {
            Mode::Raw | Mode::Constant => None,
            Mode::Table | Mode::Previous => self.has_previous.then_some(&self.previous),
            Mode::Predefined(index) => self.predefined.get(usize::from(index)),
        }
    }

    pub(crate) fn require(&self, mode: Mode) -> Result<&Code, Error> {
        self.code(mode).ok_or(Error::MissingCode)
    }
}
