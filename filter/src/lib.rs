//! The filters of plz: ways to rewrite bytes so that they compress better, each with its inverse.
//! This crate knows neither how a filter is chosen nor how it is stored.
//!
//! - [`Planes`] puts byte `k` of every record together, and a [`Predictor`] makes differences of them.
//! - A [`Conversion`] turns the relative branches of machine code into absolute ones.
//! - [`lines`] splits text into records and values, reads and prints their numbers, and joins them again.
//!
//! It serves `plz-core`, which names its exact version. Programs should use `plz-codec`.
//!
//! ```
//! use plz_cpu::Cpu;
//!
//! let mut planes = plz_filter::Planes::default();
//! planes.split(Cpu::best(), b"a1b2c3", 2)?;
//! assert_eq!([planes.plane(0), planes.plane(1)], [b"abc", b"123"]);
//! # Ok::<(), plz_cpu::OutOfMemory>(())
//! ```

#![cfg_attr(not(test), no_std)]

extern crate alloc;

mod arm64;
mod branch;
mod closeness;
mod conversion;
mod kernels;
pub mod lines;
mod planes;
mod predictor;
#[cfg(test)]
mod tests;
mod transpose;
mod x86;

pub use branch::Branch;
pub use closeness::{CLOSEST, WIDEST_SOUGHT, closeness};
pub use conversion::{Conversion, Machine};
pub use planes::Planes;
pub use predictor::{PlaneMode, Predictor, count_changes, trade_top_bits};
