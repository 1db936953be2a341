//! Filtered blocks: rows of parts, branches and planes.

use super::block::{self, Carried, INITIAL_RING};
use super::columns::{self, Batch};
use super::dictionary::Dictionary;
use super::differences::{self, Tables};
use super::input::Input;
use super::{Result, arrays, commands, require, stream};

/// What the blocks of a segment leave for the later ones.
pub struct History {
    /// The segment so far as matches see it: after any prefix, and with blocks with branches in
    /// their converted form.
    pub seen: Vec<u8>,
    /// The size of the prefix.
    pub prefix: usize,
    pub carried: Carried,
    pub tables: Tables,
    converted_blocks: usize,
    /// The batch whose blocks do not add up to its size yet.
    pub batch: Option<Batch>,
    /// The last batch's texts, after any that it kept.
    texts: Vec<u8>,
}

impl History {
    pub fn new(taken: &[u8], dictionary: Option<&Dictionary>) -> Self {
        let (content, ring) = dictionary.map_or((&[][..], INITIAL_RING), |d| (d.content, d.ring));
        History {
            seen: [taken, content].concat(),
            prefix: taken.len() + content.len(),
            carried: Carried::new(ring),
            tables: Tables::default(),
            converted_blocks: 0,
            batch: None,
            texts: Vec::new(),
        }
    }
}

pub fn is_filtered(payload: &[u8]) -> bool {
    payload.first().is_some_and(|&tag| tag >= 0xe0)
}

/// Returns the block's `size` bytes of content.
pub fn decode(payload: &[u8], size: usize, history: &mut History) -> Result<Vec<u8>> {
    let input = &mut Input::new(payload);
    let tag = input.u8()?;
    let content = match tag {
        0xe0 => planes(input, size)?,
        0xe1..=0xe3 => branches(input, tag, size, history)?,
        0xe4 => differences::decode(input, size, history)?,
        0xe5 | 0xe6 => {
            let batch = match tag {
                0xe5 => columns::open(input, &mut history.texts)?,
                _ => history.batch.take().ok_or("no batch is open")?,
            };
            let (content, rest) = batch.block(size)?;
            history.batch = rest;
            content
        }
        0xe7 => arrays::decode(input, size)?,
        0xe8 => commands::decode(input, size, history)?,
        _ => return Err("reserved filter".into()),
    };
    // Branches, differences and commands are decoded in place.
    if !matches!(tag, 0xe1..=0xe4 | 0xe8) {
        history.seen.extend(&content);
    }
    require(input.rest().is_empty(), "filtered payload has bytes left over")?;
    Ok(content)
}

/// Adds `size` bytes to `history`, and returns them.
pub fn row_of_parts(input: &mut Input, size: usize, history: &mut History) -> Result<Vec<u8>> {
    let start = history.seen.len();
    let mut left = size;
    while left > 0 {
        let part_size = input.varint()?;
        require(part_size >= 1, "part is empty")?;
        require(part_size <= 262_144, "part is too large")?;
        require(part_size <= left, "part passes the end of its row")?;
        let payload_size = input.varint()?;
        let payload = input.bytes(payload_size)?;
        block::decode(payload, part_size, &mut history.carried, &mut history.seen)?;
        left -= part_size;
    }
    Ok(history.seen[start..].to_vec())
}

fn branches(input: &mut Input, tag: u8, size: usize, history: &mut History) -> Result<Vec<u8>> {
    history.converted_blocks += 1;
    require(history.converted_blocks <= 1024, "segment has too many converted blocks")?;
    let origin = input.u32()?;
    let mut b = row_of_parts(input, size, history)?;
    match tag {
        0xe3 => undo_arm64(&mut b, origin),
        _ => undo_x86(&mut b, origin, tag == 0xe2),
    }
    Ok(b)
}

fn word(b: &[u8], at: usize) -> u32 {
    u32::from_le_bytes([b[at], b[at + 1], b[at + 2], b[at + 3]])
}

fn set_word(b: &mut [u8], at: usize, word: u32) {
    b[at..at + 4].copy_from_slice(&word.to_le_bytes());
}

fn undo_x86(b: &mut [u8], origin: u32, wide: bool) {
    let size = b.len();
    let mut i = 0;
    while i < size {
        let p = if matches!(b[i], 0xe8 | 0xe9) {
            i + 1
        } else if wide
            && i + 1 < size
            && matches!(b[i], 0x89 | 0x8b | 0x8d | 0x8f | 0xff)
            && b[i + 1] & 0xc7 == 0x05
        {
            i + 2
        } else {
            i += 1;
            continue;
        };
        if p + 4 > size {
            return;
        }
        if matches!(b[p + 3], 0x00 | 0xff) {
            let v = word(b, p).wrapping_sub(origin.wrapping_add(p as u32 + 4));
            let high = if v >> 24 & 1 == 1 { 0xfe00_0000 } else { 0 };
            set_word(b, p, high | v & 0x01ff_ffff);
        }
        i = p + 4;
    }
}

