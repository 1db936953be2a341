//! A dictionary: its file, and what is made from it once for all who use it.
//!
//! ```text
//! magic  version  layout  ring (16 varints)  four tables  content  checksum
//! ```

mod prepared;

use alloc::vec::Vec;
use core::fmt;

use plz_cpu::{Fallible, reserve};
use plz_entropy::SerialCode;
use plz_lz::{DictionaryIndex, Layout, MAX_SEGMENT, Params, RING, Ring, Searched, StaticPrices};
pub use prepared::{DecoderDictionary, EncoderDictionary};

use crate::{
    error::{Error, ErrorKind},
    format::{Block, DICTIONARY_MAGIC, Fields, hash, put_varint},
    short::{Codes, general_prices},
};

const VERSION: u8 = 1;

/// The most content that is used. It leaves the other half of the parsers' reach to the segment.
pub const MAX_CONTENT: usize = MAX_SEGMENT / 2;

pub struct Dictionary {
    /// What frames call it. It is never 0.
    pub id: u32,
    pub content: Vec<u8>,
    /// The ring that each segment starts with.
    pub ring: Ring,
    /// Raw content has none.
    pub codes: Option<Codes>,
}

impl Dictionary {
    /// The dictionary that `bytes` are, or `None` if they are empty.
    pub fn read(bytes: &[u8]) -> Result<Option<Self>, ErrorKind> {
        if bytes.is_empty() {
            return Ok(None);
        }
        // The checksum leaves out the magic number, so that either gives away damage to the other.
        let body = bytes.get(DICTIONARY_MAGIC.len()..).and_then(<[u8]>::split_last_chunk);
        let checked = body.filter(|(body, sum)| hash(body, 0) == u32::from_le_bytes(**sum));
        let (ring, codes, content) = match (bytes.starts_with(&DICTIONARY_MAGIC), checked) {
            (false, None) => {
                (Ring::default(), None, &bytes[bytes.len().saturating_sub(MAX_CONTENT)..])
            }
            (true, Some((body, _))) => read_body(Fields(body))?,
            _ => return Err(ErrorKind::DamagedDictionary("it fails its checksum")),
        };
        let mut copy = Vec::new();
        reserve(&mut copy, content.len())?;
        copy.extend_from_slice(content);
        Ok(Some(Self { id: identity(bytes), content: copy, ring, codes }))
    }

    /// The file of a dictionary with these parts.
    pub fn write(ring: &Ring, codes: &Codes, content: &[u8]) -> Vec<u8> {
        let layout = codes.prices.layout;
        let mut out = DICTIONARY_MAGIC.to_vec();
        out.extend([VERSION, (layout.top() | layout.low() << 2) as u8]);
        ring.offsets().iter().for_each(|&offset| put_varint(&mut out, offset as usize));
        codes.streams.iter().for_each(|code| code.write_table(&mut out));
        out.extend_from_slice(content);
        out.extend(hash(&out[DICTIONARY_MAGIC.len()..], 0).to_le_bytes());
        out
    }

    /// The dictionary for `block`, if it needs one: `given`, unless that is none or another.
    #[inline]
    pub fn select<'a>(given: Option<&'a Self>, block: &Block) -> Result<Option<&'a Self>, Error> {
        let kind = match (block.dictionary, given) {
            (None, _) => return Ok(None),
            (Some(needed), Some(given)) if needed == given.id || needed == 0 => {
                return Ok(Some(given));
            }
            (Some(needed), Some(given)) => ErrorKind::WrongDictionary { needed, given: given.id },
            (Some(needed), None) => ErrorKind::MissingDictionary { needed },
        };
        Err(kind.at(block.segment.offset))
    }
}

pub fn identity(bytes: &[u8]) -> u32 {
    hash(bytes, 0).max(1)
}

fn read_body(mut fields: Fields<'_>) -> Result<(Ring, Option<Codes>, &[u8]), ErrorKind> {
    const INVALID: ErrorKind = ErrorKind::DamagedDictionary("its header is invalid");
    let [version, flags] = fields.array().map_err(|_| INVALID)?;
    let layout = Layout::new(u32::from(flags & 3), u32::from(flags >> 2));
    let Some(layout) = layout.filter(|_| version == VERSION) else {
        return Err(ErrorKind::DamagedDictionary("it is newer than this plz; upgrade to use it"));
    };
    let mut ring = [0; RING];
    for offset in &mut ring {
        *offset = fields.varint().ok().filter(|&offset| offset > 0).ok_or(INVALID)? as u32;
    }
    let mut table = || SerialCode::read_table(&mut fields.0).map_err(|_| INVALID);
    let codes = Codes::new([table()?, table()?, table()?, table()?], layout);
    if fields.0.len() > MAX_CONTENT {
        return Err(ErrorKind::DamagedDictionary("it is too large"));
    }
    Ok((Ring::new(ring), Some(codes), fields.0))
}

/// A dictionary with what an encoder of some level needs to search it.
pub struct Indexed {
    pub dictionary: Dictionary,
    index: DictionaryIndex,
    prices: StaticPrices,
}

impl Indexed {
    pub fn new(dictionary: Dictionary, params: &Params) -> Fallible<Self> {
        let index = DictionaryIndex::new(params, &dictionary.content)?;
        let prices =
            dictionary.codes.as_ref().map_or_else(general_prices, |codes| codes.prices.clone());
        Ok(Self { dictionary, index, prices })
    }

    /// Whether it is copied before a segment of `len` bytes so far, for the parsers of the level, on
    /// account of a block of `block_len`. The cost of that follows the content's size.
    pub(crate) fn is_joined(&self, block_len: usize, len: usize) -> bool {
        block_len >= 32 << 10 && (1..=16 * len).contains(&self.dictionary.content.len())
    }

    /// What the parser takes.
    pub fn searched(&self) -> Searched<'_> {
        Searched { content: &self.dictionary.content, index: &self.index, prices: &self.prices }
    }
}

impl fmt::Debug for Dictionary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:08x}", self.id)
    }
}

impl fmt::Debug for Indexed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.dictionary.fmt(f)
    }
}
