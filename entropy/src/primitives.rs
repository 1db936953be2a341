use plz_cpu::{Cpu, dispatch};

use crate::{
    Backend, Error,
    kernels::{self, Kernels},
};

/// The kernels of one back end, to time them or to build other pivoted codes from.
///
/// They work in whole vectors, so every buffer must extend [`SLACK`](Self::SLACK) bytes beyond `n`
/// symbols, or beyond the `n / 8` or `n * depth / 8` bytes of their bits. What lands there means
/// nothing. Each method panics if a buffer is shorter, or a depth is not from 1 to 8.
///
/// ```
/// use plz_entropy::{Backend, Primitives};
///
/// let padded = |bytes: &[u8]| [bytes, &[0; 2 * Primitives::SLACK]].concat();
/// let mut out = padded(&[]);
/// Primitives::new(Backend::best())?.merge(&padded(&[0b0110]), &padded(b"ad"), &padded(b"bc"), &mut out, 4);
/// assert!(out.starts_with(b"abcd"));
/// # Ok::<(), plz_entropy::Error>(())
/// ```
#[derive(Clone, Copy)]
pub struct Primitives(Cpu);

impl Primitives {
    /// How far each buffer must extend beyond its data.
    pub const SLACK: usize = kernels::SLACK;

    /// The kernels of `backend`.
    ///
    /// # Errors
    /// [`Error::UnavailableBackend`] if this CPU cannot run it.
    pub fn new(backend: Backend) -> Result<Self, Error> {
        backend.require().map(Self)
    }

    /// Copies the first `n` bits of `source` to `bitmap`, and returns how many are set.
    pub fn extract(self, source: &[u8], n: usize, bitmap: &mut [u8]) -> usize {
        dispatch!(self.0, kernels => kernels.extract::<true>(source, 0, n, bitmap))
    }

    /// For each of `n` bits, takes the next symbol from `right` if it is set, or else from `left`.
    pub fn merge(self, bitmap: &[u8], left: &[u8], right: &[u8], out: &mut [u8], n: usize) {
        dispatch!(self.0, kernels => kernels.merge(bitmap, left, right, out, n))
    }

    /// A merge whose left side is the one symbol `left`.
    pub fn merge_constant(self, bitmap: &[u8], left: u8, right: &[u8], out: &mut [u8], n: usize) {
        dispatch!(self.0, kernels => kernels.merge_constant(bitmap, left, right, out, n))
    }

    /// Looks up `n` codes of `depth` bits in `symbols`.
    pub fn unpack(
        self,
        packed: &[u8],
        depth: usize,
        symbols: &[u8; 256],
        out: &mut [u8],
        n: usize,
    ) {
        dispatch!(self.0, kernels => kernels.unpack(packed, depth, symbols, out, n))
    }

    /// Sets a bit for each of `n` ranks that is at least `pivot`, moves those ranks to `higher`
    /// and closes up the others in `ranks`. Returns how many it moved.
    pub fn partition(
        self,
        ranks: &mut [u8],
        n: usize,
        pivot: u8,
        bitmap: &mut [u8],
        higher: &mut [u8],
    ) -> usize {
        dispatch!(self.0, kernels => kernels.partition(ranks, n, pivot, bitmap, higher))
    }

    /// Stores the low `depth` bits of each of `n` ranks less `lowest`.
    pub fn pack(self, ranks: &[u8], n: usize, lowest: u8, depth: usize, packed: &mut [u8]) {
        dispatch!(self.0, kernels => kernels.pack(ranks, n, lowest, depth, packed))
    }
}
