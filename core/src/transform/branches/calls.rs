//! Prices branch conversion. An operand is cheap if it has been seen lately, so the gain is how many
//! more have been in their absolute form than in their relative one. Code that is not linked, whose
//! operands are all zero, loses by that.
//!
//! Conversion also makes the copies of some code differ, unless they get the same addresses. A sample of the calls
//! is remembered, to give a copy those addresses, and to count the copies that cannot have them.

use alloc::vec::Vec;

use plz_cpu::{Buffer, Cpu, Fallible};
use plz_filter::{Branch, Conversion, Machine};

use super::later::LaterCalls;

/// The tables of recent operands have 2^this entries each.
const RECENT_LOG: u32 = 12;

/// A sample with fewer calls than this does not look like code.
const FEWEST_CALLS: usize = 3;

/// A run of converted cells starts where one operand in this many bytes gains.
const BYTES_PER_GAIN: usize = 1024;

/// One call in this many is remembered for the whole segment, chosen by its bytes.
const REMEMBERED: u64 = 16;

/// The most of those that count in a cell, and the fewest that say something.
const MOST_VOTES: usize = 64;
const FEWEST_VOTES: usize = 4;

/// Later strays are estimated from few calls, so fewer than this say nothing; or than this, where much of the block comes again.
const FEWEST_LATER_STRAYS: usize = 48;
const FEWEST_IN_COPY: usize = 32;

/// A block is not converted if, for every so many new calls, more than one would no longer match.
const CALLS_PER_STRAY: usize = 6;

/// In a remembered call's entry, it says that the call has not been converted.
const PLAIN: u64 = 1 << 63;

#[derive(Default)]
pub(super) struct Calls {
    /// Tags of relative operands, then those of absolute ones.
    recent: Buffer<u16>,
    /// By a hash of a call's bytes: more of that hash, above the address that the call was given.
    addresses: Buffer<u64>,
    addresses_log: u32,
    is_clear: bool,
    /// Whether it has the prefix's calls for x86, and for ARM64.
    knows_prefix: [bool; 2],
    pub(super) later: LaterCalls,
    /// An address less its position in the segment.
    shift: u32,
    /// What operands that refer to data have gained lately. They are relative only in x86-64.
    data_gain: i32,
    /// The hashes and addresses of the calls in a cell that are to be remembered.
    sampled: Vec<(u64, u32)>,
    /// The entries that the current block has made.
    entered: Vec<usize>,
    /// How many of those calls repeat earlier ones that they would not match if converted.
    strays: usize,
    /// The same for those that later ones repeat.
    later_strays: usize,
    /// How many repeat none, so that only they can gain.
    new_calls: usize,
    /// Whether the block has been accepted.
    is_converted: bool,
}

impl Calls {
    /// Starts a segment of about `len` bytes.
    pub(super) fn reset(&mut self, len: usize) {
        self.addresses_log = (len / 512).max(2).ilog2();
        self.entered.clear();
        self.later.seen = 0;
        (self.is_clear, self.knows_prefix, self.shift, self.data_gain) = Default::default();
    }

    /// Clears the tables, if this is their first use in the segment.
    pub(super) fn prepare(&mut self) -> Fallible {
        if !self.is_clear {
            self.recent.clear_to(2 << RECENT_LOG)?;
            self.addresses.clear_to(1 << self.addresses_log)?;
            self.is_clear = true;
        }
        Ok(())
    }

    /// Remembers the calls of the segment's prefix, which is never converted, unless it has done so.
    pub(super) fn learn_prefix(&mut self, cpu: Cpu, machine: Machine, prefix: &[u8]) -> Fallible {
        self.prepare()?;
        if !core::mem::replace(&mut self.knows_prefix[usize::from(machine == Machine::Arm64)], true)
        {
            for piece in prefix.chunks(64 << 10) {
                sample_calls(cpu, machine, piece, |hash, _| {
                    let (index, tag) = self.locate(hash);
                    self.addresses[index] = tag | PLAIN;
                });
            }
        }
        Ok(())
    }

    /// Samples the calls that `content` has beyond the block.
    pub(super) fn learn_later(&mut self, cpu: Cpu, machine: Machine, content: &[u8]) -> Fallible {
        for (start, piece) in self.later.pieces(content)? {
            sample_calls(cpu, machine, piece, |hash, at| self.later.insert(hash, start + at));
        }
        Ok(())
    }

    pub(super) fn start_block(&mut self) {
        if !core::mem::take(&mut self.is_converted) {
            self.entered.iter().for_each(|&index| self.addresses[index] |= PLAIN);
        }
        self.entered.clear();
        (self.strays, self.later_strays, self.later.repeats, self.new_calls) = (0, 0, 0, 0);
    }

