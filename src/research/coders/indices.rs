//! The top-down decoder's kernel: partitions 16-bit positions by a bitmap (paper, section 2.4.1).

use crate::Backend;

/// Positions are taken 32 at a time, and each side is written that far beyond its end.
pub(super) const STEP: usize = 32;

/// Sends each of `indices` to the side that its bit names: 0 is left. All three slices have one
/// length, a multiple of [`STEP`].
pub(super) fn partition(
    backend: Backend,
    bitmap: &[u8],
    indices: &[u16],
    left: &mut [u16],
    right: &mut [u16],
) {
    assert!(backend.is_available() && left.len() == indices.len() && right.len() == indices.len());
    match backend {
        // SAFETY: the back end is available, and its features include these.
        #[cfg(target_arch = "x86_64")]
        Backend::Avx512 => unsafe { x86::compress(bitmap, indices, left, right) },
        // SAFETY: as above.
        #[cfg(target_arch = "x86_64")]
        Backend::Avx2 => unsafe { x86::shuffle(bitmap, indices, left, right) },
        _ => {
            let mut ones = 0;
            for (i, &index) in indices.iter().enumerate() {
                (left[i - ones], right[ones]) = (index, index);
                ones += usize::from(bitmap[i / 8] >> (i % 8) & 1);
            }
        }
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    /// By mask: the shuffle that gathers the 16-bit lanes of its set bits.
    static GATHER: [[u16; 8]; 256] = {
        let (mut table, mut mask) = ([[0; 8]; 256], 0usize);
        while mask < 256 {
            let (mut rest, mut lane) = (mask, 0);
            while rest != 0 {
                table[mask][lane] = 0x0100 + 0x0202 * rest.trailing_zeros() as u16;
                (rest, lane) = (rest & (rest - 1), lane + 1);
            }
            mask += 1;
        }
        table
    };

    /// # Safety
    /// Both sides are as long as `indices`.
    #[target_feature(enable = "avx2,popcnt")]
    pub(super) unsafe fn shuffle(
        bitmap: &[u8],
        indices: &[u16],
        left: &mut [u16],
        right: &mut [u16],
    ) {
        let mut ones = 0;
        for (step, (indices, &mask)) in indices.as_chunks::<8>().0.iter().zip(bitmap).enumerate() {
            // SAFETY: neither side's end is ahead of the step, which has 8 lanes.
            unsafe {
                let indices = _mm_loadu_si128(indices.as_ptr().cast());
                let order = |mask: u8| _mm_loadu_si128(GATHER[usize::from(mask)].as_ptr().cast());
                let gather = |mask: u8| _mm_shuffle_epi8(indices, order(mask));
                _mm_storeu_si128(left.as_mut_ptr().add(8 * step - ones).cast(), gather(!mask));
                _mm_storeu_si128(right.as_mut_ptr().add(ones).cast(), gather(mask));
            }
            ones += mask.count_ones() as usize;
        }
    }

    /// # Safety
    /// Both sides are as long as `indices`.
    #[target_feature(enable = "avx512f,avx512bw,avx512vbmi2,popcnt")]
    pub(super) unsafe fn compress(
        bitmap: &[u8],
        indices: &[u16],
        left: &mut [u16],
        right: &mut [u16],
    ) {
        let (mut ones, masks) =
            (0, bitmap.as_chunks().0.iter().map(|mask| u32::from_le_bytes(*mask)));
        for (step, (indices, mask)) in indices.as_chunks::<32>().0.iter().zip(masks).enumerate() {
            // SAFETY: neither side's end is ahead of the step, which has 32 lanes.
            unsafe {
                let indices = _mm512_loadu_si512(indices.as_ptr().cast());
                let gather = |mask: u32| _mm512_mask_compress_epi16(indices, mask, indices);
                _mm512_storeu_si512(left.as_mut_ptr().add(32 * step - ones).cast(), gather(!mask));
                _mm512_storeu_si512(right.as_mut_ptr().add(ones).cast(), gather(mask));
            }
            ones += mask.count_ones() as usize;
        }
    }
}
