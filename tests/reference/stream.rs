//! Streams: modes, options, tables and chunks.

use super::code::{self, Lengths, Node, Shape};
use super::input::Input;
use super::{Result, fse, predefined, require};

/// Reads `count` symbols. `which` is the stream's place in its block, from 0 to 3.
pub fn read(
    input: &mut Input,
    which: usize,
    count: usize,
    previous: &mut Option<Node>,
) -> Result<Vec<u8>> {
    if count == 0 {
        return Ok(Vec::new());
    }
    match input.field(3)? {
        0 => {
            input.padding()?;
            Ok(input.bytes(count)?.to_vec())
        }
        1 => {
            input.padding()?;
            Ok(vec![input.u8()?; count])
        }
        2 => {
            let options = options(input)?;
            let root = previous.insert(code::tree(&table(input)?, options.shape));
            chunks(input, root, &options, count)
        }
        3 => {
            let options = options(input)?;
            chunks(input, previous.as_ref().ok_or("no previous code")?, &options, count)
        }
        4 => {
            let lengths =
                predefined::lengths(which, input.field(3)?).ok_or("no such predefined code")?;
            let options = options(input)?;
            chunks(input, &code::tree(&lengths, Shape::FlatOptimised), &options, count)
        }
        _ => Err("reserved stream mode".into()),
    }
}

struct Options {
    skewed: bool,
    chunk_size: usize,
    shape: Shape,
}

fn options(input: &mut Input) -> Result<Options> {
    let skewed = input.bit()?;
    if !input.bit()? {
        return Ok(Options { skewed, chunk_size: 16_384, shape: Shape::FlatOptimised });
    }
    let chunk_size = 512 << input.field(3)?;
    let shape = *Shape::ALL.get(input.field(2)?).ok_or("reserved shape")?;
    Ok(Options { skewed, chunk_size, shape })
}

pub fn table(input: &mut Input) -> Result<Lengths> {
    let rough = input.field(1)?;
    let mut lengths = [0; 256];
    let (mut symbol, mut length, mut kraft) = (-1, 4, 0);
    while kraft < 2048 {
        symbol += input.gamma(8)? as i32;
        let run = input.gamma(8)? as i32;
        require(symbol + run <= 256, "table passes symbol 255")?;
        for _ in 0..run {
            let d = ((input.zeros(20)? << rough) + input.field(rough)?) as i32;
            length += if d % 2 == 1 { (d + 1) / 2 } else { -(d / 2) };
            require((1..=11).contains(&length), "code length is out of range")?;
            lengths[symbol as usize] = length as u8;
            kraft += 2048 >> length;
            symbol += 1;
        }
    }
    require(kraft == 2048, "code is oversubscribed")?;
    Ok(lengths)
}

fn chunks(input: &mut Input, root: &Node, options: &Options, count: usize) -> Result<Vec<u8>> {
    let mut symbols = Vec::new();
    while symbols.len() < count {
        let n = options.chunk_size.min(count - symbols.len());
        symbols.extend(read_node(input, root, n, options.skewed)?);
    }
    input.padding()?;
    Ok(symbols)
}

fn read_node(input: &mut Input, node: &Node, n: usize, skewed: bool) -> Result<Vec<u8>> {
    if n == 0 {
        return Ok(Vec::new());
    }
    match node {
        Node::Group(symbols) => match symbols.len().ilog2() {
            0 => Ok(vec![symbols[0]; n]),
            1 => Ok(bitmap(input, n, skewed)?.iter().map(|&b| symbols[usize::from(b)]).collect()),
            depth => (0..n).map(|_| Ok(symbols[input.field(depth as usize)?])).collect(),
        },
        Node::Fork(left, right) => {
            let bits = bitmap(input, n, skewed)?;
            let ones = bits.iter().filter(|&&bit| bit).count();
            let left = read_node(input, left, n - ones, skewed)?;
            let right = read_node(input, right, ones, skewed)?;
            let mut sides = [left.into_iter(), right.into_iter()];
            Ok(bits.iter().filter_map(|&bit| sides[usize::from(bit)].next()).collect())
        }
    }
}

fn bitmap(input: &mut Input, n: usize, skewed: bool) -> Result<Vec<bool>> {
    if skewed && n >= 64 && input.bit()? {
        fse::read(input, n)
    } else {
        (0..n).map(|_| input.bit()).collect()
    }
}