/// The `width` bits of `w` from bit `first` on.
fn bits(w: u32, first: u32, width: u32) -> u32 {
    (w >> first) % (1 << width)
}

/// `w` with those bits replaced by the lowest of `value`.
fn with_bits(w: u32, first: u32, width: u32, value: u32) -> u32 {
    w - (bits(w, first, width) << first) + (bits(value, 0, width) << first)
}

fn undo_arm64(b: &mut [u8], origin: u32) {
    for i in 0..b.len() {
        let address = origin.wrapping_add(i as u32);
        if !address.is_multiple_of(4) || i + 4 > b.len() {
            continue;
        }
        let w = word(b, i);
        if w >> 26 == 37 {
            set_word(b, i, with_bits(w, 0, 26, w.wrapping_sub(address >> 2)));
        } else if w & 0x9f00_0000 == 0x9000_0000 {
            let page = (bits(w, 5, 19) * 4 + bits(w, 29, 2)).wrapping_sub(address >> 12);
            set_word(b, i, with_bits(with_bits(w, 29, 2, page), 5, 19, page >> 2));
        }
    }
}

struct Plane {
    predictor: u8,
    traded: bool,
    parsed: bool,
    initial: u8,
    /// The residuals, until the plane is restored.
    bytes: Vec<u8>,
}

/// How planes and arrays cut a block into `n` records and what stands around them.
pub struct Cut<'a> {
    pub stride: usize,
    pub n: usize,
    pub head: &'a [u8],
    pub tail: &'a [u8],
}

impl<'a> Cut<'a> {
    pub fn read(input: &mut Input<'a>, size: usize) -> Result<Self> {
        let stride = usize::from(input.u8()?);
        require(stride >= 2, "stride is below 2")?;
        let head_size = usize::from(input.u8()?);
        require(head_size < stride, "head is not below the stride")?;
        require(head_size + stride <= size, "block has no record")?;
        let n = (size - head_size) / stride;
        let head = input.bytes(head_size)?;
        let tail = input.bytes((size - head_size) % stride)?;
        Ok(Cut { stride, n, head, tail })
    }
}

fn planes(input: &mut Input, size: usize) -> Result<Vec<u8>> {
    let Cut { stride, n, head, tail } = Cut::read(input, size)?;
    let mut planes = (0..stride).map(|k| plane(input, k, n)).collect::<Result<Vec<_>>>()?;

    let parsed: Vec<&mut Plane> = planes.iter_mut().filter(|plane| plane.parsed).collect();
    let row = row_of_parts(input, n * parsed.len(), &mut History::new(&[], None))?;
    for (plane, residuals) in parsed.into_iter().zip(row.chunks(n)) {
        plane.bytes = residuals.to_vec();
    }

    let mut lower = &vec![0; n];
    for plane in &mut planes {
        restore(plane, lower);
        lower = &plane.bytes;
    }
    let mut content = head.to_vec();
    for i in 0..n {
        let mut record: Vec<u8> = planes.iter().map(|plane| plane.bytes[i]).collect();
        for k in (1..stride).filter(|&k| planes[k].traded) {
            let (below, this) = (record[k - 1], record[k]);
            record[k - 1] = below & 0x7f | this & 0x80;
            record[k] = this & 0x7f | below & 0x80;
        }
        content.extend(record);
    }
    content.extend(tail);
    Ok(content)
}

/// Reads the fields of plane `k`.
fn plane(input: &mut Input, k: usize, n: usize) -> Result<Plane> {
    let mode = input.u8()?;
    require(mode >> 4 == 0, "reserved plane mode")?;
    let (predictor, traded, parsed) = (mode & 3, mode & 4 != 0, mode & 8 != 0);
    require(k > 0 || (!traded && predictor < 2), "plane 0 needs a plane before it")?;
    let initial = if predictor == 0 { 0 } else { input.u8()? };
    let bytes = if parsed { Vec::new() } else { stream::read(input, 0, n, &mut None)? };
    Ok(Plane { predictor, traded, parsed, initial, bytes })
}

fn restore(plane: &mut Plane, lower: &[u8]) {
    if plane.predictor == 0 {
        return;
    }
    let bytes = &mut plane.bytes;
    bytes[0] = plane.initial.wrapping_add(bytes[0]);
    for i in 1..bytes.len() {
        let difference = i32::from(lower[i]) - i32::from(lower[i - 1]);
        let more = match plane.predictor {
            2 if difference < -128 => 1,
            2 if difference >= 128 => -1,
            3 => difference,
            _ => 0,
        };
        bytes[i] = (i32::from(bytes[i - 1]) + i32::from(bytes[i]) + more).rem_euclid(256) as u8;
    }
}
