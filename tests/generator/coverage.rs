//! The parts of the format that a generated file uses.

use super::branches::{ARM64, CALL_AND_JUMP, WIDE_OPCODES, X86, X86_64};
use super::differences::{self, Age, Site};
use super::sequences::LAYOUTS;
use super::uneven::Uneven;
use super::{arrays, columns, commands, planes};
use crate::reference::code::Shape;
use crate::reference::predefined;
use std::collections::BTreeSet;

pub type Coverage = BTreeSet<Feature>;

const TAGS: [u8; 8] =
    [planes::TAG, X86, X86_64, ARM64, differences::TAG, columns::TAG, arrays::TAG, commands::TAG];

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
    Uneven(Uneven),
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
    Filter { tag: u8, checksums: bool },
    LargestFiltered { tag: u8 },
    FilterInLaterSegment { tag: u8 },
    // A count of 3 stands for any more, too.
    Parts { tag: u8, count: usize },
    MatchInto { tag: u8 },
    DeltaFrom { tag: u8 },
    MostConversions,
    AddressWraps { tag: u8 },
    // For ARM64, the opcode is the word's top byte.
    Branch { tag: u8, opcode: u8, converted: bool },
    OpcodeInOperand { tag: u8, converted: bool },
    // The block ends after this many of the operand's bytes.
    OperandAtEnd { tag: u8, bytes: usize },
    WideOpcodeEndsBlock,
    // The bytes before the first word and after the last.
    Arm64Ends { before: usize, after: usize },
    Stride(usize),
    Ends { head: bool, tail: bool },
    OneRecord,
    PlaneMode { first: bool, mode: u8 },
    CarryEdge(i16),
    ChainedTrades,
    PlaneStream { mode: usize },
    PlanePredefined { index: usize },
    PlaneChunks,
    PlaneFse,
    DifferencesWithoutSequences,
    DifferencesWithDeltaLiterals,
    DifferencesMatchInto { tag: u8 },
    DifferencesMatchInPrefix,
    DifferencesMatchInPages,
    DifferencesIgnoreTrainedRing,
    CorrectionsAsLargeAsBlock,
    CorrectionKind(u8),
    CorrectionAt(Site),
    // The bytes of the word that lie inside the block.
    CorrectedBytes(usize),
    // A gap below 255 has a varint of no bytes.
    GapVarint { bytes: usize },
    Amount { width: usize, negative: bool, shortest: bool },
    // The first kind of the list `recent` stands for the others, too.
    Remembered { kind: u8, age: Age },
    ListMode(u8),
    WideBytes(usize),
    PaddedWide,
    // A code of 2 stands for any higher one, too.
    IndexCode { scheme: usize, code: u32 },
    IndexWraps,
    IndexWithHighBits,
    UnusedEntry,
    LargestBatch,
    // 3 stands for any more, too.
    BatchBlocks(usize),
    // The batches whose texts are kept. 2 stands for any more, too.
    KeptBatches(usize),
    TextsDropped,
    MatchInKeptTexts,
    NoColumns,
    EmptyRecord,
    SlotsOfOneColumn,
    Verbatim { after_slots: bool, empty: bool },
    Coding { coding: u8, in_dictionary: bool },
    TextValue { length: usize },
    EmptyShape,
    // It has more than 16 digits.
    ShapeOfManyDigits { has_places: bool },
    ListLeftOut { by_shape: bool },
    Hidden(usize),
    GrownTo32Bytes,
    LargestInteger,
    ArrayEnds { head: bool, tail: bool },
    ListsTwiceTheRecords,
    RowLargerThanAnyPart,
    FieldMode(u8),
    // The field has 2^`log` bytes.
    Decimals { log: u8, decimals: usize },
    Exceptions { log: u8, same_place: bool },
    Lag { reaches: bool },
    NoCommands,
    MostCommands,
    // `many` is more than 512, and `wide` is for a command with more than 16 literals.
    Commands { many: bool, wide: bool, last_literals: bool },
    CommandsWithoutLiterals,
    CommandHead { literals: usize, new: bool },
    CommandLength(usize),
    EmptyCommand { new: bool },
    EmptyMatch { new: bool, reachable: bool },
    InitialCommandOffset,
    // The stored bytes of the offset that are not 0.
    CommandOffsetBytes(usize),
    FarthestCommand,
    CommandToSegmentStart { prefix: bool },
    CommandToEndOfPages,
    CommandMatchInto { tag: u8 },
    // `place` is from 0 to 4.
    CommandStream { place: usize, mode: u8 },
    HighBytesWithCodeOfMiddle,
    // A stream uses the previous code.
    SharedCode { stream: usize, from_commands: bool, in_commands: bool },
    // `naming` is the flags' field `dictionary`.
    CompactFrame { checksums: bool, naming: u8 },
    CompactBlock { kind: usize, ending: usize },
    CompactFilter { tag: u8 },
    EmptyCompactFrame,
    LargestCompactFrame,
    // The types of two blocks in a row in one segment.
    Neighbours { first: usize, second: usize },
    ShortEveryCodeword(usize),
    ShortTrainedLayout { top: usize, low: usize },
    ShortEscape { stream: usize, trained: bool },
    // The symbol whose codeword is the escape.
    ShortDisplacedSymbol { stream: usize, trained: bool },
    ShortNeedlessEscape { stream: usize },
    // For stream 0, it is the number of literals.
    ShortCount { stream: usize, z: u32 },
    ShortPadding(usize),
    ShortWithoutLiterals,
    ShortWithoutSequences,
    ShortRepeat(usize),
    ShortOffsetWidth(usize),
    ShortMatchInto { tag: u8 },
    ShortMatchInPrefix { leaves: bool },
    ShortTrainedRing,
    DictionaryIgnored,
    RawDictionaryBelowEightBytes,
    RawDictionaryCut,
    TrainedWithoutContent,
    LargestTrained,
    TrainedRingVarint { bytes: usize },
    // A repeat of the offset at this place in the dictionary's ring.
    TrainedRing(usize),
    HeaderIdentity { compact: bool, zero: bool },
    MarkerIdentity { zero: bool },
    // `later` is for any segment but the first.
    BlockWithDictionary { kind: usize, trained: bool, later: bool },
    FilterWithDictionary { tag: u8 },
    // The match starts in the prefix. It may leave it for the segment, and then overlap itself.
    MatchInPrefix { leaves: bool, overlap: bool },
    OffsetToPrefixStart,
    DeltaFromPrefix,
    DeltaFromBeforePrefix,
    PrefixSources { reach: u8, reference: bool },
    NoRanges { reference: bool },
    LargestBody,
    MostPages { segment_size: usize },
    Range { skips: bool, takes_pages: bool },
    RangeEndsRow { takes_pages: bool },
    RangeLeavesReference { short_page: bool },
    // The page before it is outside the window.
    OldestPageInWindow(u8),
    EmptyReference,
    ReferenceOfOnePiece,
    ReferenceOfSeveralPieces,
    ReferenceIgnored,
    PrefixAfterOtherContent,
    EmptySegmentHasPrefix,
    PrefixWithDictionary { trained: bool },
    LentFromFiltered { tag: u8 },
    // The segments that must be decoded first, each for the next. 4 stands for any more, too.
    Chain(usize),
    MatchInPages { short: bool, leaves: bool },
    OffsetToPagesStart,
    DeltaFromPages,
    DeltaFromBeforePages,
}

