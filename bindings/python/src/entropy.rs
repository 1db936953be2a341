//! The entropy stage by itself, and what the parser hands to it.

use std::io;

use plz_entropy::{Code, Decoder, Encoder, Histogram, Shape, Skew, Tree, TreeNode};
use pyo3::{exceptions::PyValueError, prelude::*, types::PyBytes};

use crate::{
    buffer::{View, new_bytes, to_bytes},
    work::{PlzError, grow, is_interrupted, work},
};

/// Depth, symbols, bits, children, share and skew.
type Node = (usize, Vec<u8>, u32, Option<(usize, usize)>, f64, Option<f64>);

fn to_shape(name: &str) -> PyResult<Shape> {
    match name {
        "naive" => Ok(Shape::Naive),
        "flat" => Ok(Shape::Flat),
        "optimised" => Ok(Shape::FlatOptimised),
        _ => Err(PyValueError::new_err("the shapes are naive, flat and optimised")),
    }
}

fn to_io(error: plz_entropy::Error) -> io::Error {
    match error {
        plz_entropy::Error::OutOfMemory => io::ErrorKind::OutOfMemory.into(),
        _ => io::Error::other(error),
    }
}

#[pyfunction]
pub(crate) fn entropy_encode<'py>(
    symbols: &Bound<'py, PyAny>,
    fse: bool,
    shape: &str,
) -> PyResult<Bound<'py, PyBytes>> {
    let (py, symbols, shape) = (symbols.py(), View::frozen(symbols)?, to_shape(shape)?);
    let coded = work(py, || {
        let (mut encoder, mut coded) =
            (Encoder::new(if fse { Skew::Selective } else { Skew::Plain }), Vec::new());
        encoder.set_shape(shape);
        encoder.reserve(symbols.len()).map_err(to_io)?;
        grow(&mut coded, symbols.len() + symbols.len() / 2 + (64 << 10))?;
        encoder.encode(&symbols, &mut coded);
        Ok(coded)
    })?;
    to_bytes(py, &coded)
}

#[pyfunction]
pub(crate) fn entropy_decode<'py>(
    coded: &Bound<'py, PyAny>,
    count: u64,
) -> PyResult<Bound<'py, PyBytes>> {
    let (py, coded) = (coded.py(), View::frozen(coded)?);
    new_bytes(py, count, |symbols| {
        let used = work(py, || Decoder::new().decode(&coded, symbols).map_err(to_io))?;
        let message = "bytes are left over, so the count is wrong or the stream is damaged";
        if used == coded.len() { Ok(()) } else { Err(PlzError::new_err(message)) }
    })
}

/// The nodes, the code lengths, and the entropy in bits.
#[pyfunction]
pub(crate) fn tree(symbols: &Bound<'_, PyAny>, shape: &str) -> PyResult<(Vec<Node>, Vec<u8>, u64)> {
    let (py, symbols, shape) = (symbols.py(), View::frozen(symbols)?, to_shape(shape)?);
    work(py, || {
        let histogram = Histogram::of(&symbols);
        let code = Code::new(&histogram, shape);
        let tree = Tree::new(&code, &histogram);
        let nodes = tree.nodes().iter().map(|node| {
            let TreeNode { depth, symbols, bits, children, share, skew, .. } = node.clone();
            (depth, symbols, bits, children.map(Into::into), share, skew)
        });
        Ok((nodes.collect(), code.lengths().to_vec(), histogram.entropy_bits()))
    })
}

#[pyfunction]
pub(crate) fn streams<'py>(
    data: &Bound<'py, PyAny>,
    level: i32,
) -> PyResult<Vec<Bound<'py, PyBytes>>> {
    let (py, data) = (data.py(), View::frozen(data)?);
    let mut options = plz::EncodeOptions::new(level).map_err(crate::work::exception)?;
    let streams = work(py, || plz::bulk::lz_streams(&data, options.cancel_when(is_interrupted)))?;
    streams.iter().map(|stream| to_bytes(py, stream)).collect()
}