    /// Notes that the block is converted, unless it repeats so much code that it should stay as it is.
    pub(super) fn accepts_block(&mut self) -> bool {
        let is_few = |strays: usize, fewest: usize| {
            strays < fewest || CALLS_PER_STRAY * strays <= self.new_calls
        };
        // If much of it comes again, the sample has missed most of the places where that copy moves.
        let is_copied = self.later_strays >= FEWEST_IN_COPY
            && 3 * self.later.repeats > self.new_calls.max(3 * FEWEST_LATER_STRAYS);
        self.is_converted = !is_copied
            && is_few(self.strays, FEWEST_VOTES)
            && is_few(self.later_strays, FEWEST_LATER_STRAYS);
        self.is_converted
    }

    /// Whether a third of the block's calls, or more, are strays.
    pub(super) fn has_many_strays(&self) -> bool {
        2 * self.strays >= self.new_calls
    }

    /// The kind of code that `sample` looks like, if any. It stands at `at` in the segment.
    pub(super) fn recognise(&mut self, cpu: Cpu, sample: &[u8], at: usize) -> Option<Machine> {
        let (machine, phase) = kind_of_code(cpu, sample)?;
        if machine == Machine::Arm64 {
            self.align(at + phase);
        }
        Some(machine)
    }

    /// Gives the position `word` an address that an ARM64 instruction can have.
    fn align(&mut self, word: usize) {
        self.shift = self.shift.wrapping_sub(self.shift.wrapping_add(word as u32) % 4);
    }

    /// The conversion of `code`, which stands at `at`, for a user who has named its kind.
    pub(super) fn forced(
        &mut self,
        cpu: Cpu,
        machine: Machine,
        code: &[u8],
        at: usize,
    ) -> Fallible<Conversion> {
        if machine == Machine::Arm64 {
            self.align(at + arm_phase(code).0);
        }
        self.start_block();
        self.price(cpu, machine, code, at, true)?;
        (self.strays, self.later_strays) = (0, 0);
        Ok(self.conversion(machine, at))
    }

    /// The conversion of the cell `code`, which stands at `at`, if that pays. It takes less to go on than to start.
    pub(super) fn price(
        &mut self,
        cpu: Cpu,
        machine: Machine,
        code: &[u8],
        at: usize,
        goes_on: bool,
    ) -> Fallible<Option<Conversion>> {
        self.prepare()?;
        let widest = if machine == Machine::X86 { Machine::X86_64 } else { machine };
        let (origin, mut gains) = (self.conversion(machine, at).origin, [0; 2]);
        let (recent, sampled) = (&mut self.recent[..2 << RECENT_LOG], &mut self.sampled);
        sampled.clear();
        Conversion { machine: widest, origin }.branches(
            cpu,
            code,
            #[inline(always)]
            |branch| {
                let Branch { at, relative, absolute, is_data } = branch;
                let (relatives, absolutes) = recent.split_at_mut(1 << RECENT_LOG);
                gains[usize::from(is_data)] += i32::from(was_seen(absolutes, absolute))
                    - i32::from(was_seen(relatives, relative));
                if let Some(hash) = sampled_hash(code, at).filter(|_| sampled.len() < MOST_VOTES) {
                    sampled.push((hash, origin.wrapping_add(at as u32)));
                }
            },
        );
        let repeat = self.repeat();
        if machine != Machine::Arm64 && repeat.is_none() {
            self.data_gain += gains[1] - self.data_gain / 8;
        }
        let is_narrow = self.conversion(machine, at).machine == Machine::X86;
        let gain = gains[0] + if is_narrow { 0 } else { gains[1] };
        let least = if goes_on { 1 } else { code.len() / BYTES_PER_GAIN + 1 };
        let (is_converted, moved) = (repeat.is_some() || gain >= least as i32, repeat.unwrap_or(0));
        // A cell that is a copy only in part suggests more such pieces, which a block can avoid only as a whole.
        let is_whole =
            8 * self.votes().filter(|&vote| vote == Some(moved)).count() >= 7 * self.sampled.len();
        let is_own =
            |&&(hash, _): &&(u64, u32)| !is_whole && self.entered.contains(&self.locate(hash).0);
        let own = self
            .sampled
            .iter()
            .filter(|call| self.vote(**call) == Some(Some(moved)))
            .filter(is_own);
        self.strays +=
            own.count() + self.votes().filter(|&vote| !is_converted || vote != Some(moved)).count();
        self.new_calls += self.sampled.len() - self.votes().count();
        self.shift = self.shift.wrapping_add(moved);
        for &(hash, address) in &self.sampled {
            let (index, tag) = self.locate(hash);
            self.addresses[index] =
                tag | u64::from(address.wrapping_add(moved)) | if is_converted { 0 } else { PLAIN };
            self.entered.push(index);
            self.later_strays += self.later.strays(hash, address);
        }
        Ok(is_converted.then(|| self.conversion(machine, at)))
    }

