//! One call for a whole buffer. Each thread keeps its latest codecs, since making one takes longer than
//! a small message.

use std::{
    cell::Cell,
    io::{self, Write},
};

use plz::bulk::{Compressor, Decompressor};
use pyo3::{
    prelude::*,
    types::{PyBytes, PyDict},
};

use crate::{
    buffer::{Room, View, new_bytes, to_bytes},
    dictionary::PlzDict,
    options::{Common, Encoding},
    work::{PlzError, exception, grow, work},
};

/// Tables grow with the level and the input, so a compressor is kept only if one of them is small. The
/// room for its output is kept if the input was.
const HIGHEST_KEPT_LEVEL: i32 = 9;
const SMALL_INPUT: usize = 1 << 20;

/// Input that could change is copied whole up to this size, which is no more than a segment.
const LARGEST_COPY: usize = 8 << 20;

struct Packer {
    encoding: Encoding,
    compressor: Compressor<'static>,
    output: Vec<u8>,
}

thread_local! {
    static PACKER: Cell<Option<Box<Packer>>> = const { Cell::new(None) };
    static UNPACKER: Cell<Option<Box<(Common, Decompressor<'static>)>>> = const { Cell::new(None) };
}

impl Packer {
    fn get(encoding: Encoding) -> io::Result<Box<Self>> {
        let serves = |kept: &Self| {
            kept.encoding.settings == encoding.settings
                && kept.encoding.common.serves(&encoding.common)
        };
        if let Some(kept) = PACKER.take().filter(|kept| serves(kept)) {
            return Ok(kept);
        }
        let mut compressor = Compressor::new(encoding.settings.level)?;
        compressor.set_options(&encoding.options()?)?;
        Ok(Box::new(Self { encoding, compressor, output: Vec::new() }))
    }

    fn keep(mut self: Box<Self>, input_len: usize) {
        let Encoding { settings, common, .. } = &self.encoding;
        let is_cheap = settings.level <= HIGHEST_KEPT_LEVEL && settings.long.is_none();
        if common.is_lasting() && (is_cheap || input_len <= SMALL_INPUT) {
            if input_len > SMALL_INPUT {
                self.output = Vec::new();
            }
            PACKER.set(Some(self));
        }
    }
}

/// Compresses a buffer to one frame. `level` is from -1000 to 22, and 3 by default.
///
/// The options are those of `plz.CompressOptions`.
#[pyfunction]
#[pyo3(signature = (data, level=None, **options))]
pub(crate) fn compress<'py>(
    data: &Bound<'py, PyAny>,
    level: Option<i32>,
    options: Option<&Bound<'py, PyDict>>,
) -> PyResult<Bound<'py, PyBytes>> {
    let py = data.py();
    pack(py, View::of(data)?, Encoding::new(py, level, options)?)
}

pub(crate) fn pack<'py>(
    py: Python<'py>,
    data: View,
    encoding: Encoding,
) -> PyResult<Bound<'py, PyBytes>> {
    if !data.is_frozen && data.len() > LARGEST_COPY {
        // A stream copies a segment at a time, and writes the same bytes.
        let packed = work(py, || {
            let mut encoder = encoding.encoder(None)?;
            encoder.write_all(&data).and_then(|()| encoder.finish())
        })?;
        return to_bytes(py, &packed.bytes);
    }
    let data = data.freeze(py)?;
    let packer = work(py, || {
        let mut packer = Packer::get(encoding)?;
        let Packer { compressor, output, .. } = &mut *packer;
        output.clear();
        grow(output, plz::compress_bound(data.len()))?;
        compressor.compress_to_buffer(&data, output).map(|_| packer)
    })?;
    let packed = to_bytes(py, &packer.output);
    packer.keep(data.len());
    packed
}

fn unpack(py: Python<'_>, common: Common, data: &[u8], room: &mut [u8]) -> PyResult<usize> {
    work(py, || {
        let mut unpacker = match UNPACKER.take().filter(|kept| kept.0.serves(&common)) {
            Some(kept) => kept,
            None => {
                let mut decompressor = Decompressor::new()?;
                decompressor.set_options(&common.decode_options(None)?)?;
                Box::new((common, decompressor))
            }
        };
        let len = unpacker.1.decompress_to_buffer(data, room)?;
        UNPACKER.set(unpacker.0.is_lasting().then_some(unpacker));
        Ok(len)
    })
}

fn measure(py: Python<'_>, data: &[u8]) -> PyResult<u64> {
    let measure = || plz::bulk::decompressed_size(data);
    if data.len() < SMALL_INPUT { measure().map_err(exception) } else { work(py, measure) }
}

/// The size of the content of all the frames in a buffer, from their headers alone.
#[pyfunction]
pub(crate) fn decompressed_size(data: &Bound<'_, PyAny>) -> PyResult<u64> {
    measure(data.py(), &View::of(data)?)
}

/// Decompresses all the frames in a buffer.
///
/// Content of more than `max_size` bytes is a `PlzError`, before any of it is decoded. Set it for data
/// that you do not trust: content can be 50,000 times its compressed size.
#[pyfunction]
#[pyo3(signature = (data, plz_dict=None, *, max_size=None, reference=None, threads=1))]
pub(crate) fn decompress<'py>(
    data: &Bound<'py, PyAny>,
    plz_dict: Option<&PlzDict>,
    max_size: Option<u64>,
    reference: Option<&Bound<'py, PyAny>>,
    threads: u32,
) -> PyResult<Bound<'py, PyBytes>> {
    let (py, data, common) =
        (data.py(), View::frozen(data)?, Common::new(plz_dict, reference, threads)?);
    let len = measure(py, &data)?;
    if let Some(most) = max_size.filter(|&most| len > most) {
        let message = format!("the content has {len} bytes, and max_size is {most}");
        return Err(PlzError::new_err(message));
    }
    new_bytes(py, len, |room| unpack(py, common, &data, room).map(drop))
}

/// Decompresses all the frames in a buffer into the start of `out`, and returns the content's size.
#[pyfunction]
#[pyo3(signature = (data, out, plz_dict=None, *, reference=None, threads=1))]
pub(crate) fn decompress_into(
    data: &Bound<'_, PyAny>,
    out: &Bound<'_, PyAny>,
    plz_dict: Option<&PlzDict>,
    reference: Option<&Bound<'_, PyAny>>,
    threads: u32,
) -> PyResult<usize> {
    let (data, common) = (View::of(data)?, Common::new(plz_dict, reference, threads)?);
    let mut room = Room::of(out, &[&data.addresses(), &common.reference_addresses])?;
    unpack(out.py(), common, &data.freeze(out.py())?, room.bytes())
}