impl Feature {
    /// What this use of a prefix is, if the prefix is the pages of a prefix map.
    pub fn in_pages(self) -> Option<Feature> {
        use Feature as F;
        match self {
            F::MatchInPrefix { leaves, .. } => Some(F::MatchInPages { short: false, leaves }),
            F::ShortMatchInPrefix { leaves } => Some(F::MatchInPages { short: true, leaves }),
            F::OffsetToPrefixStart => Some(F::OffsetToPagesStart),
            F::DeltaFromPrefix => Some(F::DeltaFromPages),
            F::DifferencesMatchInPrefix => Some(F::DifferencesMatchInPages),
            F::CommandToSegmentStart { prefix: true } => Some(F::CommandToEndOfPages),
            _ => None,
        }
    }

    /// What this is, if the sequences of a block of differences use it.
    pub fn in_differences(self) -> Option<Feature> {
        use Feature as F;
        match self {
            F::NoSequences => Some(F::DifferencesWithoutSequences),
            F::Layout { delta: true, .. } => Some(F::DifferencesWithDeltaLiterals),
            F::MatchInto { tag } => Some(F::DifferencesMatchInto { tag }),
            F::MatchInPrefix { .. } => Some(F::DifferencesMatchInPrefix),
            _ => None,
        }
    }

