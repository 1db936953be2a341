//! Kernels for vectors of 128 bits.

use plz_cpu::{V128, Vector, Vectors};

use super::{Kernels, transpose_in_lanes};
use crate::transpose::Lanes;

/// From place `16 - by` on, the order that moves each byte up by so many places.
static SHIFTS: [u8; 32] = {
    let (mut order, mut place) = ([255; 32], 0);
    while place < 16 {
        order[16 + place] = place as u8;
        place += 1;
    }
    order
};

impl Kernels for V128 {
    #[inline(always)]
    fn mask(self, flags: &[u8; 64]) -> u64 {
        let rows = flags.as_chunks().0;
        self.long_mask([0, 1, 2, 3].map(|row| self.vector(rows[row])))
    }

    #[inline(always)]
    fn pick(self, table: &[u8; 16], order: &[u8; 16]) -> [u8; 16] {
        self.bytes(Lanes::shuffle(self, self.vector(*table), order))
    }

    #[inline(always)]
    fn running_sum(self, rows: &mut [[u8; 32]], sum: u8) -> u8 {
        let mut before = self.splat(sum);
        for half in rows.as_flattened_mut().as_chunks_mut::<16>().0 {
            let mut sums = self.vector(*half);
            for by in [1, 2, 4, 8] {
                sums =
                    self.add(sums, Lanes::shuffle(self, sums, &SHIFTS[16 - by..].as_chunks().0[0]));
            }
            *half = self.bytes(self.add(sums, before));
            before = self.add(before, Lanes::shuffle(self, sums, &[15; 16]));
        }
        self.bytes(before)[0]
    }

    transpose_in_lanes!();
}

impl Lanes for V128 {
    type Vector = Vector;
    const LANES: usize = 1;

    #[inline(always)]
    unsafe fn load(self, from: *const u8) -> Vector {
        // SAFETY: the caller's promise.
        unsafe { from.cast::<Vector>().read_unaligned() }
    }

    #[inline(always)]
    unsafe fn store(self, vector: Vector, to: *mut u8) {
        // SAFETY: the caller's promise.
        unsafe { to.cast::<Vector>().write_unaligned(vector) }
    }

    #[inline(always)]
    unsafe fn load_lanes(self, from: *const u8, _: usize) -> Vector {
        // SAFETY: the caller's promise.
        unsafe { self.load(from) }
    }

    #[inline(always)]
    unsafe fn store_lane(self, vector: Vector, _: usize, to: *mut u8) {
        // SAFETY: the caller's promise.
        unsafe { self.store(vector, to) }
    }

    #[inline(always)]
    fn zip(self, a: Vector, b: Vector) -> [Vector; 2] {
        Vectors::zip(self, a, b)
    }

    #[inline(always)]
    fn shuffle(self, vector: Vector, order: &[u8; 16]) -> Vector {
        Vectors::shuffle(self, vector, self.vector(*order))
    }
}
