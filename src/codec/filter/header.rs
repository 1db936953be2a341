//! The structures in the payload of a filtered block, each with its writer beside its reader.
//!
//! ```text
//! branches = tag origin part+
//! planes   = tag stride head-size head tail (mode [initial] [stream])+ part*
//! part     = content-size payload-size payload        as of a compressed block without a filter
//! ```

use plz_filter::{Conversion, Machine, Predictor};

use crate::{
    error::ErrorKind,
    format::{Fields, put_varint},
};

/// The flags of a compressed block from this value on name a filter instead.
const PLANES_TAG: u8 = 0xe0;
const MACHINES: [Machine; 3] = [Machine::X86, Machine::X86_64, Machine::Arm64];

#[derive(Clone, Copy, Debug)]
pub(crate) enum FilterHeader {
    /// `head` bytes stand before the first record.
    Planes {
        stride: usize,
        head: usize,
    },
    Branches(Conversion),
}

impl FilterHeader {
    pub(in crate::codec) fn write(self, out: &mut Vec<u8>) {
        match self {
            Self::Planes { stride, head } => out.extend([PLANES_TAG, stride as u8, head as u8]),
            Self::Branches(Conversion { machine, origin }) => {
                let before = MACHINES.iter().take_while(|&&other| other != machine).count();
                out.push(PLANES_TAG + 1 + before as u8);
                out.extend(origin.to_le_bytes());
            }
        }
    }

    /// Reads the header of a block of `len` bytes, if it is filtered.
    pub(crate) fn read(fields: &mut Fields<'_>, len: usize) -> Result<Option<Self>, ErrorKind> {
        if fields.0.first().is_none_or(|&flags| flags < PLANES_TAG) {
            return Ok(None);
        }
        let Some(number) = usize::from(fields.byte()? - PLANES_TAG).checked_sub(1) else {
            let [stride, head] = fields.array()?.map(usize::from);
            if stride < 2 || head >= stride || head + stride > len {
                return Err(ErrorKind::Damaged("a block's planes do not fit it"));
            }
            return Ok(Some(Self::Planes { stride, head }));
        };
        let machine = *MACHINES.get(number).ok_or(ErrorKind::Unsupported("filter"))?;
        Ok(Some(Self::Branches(Conversion { machine, origin: fields.u32()? })))
    }
}

/// How a plane is stored.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct PlaneMode {
    pub(crate) predictor: Predictor,
    /// Whether it has traded its top bits with the plane before.
    pub(crate) is_traded: bool,
    /// Whether it is in the row of parts that ends the block, and not a stream of its own.
    pub(crate) is_parsed: bool,
}

impl PlaneMode {
    /// `initial` is the byte that a predictor takes to stand before the plane.
    pub(super) fn write(self, initial: u8, out: &mut Vec<u8>) {
        out.push(
            self.predictor as u8 | u8::from(self.is_traded) << 2 | u8::from(self.is_parsed) << 3,
        );
        out.extend((self.predictor != Predictor::None).then_some(initial));
    }

    /// Returns the mode and the initial byte.
    pub(super) fn read(fields: &mut Fields<'_>, is_first: bool) -> Result<(Self, u8), ErrorKind> {
        let byte = fields.byte()?;
        let predictor = Predictor::ALL[usize::from(byte & 3)];
        let mode = Self { predictor, is_traded: byte & 4 != 0, is_parsed: byte & 8 != 0 };
        if byte >= 16 {
            return Err(ErrorKind::Unsupported("plane mode"));
        } else if is_first && (mode.is_traded || predictor.needs_lower()) {
            return Err(ErrorKind::Damaged("the first plane refers to one before it"));
        }
        Ok((mode, if predictor == Predictor::None { 0 } else { fields.byte()? }))
    }
}

/// Appends payloads as parts, each with the size of its content.
pub(in crate::codec) fn put_parts<'a>(
    parts: impl Iterator<Item = (usize, &'a [u8])>,
    out: &mut Vec<u8>,
) {
    for (len, payload) in parts {
        put_varint(out, len);
        put_varint(out, payload.len());
        plz_cpu::append(payload, out);
    }
}

/// A row of parts that is being read.
#[derive(Clone)]
pub(in crate::codec) struct Parts<'a> {
    pub(in crate::codec) fields: Fields<'a>,
    /// The content that is still to come.
    pub(in crate::codec) left: usize,
}

impl<'a> Parts<'a> {
    /// The next part's content size and payload.
    pub(in crate::codec) fn next(&mut self) -> Result<Option<(usize, &'a [u8])>, ErrorKind> {
        if self.left == 0 {
            return Ok(None);
        }
        let (len, payload_len) = (self.fields.varint()?, self.fields.varint()?);
        if !(1..=self.left).contains(&len) {
            return Err(ErrorKind::Damaged("a block's parts do not add up"));
        }
        self.left -= len;
        Ok(Some((len, self.fields.bytes(payload_len)?)))
    }
}

/// The payloads by which a compressed block of `len` bytes adds to its segment's sequences, up to
/// any fault: its own, those of its parts, or for planes none.
pub(crate) fn staged_payloads(
    len: usize,
    payload: &[u8],
) -> impl Iterator<Item = (usize, &[u8])> + Clone {
    let mut fields = Fields(payload);
    let header = FilterHeader::read(&mut fields, len);
    let left = if matches!(header, Ok(Some(FilterHeader::Branches(_)))) { len } else { 0 };
    let (own, mut parts) =
        (matches!(header, Ok(None)).then_some((len, payload)), Parts { fields, left });
    own.into_iter().chain(std::iter::from_fn(move || parts.next().ok()?))
}
