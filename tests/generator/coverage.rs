//! The parts of the format that a generated file uses.

use crate::reference::code::Shape;
use crate::reference::predefined;
use std::collections::BTreeSet;

pub type Coverage = BTreeSet<Feature>;

/// A `stream` is a place in a block, from 0 to 3. Other numbers are as the format stores them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Feature {
    SeveralFrames(bool),
    SkippableFrame,
    ZeroPadding,
    SegmentSize(usize),
    Frame { checksums: bool, index: bool },
    EmptyFrame,
    EmptyLastBlock,
    EmptyLastSegment,
    FullLastSegment,
    Block { kind: usize, ending: usize },
    LargestBlock { kind: usize },
    PayloadLargerThanContent,
    PayloadLargerThanAnyContent,
    NoSequences,
    NoLiterals,
    Layout { top: usize, low: usize, delta: bool },
    DeltaFromBeforeSegment,
    Repeat(usize),
    OffsetWidth(usize),
    OffsetToSegmentStart,
    OverlapPeriod(usize),
    Escape { stream: usize, bytes: usize },
    Mode { stream: usize, mode: usize },
    Predefined { stream: usize, index: usize },
    Shape { mode: usize, shape: Shape },
    IgnoredShape { mode: usize },
    SeveralChunks { c: usize },
    Rough(usize),
    AllSymbolsCoded,
    UnusedSymbol,
    LongestCode(u8),
    GroupDepth(usize),
    Fse { table: usize, inverted: bool, states: usize },
}

impl Feature {
    /// Everything that the generator is meant to reach.
    pub fn all() -> Coverage {
        use Feature as F;
        let mut all = Coverage::from([
            F::SkippableFrame,
            F::ZeroPadding,
            F::EmptyFrame,
            F::EmptyLastBlock,
            F::EmptyLastSegment,
            F::FullLastSegment,
            F::PayloadLargerThanContent,
            F::PayloadLargerThanAnyContent,
            F::NoSequences,
            F::NoLiterals,
            F::DeltaFromBeforeSegment,
            F::OffsetToSegmentStart,
            F::AllSymbolsCoded,
            F::UnusedSymbol,
        ]);
        all.extend((0..10).map(F::SegmentSize));
        all.extend((0..16).map(F::Repeat));
        all.extend((0..=24).map(F::OffsetWidth));
        all.extend((1..=64).map(F::OverlapPeriod));
        all.extend((0..8).map(|c| F::SeveralChunks { c }));
        all.extend((0..2).map(F::Rough));
        all.extend((1..=11).map(F::LongestCode));
        all.extend((0..=8).map(F::GroupDepth));
        all.extend([3, 4].map(|mode| F::IgnoredShape { mode }));
        for flag in [false, true] {
            all.insert(F::SeveralFrames(flag));
            all.extend([false, true].map(|index| F::Frame { checksums: flag, index }));
            for top in 0..4 {
                all.extend((0..4 - top).map(|low| F::Layout { top, low, delta: flag }));
            }
            for table in 0..16 {
                all.extend([2, 8].map(|states| F::Fse { table, inverted: flag, states }));
            }
        }
        for kind in 0..3 {
            all.insert(F::LargestBlock { kind });
            all.extend((0..3).map(|ending| F::Block { kind, ending }));
        }
        for stream in 0..4 {
            all.extend((0..5).map(|mode| F::Mode { stream, mode }));
            let indexes = (0..8).filter(|&index| predefined::lengths(stream, index).is_some());
            all.extend(indexes.map(|index| F::Predefined { stream, index }));
        }
        for stream in [1, 2] {
            all.extend((1..=3).map(|bytes| F::Escape { stream, bytes }));
        }
        for mode in [2, 3] {
            all.extend(Shape::ALL.map(|shape| F::Shape { mode, shape }));
        }
        all
    }
}
