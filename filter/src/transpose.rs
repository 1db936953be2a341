//! Records to planes and back in vectors, for any stride.
//!
//! A *tile* is 16 records for each lane, by `WIDTH` planes: the stride rounded up to a power of two,
//! and at most 16. Interleaving the two halves of a tile rotates the bits of each byte's place by
//! one, so `log2(WIDTH)` rounds of that make records of planes, and four make planes of records. A
//! shuffle closes or opens the gaps that the rounding leaves, and a wide record takes several tiles.

#![allow(dead_code, reason = "only the vector kernels use it")]

#[derive(Clone, Copy, Default)]
pub(crate) struct Shape {
    /// The size of a record, and so the number of planes.
    pub(crate) stride: usize,
    /// From the start of one plane to that of the next.
    pub(crate) pitch: usize,
}

/// Vectors made of lanes of 16 bytes, which the operations keep apart.
pub(crate) trait Lanes: Copy {
    type Vector: Copy;
    const LANES: usize;

    /// # Safety
    /// A vector is readable there.
    unsafe fn load(self, from: *const u8) -> Self::Vector;

    /// # Safety
    /// A vector is writable there.
    unsafe fn store(self, vector: Self::Vector, to: *mut u8);

    /// # Safety
    /// A lane is readable there, and for each further lane `step` bytes further on.
    unsafe fn load_lanes(self, from: *const u8, step: usize) -> Self::Vector;

    /// # Safety
    /// A lane is writable there.
    unsafe fn store_lane(self, vector: Self::Vector, lane: usize, to: *mut u8);

    /// The bytes of the two in turn: those from their lower halves, then those from their upper.
    fn zip(self, a: Self::Vector, b: Self::Vector) -> [Self::Vector; 2];

    fn shuffle(self, vector: Self::Vector, order: &[u8; 16]) -> Self::Vector;
}

macro_rules! by_width {
    ($tiles:ident($lanes:ident, $shape:ident, $from:ident, $to:ident)) => {
        match $shape.stride {
            2 => $tiles::<L, 2, false>($lanes, $shape, $from, $to),
            3 => $tiles::<L, 4, true>($lanes, $shape, $from, $to),
            4 => $tiles::<L, 4, false>($lanes, $shape, $from, $to),
            5..=7 => $tiles::<L, 8, true>($lanes, $shape, $from, $to),
            8 => $tiles::<L, 8, false>($lanes, $shape, $from, $to),
            9.. => $tiles::<L, 16, false>($lanes, $shape, $from, $to),
            _ => 0,
        }
    };
}

#[inline(always)]
pub(crate) fn join<L: Lanes>(lanes: L, shape: Shape, planes: &[u8], records: &mut [u8]) -> usize {
    by_width!(join_tiles(lanes, shape, planes, records))
}

#[inline(always)]
pub(crate) fn split<L: Lanes>(lanes: L, shape: Shape, records: &[u8], planes: &mut [u8]) -> usize {
    by_width!(split_tiles(lanes, shape, records, planes))
}

/// How many records fill whole tiles and leave a lane to spare. It checks that they fit `planes`.
#[inline(always)]
fn tiled<L: Lanes>(shape: Shape, planes: &[u8], records: &[u8]) -> usize {
    let count = records.len().saturating_sub(16) / shape.stride / (16 * L::LANES) * (16 * L::LANES);
    assert!(count <= shape.pitch && shape.pitch <= planes.len() / shape.stride);
    count
}

/// The first plane of each tile across a record. The last tile overlaps the one before.
#[inline(always)]
fn columns<const WIDTH: usize>(stride: usize) -> impl Iterator<Item = usize> {
    let count = if WIDTH < 16 { 1 } else { stride.div_ceil(16) };
    (0..count).map(move |tile| (16 * tile).min(stride.saturating_sub(16)))
}

#[inline(always)]
fn interleave<L: Lanes, const WIDTH: usize>(lanes: L, tile: &mut [L::Vector; WIDTH]) {
    let halves = *tile;
    for i in 0..WIDTH / 2 {
        [tile[2 * i], tile[2 * i + 1]] = lanes.zip(halves[i], halves[i + WIDTH / 2]);
    }
}

#[inline(always)]
fn join_tiles<L: Lanes, const WIDTH: usize, const GAPS: bool>(
    lanes: L,
    shape @ Shape { stride, pitch }: Shape,
    planes: &[u8],
    records: &mut [u8],
) -> usize {
    let count = tiled::<L>(shape, planes, records);
    let closing: [u8; 16] = core::array::from_fn(|i| (i / stride * WIDTH + i % stride) as u8);
    for record in (0..count).step_by(16 * L::LANES) {
        for first in columns::<WIDTH>(stride) {
            // SAFETY: the planes are below the stride, and each has the tile's records. A store
            // starts inside one of those, and a lane is to spare. Stores go upwards, so what one
            // writes too much is overwritten.
            unsafe {
                let from = planes.as_ptr().add(first * pitch + record);
                let mut tile = [lanes.load(from); WIDTH];
                for (plane, vector) in tile.iter_mut().enumerate() {
                    *vector = lanes.load(from.add(plane.min(stride - 1) * pitch));
                }
                for round in 0..4 {
                    if 1 << round < WIDTH {
                        interleave(lanes, &mut tile);
                    }
                }
                let mut to = records.as_mut_ptr().add(record * stride + first);
                for lane in 0..L::LANES {
                    for vector in tile {
                        let vector = if GAPS { lanes.shuffle(vector, &closing) } else { vector };
                        lanes.store_lane(vector, lane, to);
                        to = to.wrapping_add(16 / WIDTH * stride);
                    }
                }
            }
        }
    }
    count
}

#[inline(always)]
fn split_tiles<L: Lanes, const WIDTH: usize, const GAPS: bool>(
    lanes: L,
    shape @ Shape { stride, pitch }: Shape,
    records: &[u8],
    planes: &mut [u8],
) -> usize {
    let count = tiled::<L>(shape, planes, records);
    let opening: [u8; 16] = core::array::from_fn(|i| (i / WIDTH * stride + i % WIDTH) as u8);
    for record in (0..count).step_by(16 * L::LANES) {
        for first in columns::<WIDTH>(stride) {
            // SAFETY: a load starts inside one of the tile's records, and a lane is to spare. The
            // planes are below the stride, and each has room for those records.
            unsafe {
                let from = records.as_ptr().add(record * stride + first);
                let mut tile = [lanes.load_lanes(from, 0); WIDTH];
                for (i, vector) in tile.iter_mut().enumerate() {
                    let own = lanes.load_lanes(from.add(i * (16 / WIDTH) * stride), 16 * stride);
                    *vector = if GAPS { lanes.shuffle(own, &opening) } else { own };
                }
                for _ in 0..4 {
                    interleave(lanes, &mut tile);
                }
                let to = planes.as_mut_ptr().add(first * pitch + record);
                for (plane, &vector) in tile.iter().enumerate() {
                    if plane < stride {
                        lanes.store(vector, to.add(plane * pitch));
                    }
                }
            }
        }
    }
    count
}