    /// Everything that frames with prefixes are meant to reach.
    pub fn of_prefixes() -> Coverage {
        use Feature as F;
        let mut all = Coverage::from([
            F::PrefixSources { reach: 0, reference: true },
            F::LargestBody,
            F::EmptyReference,
            F::ReferenceOfOnePiece,
            F::ReferenceOfSeveralPieces,
            F::ReferenceIgnored,
            F::PrefixAfterOtherContent,
            F::EmptySegmentHasPrefix,
            F::OffsetToPagesStart,
            F::DeltaFromPages,
            F::DeltaFromBeforePages,
            F::DifferencesMatchInPages,
            F::CommandToEndOfPages,
        ]);
        all.extend([16, 17, 24, 25].map(|log| F::MostPages { segment_size: 1 << log }));
        all.extend((17..=21).map(F::OldestPageInWindow));
        all.extend((0..=4).map(F::Chain));
        all.extend(TAGS.map(|tag| F::LentFromFiltered { tag }));
        for flag in [false, true] {
            all.extend((17..=31).map(|reach| F::PrefixSources { reach, reference: flag }));
            all.extend([
                F::NoRanges { reference: flag },
                F::RangeEndsRow { takes_pages: flag },
                F::RangeLeavesReference { short_page: flag },
                F::PrefixWithDictionary { trained: flag },
            ]);
            all.extend([false, true].map(|skips| F::Range { skips, takes_pages: flag }));
            all.extend([false, true].map(|short| F::MatchInPages { short, leaves: flag }));
        }
        all
    }

    /// Everything that the generator is meant to reach without prefix maps or uneven frames.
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
        for kind in 0..4 {
            all.extend((0..4).map(|first| F::Neighbours { first, second: kind }));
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
        for tag in TAGS {
            all.extend([false, true].map(|checksums| F::Filter { tag, checksums }));
            all.extend([F::LargestFiltered { tag }, F::FilterInLaterSegment { tag }]);
            if tag != commands::TAG {
                all.extend((1..=3).map(|count| F::Parts { tag, count }));
            }
            all.extend([F::MatchInto { tag }, F::DeltaFrom { tag }]);
        }
        all.extend(F::of_branches());
        all.extend(F::of_planes());
        all.extend(F::of_differences());
        all.extend(F::of_lists());
        all.extend(F::of_columns());
        all.extend(F::of_arrays());
        all.extend(F::of_commands());
        all.extend(F::of_compact_frames());
        all.extend(F::of_short_blocks());
        all.extend(F::of_dictionaries());
        all
    }

    fn of_compact_frames() -> Coverage {
        use Feature as F;
        let mut all = Coverage::from([F::EmptyCompactFrame, F::LargestCompactFrame]);
        for checksums in [false, true] {
            all.extend((0..3).map(|naming| F::CompactFrame { checksums, naming }));
        }
        for kind in 0..4 {
            all.extend((0..3).map(|ending| F::CompactBlock { kind, ending }));
        }
        all.extend(TAGS.map(|tag| F::CompactFilter { tag }));
        all
    }

    fn of_short_blocks() -> Coverage {
        use Feature as F;
        let mut all = Coverage::from([
            F::ShortWithoutLiterals,
            F::ShortWithoutSequences,
            F::ShortTrainedRing,
        ]);
        all.extend((0..16).map(F::ShortEveryCodeword));
        all.extend(LAYOUTS.map(|(top, low)| F::ShortTrainedLayout { top, low }));
        for stream in 0..4 {
            all.insert(F::ShortNeedlessEscape { stream });
            for trained in [false, true] {
                all.insert(F::ShortEscape { stream, trained });
                all.insert(F::ShortDisplacedSymbol { stream, trained });
            }
        }
        // Only the number of literals can be large enough for 14 zeros.
        for (stream, most) in [(0, 14), (1, 13), (2, 13)] {
            all.extend((0..=most).map(|z| F::ShortCount { stream, z }));
        }
        all.extend((0..8).map(F::ShortPadding));
        all.extend((0..16).map(F::ShortRepeat));
        all.extend((0..=23).map(F::ShortOffsetWidth));
        all.extend(TAGS.map(|tag| F::ShortMatchInto { tag }));
        all.extend([false, true].map(|leaves| F::ShortMatchInPrefix { leaves }));
        all
    }