    /// The index of a call's entry, and the bits of the entry that identify it.
    fn locate(&self, hash: u64) -> (usize, u64) {
        ((hash >> (64 - self.addresses_log)) as usize, hash >> 16 << 32 & !PLAIN)
    }

    /// If a sampled call has stood before: how far its address is from that one's, if that was converted.
    fn vote(&self, (hash, address): (u64, u32)) -> Option<Option<u32>> {
        let (index, tag) = self.locate(hash);
        let entry = self.addresses[index];
        let moved = (entry & PLAIN == 0).then_some((entry as u32).wrapping_sub(address));
        ((entry & !PLAIN) >> 32 == tag >> 32).then_some(moved)
    }

    fn votes(&self) -> impl Iterator<Item = Option<u32>> + Clone {
        self.sampled.iter().filter_map(|&call| self.vote(call))
    }

    fn conversion(&self, machine: Machine, at: usize) -> Conversion {
        let machine = match machine {
            Machine::Arm64 => machine,
            _ if self.data_gain > 0 => Machine::X86_64,
            _ => Machine::X86,
        };
        Conversion { machine, origin: self.shift.wrapping_add(at as u32) }
    }

    /// A second copy of some code matches the first only if it gets the same addresses. If the cell
    /// holds such a copy, this is what must be added to its own.
    fn repeat(&self) -> Option<u32> {
        let votes = self.votes().flatten();
        let count = |moved: &u32| votes.clone().filter(|other| other == moved).count();
        votes
            .clone()
            .take(2 * FEWEST_VOTES)
            .max_by_key(count)
            .filter(|moved| count(moved) >= FEWEST_VOTES)
    }
}

/// The kind of code that `sample` looks like, if any, and where its words would start.
pub(super) fn kind_of_code(cpu: Cpu, sample: &[u8]) -> Option<(Machine, usize)> {
    let mut calls = 0;
    Conversion { machine: Machine::X86, origin: 0 }.branches(cpu, sample, |_| calls += 1);
    let (phase, arm_calls) = arm_phase(sample);
    let machine = if arm_calls >= calls { Machine::Arm64 } else { Machine::X86 };
    (arm_calls.max(calls) >= FEWEST_CALLS).then_some((machine, phase))
}

/// Shows `visit` the hash and the place of each call in `code` that is one of those that are remembered.
fn sample_calls(cpu: Cpu, machine: Machine, code: &[u8], mut visit: impl FnMut(u64, usize)) {
    let (machine, phase) =
        if machine == Machine::Arm64 { (machine, arm_phase(code).0) } else { (Machine::X86_64, 0) };
    let code = code.get(phase..).unwrap_or_default();
    Conversion { machine, origin: 0 }.branches(cpu, code, |Branch { at, .. }| {
        sampled_hash(code, at).inspect(|&hash| visit(hash, phase + at));
    });
}

/// The hash of the call whose operand stands at `at`, if it is one of those that are remembered.
#[inline(always)]
fn sampled_hash(code: &[u8], at: usize) -> Option<u64> {
    let key = code[at..].first_chunk().map_or(1, |bytes| u64::from_le_bytes(*bytes));
    Some(key.wrapping_mul(0x9e37_79b1_85eb_ca87)).filter(|hash| (hash >> 32) % REMEMBERED == 0)
}

/// Whether `operand` is in `table`, where it is from now on.
#[inline(always)]
fn was_seen(table: &mut [u16], operand: u32) -> bool {
    let hash = operand.wrapping_add(1).wrapping_mul(0x9e37_79b1);
    let tag = (hash >> (16 - RECENT_LOG)) as u16;
    core::mem::replace(&mut table[(hash >> (32 - RECENT_LOG)) as usize], tag) == tag
}

/// Where ARM64's words would start in `code`, from 0 to 3, and how many would then be near calls.
fn arm_phase(code: &[u8]) -> (usize, usize) {
    let mut counts = [0; 4];
    for rows in code.chunks(255 * 32) {
        let mut sums = [0u8; 32];
        let shifted = |by: usize| rows.get(by..).unwrap_or_default().as_chunks::<32>().0;
        for (thirds, tops) in shifted(2).iter().zip(shifted(3)) {
            for i in 0..32 {
                let (third, top) = (thirds[i], tops[i]);
                sums[i] +=
                    u8::from((top == 0x94) & (third < 0x10) | (top == 0x97) & (third >= 0xf0));
            }
        }
        (0..32).for_each(|i| counts[i % 4] += usize::from(sums[i]));
    }
    (0..4).rev().map(|phase| (phase, counts[phase])).max_by_key(|found| found.1).unwrap_or_default()
}
