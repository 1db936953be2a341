//! Copies in whole vectors, which write beyond their length.

/// # Safety
/// `N` bytes are readable at `from` and writable at `to`. They may overlap.
#[inline(always)]
pub(crate) unsafe fn copy<const N: usize>(from: *const u8, to: *mut u8) {
    // There the compiler would move eight bytes at a time.
    #[cfg(all(target_arch = "wasm32", target_feature = "simd128"))]
    if N.is_multiple_of(16) && N <= 64 {
        let (from, to) = (from.cast::<plz_cpu::Vector>(), to.cast::<plz_cpu::Vector>());
        // SAFETY: the caller's promise. All are read before any is written.
        unsafe {
            let read = |i: usize| from.add(i % (N / 16)).read_unaligned();
            let vectors = [read(0), read(1), read(2), read(3)];
            (0..N / 16).for_each(|i| to.add(i).write_unaligned(vectors[i]));
        }
        return;
    }
    // SAFETY: the caller's promise.
    unsafe { core::ptr::copy(from, to, N) }
}

/// Copies bytes `done..length`, `N` at a time, and `N` even if there are none.
///
/// # Safety
/// Both pointers are good for `length.max(done) + N` bytes.
#[inline(always)]
pub(super) unsafe fn copy_forwards<const N: usize>(
    from: *const u8,
    to: *mut u8,
    mut done: usize,
    length: usize,
) {
    loop {
        // SAFETY: `done` is as it was given, or below `length`.
        unsafe { copy::<N>(from.add(done), to.add(done)) };
        done += N;
        if done >= length {
            break;
        }
    }
}

/// By period: a mask of its bytes, the multiplier that repeats them, and the whole periods in 16.
static PERIODS: [(u128, u128, usize); 16] = {
    let mut table = [(0, 0, 16); 16];
    let mut period = 1;
    while period < 16 {
        let (mut multiplier, mut at) = (0, 0);
        while at < 16 {
            multiplier |= 1 << (8 * at);
            at += period;
        }
        table[period] = ((1 << (8 * period)) - 1, multiplier, 16 - 16 % period);
        period += 1;
    }
    table
};

/// Writes `length` bytes that repeat the `period` before `to`. The pattern is loaded once, since
/// loading what was just stored would stall.
///
/// # Safety
/// `period` is in `1..64`, and `to - period` is good for `period + length + 64` bytes.
#[inline(always)]
pub(super) unsafe fn repeat(to: *mut u8, period: usize, length: usize) {
    /// # Safety
    /// `to` is good for `length + N` bytes.
    #[inline(always)]
    unsafe fn stamp<const N: usize>(to: *mut u8, pattern: [u8; N], step: usize, length: usize) {
        let mut done = 0;
        while done < length {
            // SAFETY: `done` is below `length`.
            unsafe { to.add(done).cast::<[u8; N]>().write(pattern) };
            done += step;
        }
    }
    // SAFETY: the caller's promise covers the widest pattern.
    unsafe {
        let from = to.sub(period);
        match PERIODS.get(period) {
            Some(&(mask, multiplier, step)) => {
                let pattern = (u128::from_le_bytes(from.cast::<[u8; 16]>().read()) & mask)
                    .wrapping_mul(multiplier);
                stamp(to, pattern.to_le_bytes(), step, length);
            }
            None => stamp(to, from.cast::<[u8; 64]>().read(), period, length),
        }
    }
}
