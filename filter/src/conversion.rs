//! Branch conversion. Calls to one function differ in their relative operands, but not in their
//! absolute targets, so with those in their place they match each other.

#![forbid(unsafe_code)]

use plz_cpu::Cpu;

use crate::{arm64, branch::Branch, kernels::with_kernels, x86};

/// A kind of machine code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Machine {
    /// Calls and jumps.
    X86,
    /// Those, and the common operands that are relative to the instruction pointer.
    X86_64,
    /// `BL` and `ADRP`.
    Arm64,
}

/// The conversion of one piece of code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Conversion {
    /// Its kind.
    pub machine: Machine,
    /// The address that its first byte is taken to have.
    pub origin: u32,
}

impl Conversion {
    /// Makes the operands of `code` absolute.
    pub fn apply(self, cpu: Cpu, code: &mut [u8]) {
        self.convert::<true>(cpu, code);
    }

    /// Undoes [`apply`](Self::apply).
    pub fn undo(self, cpu: Cpu, code: &mut [u8]) {
        self.convert::<false>(cpu, code);
    }

    fn convert<const FORWARDS: bool>(self, cpu: Cpu, code: &mut [u8]) {
        with_kernels!(Convert, cpu, kernels => match self.machine {
            Machine::X86 => x86::convert::<false, FORWARDS>(kernels, self.origin, code),
            Machine::X86_64 => x86::convert::<true, FORWARDS>(kernels, self.origin, code),
            Machine::Arm64 => arm64::convert::<FORWARDS>(self.origin, code),
        });
    }

    /// Shows `visit` what [`apply`](Self::apply) would change.
    pub fn branches(self, cpu: Cpu, code: &[u8], mut visit: impl FnMut(Branch)) {
        let visit = &mut visit;
        with_kernels!(FindBranches, cpu, kernels => match self.machine {
            Machine::X86 => x86::branches::<false>(kernels, self.origin, code, visit),
            Machine::X86_64 => x86::branches::<true>(kernels, self.origin, code, visit),
            Machine::Arm64 => arm64::branches(kernels, self.origin, code, visit),
        });
    }
}