    fn of_dictionaries() -> Coverage {
        use Feature as F;
        let mut all = Coverage::from([
            F::DictionaryIgnored,
            F::RawDictionaryBelowEightBytes,
            F::RawDictionaryCut,
            F::TrainedWithoutContent,
            F::LargestTrained,
            F::MatchInPrefix { leaves: false, overlap: false },
            F::OffsetToPrefixStart,
            F::DeltaFromPrefix,
            F::DeltaFromBeforePrefix,
        ]);
        all.extend((1..=4).map(|bytes| F::TrainedRingVarint { bytes }));
        all.extend((0..16).map(F::TrainedRing));
        all.extend(TAGS.map(|tag| F::FilterWithDictionary { tag }));
        for flag in [false, true] {
            all.insert(F::MatchInPrefix { leaves: true, overlap: flag });
            all.insert(F::MarkerIdentity { zero: flag });
            all.extend([false, true].map(|compact| F::HeaderIdentity { compact, zero: flag }));
            for later in [false, true] {
                all.extend((0..4).map(|kind| F::BlockWithDictionary {
                    kind,
                    trained: flag,
                    later,
                }));
            }
        }
        all
    }

    fn of_branches() -> Coverage {
        use Feature as F;
        let mut all = Coverage::from([F::MostConversions, F::WideOpcodeEndsBlock]);
        all.extend([X86, X86_64, ARM64].map(|tag| F::AddressWraps { tag }));
        for converted in [false, true] {
            for tag in [X86, X86_64] {
                all.extend(CALL_AND_JUMP.map(|opcode| F::Branch { tag, opcode, converted }));
                all.insert(F::OpcodeInOperand { tag, converted });
            }
            all.extend(WIDE_OPCODES.map(|opcode| F::Branch { tag: X86_64, opcode, converted }));
        }
        for bytes in 0..=4 {
            all.extend([X86, X86_64].map(|tag| F::OperandAtEnd { tag, bytes }));
        }
        for opcode in [0x94, 0x95, 0x96, 0x97, 0x90, 0xb0, 0xd0, 0xf0] {
            all.insert(F::Branch { tag: ARM64, opcode, converted: true });
        }
        for before in 0..4 {
            all.extend((0..4).map(|after| F::Arm64Ends { before, after }));
        }
        all
    }

    fn of_differences() -> Coverage {
        use Feature as F;
        let mut all = Coverage::from([
            F::DifferencesWithoutSequences,
            F::DifferencesWithDeltaLiterals,
            F::DifferencesMatchInPrefix,
            F::DifferencesIgnoreTrainedRing,
            F::CorrectionsAsLargeAsBlock,
            F::Parts { tag: differences::TAG, count: 0 },
            F::CorrectionAt(Site::BeforeAnyMatch),
            F::CorrectionAt(Site::JustBeforeMatch),
            F::CorrectionAt(Site::MatchStart),
            F::CorrectionAt(Site::InsideMatch),
            F::CorrectionAt(Site::LaterLiterals),
        ]);
        all.extend(TAGS.map(|tag| F::DifferencesMatchInto { tag }));
        all.extend((0..differences::KINDS).map(F::CorrectionKind));
        all.extend((1..=4).map(F::CorrectedBytes));
        all.extend((0..=3).map(|bytes| F::GapVarint { bytes }));
        for negative in [false, true] {
            all.extend((1..=4).map(|width| F::Amount { width, negative, shortest: true }));
            all.extend((2..=4).map(|width| F::Amount { width, negative, shortest: false }));
        }
        for age in [Age::ThisBlock, Age::EarlierBlock, Age::EarlierSegment] {
            all.extend((0..=differences::RECENT).map(|kind| F::Remembered { kind, age }));
        }
        all
    }

