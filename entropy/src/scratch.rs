//! Working memory for kernels.

use plz_cpu::{Buffer, OutOfMemory};

/// It only grows.
#[derive(Default)]
pub(crate) struct Scratch(Buffer<u8>);

impl Scratch {
    /// Buffers of at least these sizes, each starting on a cache line.
    #[inline(always)]
    pub(crate) fn split<const N: usize>(
        &mut self,
        sizes: [usize; N],
    ) -> Result<[&mut [u8]; N], OutOfMemory> {
        let sizes = sizes.map(|size| size.next_multiple_of(64));
        // Rounding up keeps streams of slowly rising length from each costing an allocation.
        self.0.make_room(sizes.iter().sum::<usize>().next_multiple_of(16 << 10))?;
        let mut rest = &mut self.0[..];
        Ok(sizes.map(|size| rest.split_off_mut(..size).unwrap_or_default()))
    }
}
