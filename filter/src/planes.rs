//! Byte planes: plane `k` holds byte `k` of every record.

#![forbid(unsafe_code)]

use plz_cpu::{Buffer, Cpu, Fallible, OutOfMemory};

use crate::{
    kernels::{Kernels, with_kernels},
    transpose::Shape,
};

/// Spare bytes after the last plane, for those who write whole vectors.
const SLACK: usize = 256;

/// The planes of some records. The buffer is kept from one use to the next.
#[derive(Default)]
pub struct Planes {
    bytes: Buffer<u8>,
    shape: Shape,
    records: usize,
}

impl Planes {
    /// Makes room for `records` records of `stride` bytes. What the planes hold is unspecified.
    pub fn arrange(&mut self, stride: usize, records: usize) -> Fallible {
        // An odd number of cache lines keeps the planes out of each other's sets.
        let pitch = (records.div_ceil(64) | 1).checked_mul(64).ok_or(OutOfMemory)?;
        let len = pitch
            .checked_mul(stride)
            .and_then(|len| len.checked_add(SLACK)?.checked_next_multiple_of(4096));
        (self.shape, self.records) = Default::default();
        self.bytes.make_room(len.ok_or(OutOfMemory)?)?;
        (self.shape, self.records) = (Shape { stride, pitch }, records);
        Ok(())
    }

    /// Allocates now what `len` bytes need, at any stride up to 255.
    pub fn reserve(&mut self, len: usize) -> Fallible {
        self.arrange(1, len + 255 * 128)
    }

    /// Becomes the planes of the whole records of `content`.
    pub fn split(&mut self, cpu: Cpu, content: &[u8], stride: usize) -> Fallible {
        self.arrange(stride, content.len() / stride)?;
        let (shape, planes) = (self.shape, &mut self.bytes[..]);
        let done = with_kernels!(Split, cpu, kernels => kernels.split(shape, content, planes));
        let rest = content[done * stride..].chunks_exact(stride);
        for (k, plane) in planes.chunks_mut(shape.pitch).take(stride).enumerate() {
            plane[done..].iter_mut().zip(rest.clone()).for_each(|(byte, record)| *byte = record[k]);
        }
        Ok(())
    }

    /// Writes the records to `out`.
    ///
    /// # Panics
    /// If they do not fill it exactly.
    pub fn join(&self, cpu: Cpu, out: &mut [u8]) {
        let stride = self.shape.stride;
        assert_eq!(out.len(), stride * self.records);
        let done = with_kernels!(Join, cpu, kernels => kernels.join(self.shape, &self.bytes, out));
        let rest = &mut out[done * stride..];
        match stride {
            2 => self.join_narrow::<2>(done, rest),
            4 => self.join_narrow::<4>(done, rest),
            _ => (0..stride).for_each(|k| {
                let pairs = rest.chunks_exact_mut(stride).zip(&self.plane(k)[done..]);
                pairs.for_each(|(record, &byte)| record[k] = byte);
            }),
        }
    }

    /// In this form the compiler makes vectors of it, on any CPU.
    fn join_narrow<const STRIDE: usize>(&self, done: usize, out: &mut [u8]) {
        let out = out.as_chunks_mut::<STRIDE>().0;
        let planes: [&[u8]; STRIDE] = core::array::from_fn(|k| &self.plane(k)[done..][..out.len()]);
        for (i, record) in out.iter_mut().enumerate() {
            *record = core::array::from_fn(|k| planes[k][i]);
        }
    }

    /// Plane `k`.
    pub fn plane(&self, k: usize) -> &[u8] {
        &self.bytes[k * self.shape.pitch..][..self.records]
    }

    /// Plane `k`, and then all the room after it, of which there are at least 256 bytes.
    pub fn room_from(&mut self, k: usize) -> &mut [u8] {
        &mut self.bytes[k * self.shape.pitch..]
    }

    /// The plane before `k`, which is empty for the first, and plane `k`.
    pub fn pair(&mut self, k: usize) -> (&mut [u8], &mut [u8]) {
        let Shape { pitch, .. } = self.shape;
        let (before, own) = self.bytes.split_at_mut(k * pitch);
        let lower = before.rchunks_mut(pitch).next().map(|lower| &mut lower[..self.records]);
        (lower.unwrap_or_default(), &mut own[..self.records])
    }
}