    fn of_lists() -> Coverage {
        use Feature as F;
        let mut all =
            Coverage::from([F::PaddedWide, F::IndexWraps, F::IndexWithHighBits, F::UnusedEntry]);
        all.extend((0..128).filter(|mode| mode & 15 <= 8).map(F::ListMode));
        all.extend((0..=8).map(F::WideBytes));
        for scheme in 0..3 {
            all.extend((0..3).map(|code| F::IndexCode { scheme, code }));
        }
        all
    }

    fn of_columns() -> Coverage {
        use Feature as F;
        let mut all = Coverage::from([
            F::LargestBatch,
            F::TextsDropped,
            F::MatchInKeptTexts,
            F::NoColumns,
            F::EmptyRecord,
            F::SlotsOfOneColumn,
            F::EmptyShape,
            F::GrownTo32Bytes,
            F::LargestInteger,
        ]);
        all.extend((1..=3).map(F::BatchBlocks));
        all.extend((0..=2).map(F::KeptBatches));
        all.extend((0..4).map(|coding| F::Coding { coding, in_dictionary: false }));
        all.extend((0..3).map(|coding| F::Coding { coding, in_dictionary: true }));
        all.extend([0, 1023].map(|length| F::TextValue { length }));
        all.extend((0..16).map(F::Hidden));
        for flag in [false, true] {
            all.extend([false, true].map(|empty| F::Verbatim { after_slots: flag, empty }));
            all.extend([
                F::ShapeOfManyDigits { has_places: flag },
                F::ListLeftOut { by_shape: flag },
            ]);
        }
        all
    }

    fn of_arrays() -> Coverage {
        use Feature as F;
        let mut all = Coverage::from([F::ListsTwiceTheRecords, F::RowLargerThanAnyPart]);
        all.extend((0..=255).filter(|&mode| arrays::is_field_mode(mode)).map(F::FieldMode));
        for log in [2, 3] {
            all.extend((0..16).map(|decimals| F::Decimals { log, decimals }));
            all.extend([false, true].map(|same_place| F::Exceptions { log, same_place }));
        }
        for flag in [false, true] {
            all.insert(F::Lag { reaches: flag });
            all.extend([false, true].map(|tail| F::ArrayEnds { head: flag, tail }));
        }
        all
    }

    fn of_commands() -> Coverage {
        use Feature as F;
        let mut all = Coverage::from([
            F::NoCommands,
            F::MostCommands,
            F::CommandsWithoutLiterals,
            F::InitialCommandOffset,
            F::FarthestCommand,
            F::HighBytesWithCodeOfMiddle,
        ]);
        all.extend((0..=commands::WIDTH).map(F::CommandLength));
        all.extend((0..=3).map(F::CommandOffsetBytes));
        all.extend(TAGS.map(|tag| F::CommandMatchInto { tag }));
        for place in 0..commands::STANDS_FOR.len() {
            all.extend((0..5).map(|mode| F::CommandStream { place, mode }));
        }
        for a in [false, true] {
            all.extend([F::EmptyCommand { new: a }, F::CommandToSegmentStart { prefix: a }]);
            all.extend((0..=commands::WIDTH).map(|literals| F::CommandHead { literals, new: a }));
            for b in [false, true] {
                all.insert(F::EmptyMatch { new: a, reachable: b });
                all.extend([false, true].map(|many| F::Commands {
                    many,
                    wide: a,
                    last_literals: b,
                }));
                all.extend((0..4).map(|stream| F::SharedCode {
                    stream,
                    from_commands: a,
                    in_commands: b,
                }));
            }
        }
        all
    }

    fn of_planes() -> Coverage {
        use Feature as F;
        let mut all = Coverage::from([F::OneRecord, F::ChainedTrades, F::PlaneChunks, F::PlaneFse]);
        all.insert(F::Parts { tag: planes::TAG, count: 0 });
        all.extend((2..=16).chain([32, 64, 128, 255]).map(F::Stride));
        for head in [false, true] {
            all.extend([false, true].map(|tail| F::Ends { head, tail }));
        }
        all.extend([0, 1, 8, 9].map(|mode| F::PlaneMode { first: true, mode }));
        all.extend((0..16).map(|mode| F::PlaneMode { first: false, mode }));
        all.extend(planes::CARRY_EDGES.map(F::CarryEdge));
        all.extend([0, 1, 2, 4].map(|mode| F::PlaneStream { mode }));
        all.extend((0..3).map(|index| F::PlanePredefined { index }));
        all
    }
}
