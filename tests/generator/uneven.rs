//! What uneven frames are meant to reach, and the ways to break their rules.

use super::frame::{CUT, MORE, RAW, SHORT};
use super::{Coverage, Feature};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Uneven {
    Frame { checksums: bool, dictionary: bool, index: bool },
    EmptyFrame { checksums: bool },
    EmptyLastSegment { checksums: bool },
    // The ending is that of the block that fills the segment.
    FullSegment { ending: usize, checksums: bool },
    // A block of this type ends a segment that is not full.
    Cut { kind: usize, checksums: bool },
    CutAfterBatch,
    SegmentOfOneByte,
    LaterIdentity { zero: bool },
    // The file is invalid.
    Broken(Fault),
}

impl Uneven {
    /// Everything that valid uneven frames are meant to reach.
    pub fn all() -> Coverage {
        use Uneven as U;
        let mut all = vec![U::CutAfterBatch, U::SegmentOfOneByte];
        all.extend([false, true].map(|zero| U::LaterIdentity { zero }));
        for checksums in [false, true] {
            all.extend([U::EmptyFrame { checksums }, U::EmptyLastSegment { checksums }]);
            all.extend((MORE..=CUT).map(|ending| U::FullSegment { ending, checksums }));
            all.extend((RAW..=SHORT).map(|kind| U::Cut { kind, checksums }));
            for dictionary in [false, true] {
                all.extend([false, true].map(|index| U::Frame { checksums, dictionary, index }));
            }
        }
        all.into_iter().map(Feature::Uneven).collect()
    }
}

/// A mistake of a writer. Every check over the wrong field is made to fit, so only the rule itself
/// can catch it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fault {
    PrefixMaps,
    EmptyCut,
    CutInBatch,
    CutForLast,
    OtherHeader,
    DamagedHeader,
    MarkerForHeader,
    NoHeader,
    LaterIdentity,
    PositionInFrame,
    CutCountsAsLast,
    PreviousCarriesOver,
    IndexOfOneSegment,
    StoredSize,
    ChecksumInEntry,
    ContentSize,
    ChainOfLastSegment,
    LastSizeForChain,
    ZeroChain,
    EvenFooter,
}

impl Fault {
    /// Each fault, and the reasons that the reference decoder may give for it.
    pub const ALL: [(Fault, &[&str]); 20] = [
        (Fault::PrefixMaps, &["reserved descriptor bits"]),
        (Fault::EmptyCut, &["empty block"]),
        (Fault::CutInBatch, &["segment ends inside a batch"]),
        (Fault::CutForLast, &["repeated header differs", "empty block", "ends inside a"]),
        (Fault::OtherHeader, &["repeated header differs"]),
        (Fault::DamagedHeader, &["repeated header differs"]),
        (Fault::MarkerForHeader, &["repeated header differs"]),
        (Fault::NoHeader, &["repeated header differs"]),
        (Fault::LaterIdentity, &["frame needs another dictionary"]),
        (Fault::PositionInFrame, &["block's checksum is wrong"]),
        (Fault::CutCountsAsLast, &["block's checksum is wrong"]),
        (Fault::PreviousCarriesOver, &["block's checksum is wrong"]),
        (Fault::IndexOfOneSegment, &["content size is wrong", "not a frame"]),
        (Fault::StoredSize, &["entry's stored size is wrong"]),
        (Fault::ChecksumInEntry, &["entry's content size is wrong"]),
        (Fault::ContentSize, &["entry's content size is wrong"]),
        (Fault::ChainOfLastSegment, &["footer's chain is wrong"]),
        (Fault::LastSizeForChain, &["footer's chain is wrong"]),
        (Fault::ZeroChain, &["footer's chain is wrong"]),
        (Fault::EvenFooter, &["footer's descriptor is wrong"]),
    ];
}
