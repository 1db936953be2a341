//! The errors. `io.rs` puts them into those of `std::io`.

use core::fmt;

use plz_entropy::Backend;

/// Why compressed data or a request was refused, and where.
///
/// Outside the push codecs it travels inside a `std::io::Error`, whose kind is `UnexpectedEof` for
/// truncation, `InvalidData` for damage and for what is not plz, `OutOfMemory` for a lack of memory or
/// its limit, and `WriteZero` for an output buffer that is too small. `Error::from_io` finds it there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Error {
    kind: ErrorKind,
    offset: u64,
}

/// The cause of an [`Error`]. The texts in it are for people, and may change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The input is empty, or ends inside a frame.
    Truncated,
    /// The input does not start like a plz file.
    NotPlz,
    /// The input is in the named other format, such as `"zstd"`.
    OtherFormat(&'static str),
    /// The frame has this format version, which is newer than this release.
    NewerVersion(u8),
    /// The frame uses the named value, which this release reserves for later features.
    Unsupported(&'static str),
    /// The data breaks a rule of the format, in the way described.
    Damaged(&'static str),
    /// A block's content does not match its checksum.
    Checksum,
    /// The last frame is followed by something other than zeros.
    TrailingData,
    /// The frame was made with a dictionary, and none was given.
    #[non_exhaustive]
    MissingDictionary {
        /// That dictionary's identity, or 0 if the frame does not say.
        needed: u32,
    },
    /// The frame was made with another dictionary than the one that was given.
    #[non_exhaustive]
    WrongDictionary {
        /// The identity that the frame names.
        needed: u32,
        /// That of the one that was given.
        given: u32,
    },
    /// The dictionary is one of plz's, but cannot be used, for the reason described.
    DamagedDictionary(&'static str),
    /// The frame is a patch, and no [reference](crate::Reference) was given.
    #[non_exhaustive]
    MissingReference {
        /// The size of the one that it was made from.
        needed_len: u64,
    },
    /// The frame is a patch for another reference than the one that was given.
    #[non_exhaustive]
    WrongReference {
        /// The size of the one that it was made from.
        needed_len: u64,
        /// The size of the one that was given. It may be the same.
        given_len: u64,
    },
    /// The reference cannot be read, for the reason described.
    UnreadableReference(&'static str),
    /// The work would pass the memory limit.
    #[non_exhaustive]
    MemoryLimit {
        /// A limit, in bytes, that is enough for the frame.
        needed: u64,
        /// The limit that was set.
        limit: u64,
    },
    /// The output does not fit its buffer.
    OutputTooSmall,
    /// The system has no memory to give.
    OutOfMemory,
    /// An option or a call makes no sense, in the way described.
    Misuse(&'static str),
    /// This CPU lacks the back end's instructions.
    UnavailableBackend(Backend),
    /// The caller has [cancelled](crate::EncodeOptions::cancel_when) the work.
    Cancelled,
}

impl Error {
    /// The cause.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The place in the input: where the faulty header or block starts, or where the input ended.
    pub fn offset(&self) -> u64 {
        self.offset
    }
}

impl ErrorKind {
    #[doc(hidden)]
    pub fn at(self, offset: u64) -> Error {
        Error { kind: self, offset }
    }
}

#[doc(hidden)]
impl From<plz_cpu::OutOfMemory> for ErrorKind {
    fn from(_: plz_cpu::OutOfMemory) -> Self {
        Self::OutOfMemory
    }
}

/// An error for an argument or a call that makes no sense.
pub fn misuse(how: &'static str) -> Error {
    ErrorKind::Misuse(how).at(0)
}

/// What setting an option gives once it is too late.
pub fn already_begun() -> Error {
    misuse("options must be set before the stream begins")
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let at = self.offset;
        match self.kind {
            ErrorKind::Truncated if at == 0 => {
                write!(f, "the input is empty, so it is truncated or not a plz file")
            }
            ErrorKind::Truncated => write!(f, "truncated: the data ends early, at byte {at}"),
            ErrorKind::NotPlz => write!(f, "not a plz file (no magic number at byte {at})"),
            ErrorKind::OtherFormat(name) => write!(f, "not a plz file: this is {name} data"),
            ErrorKind::NewerVersion(version) => {
                write!(
                    f,
                    "the frame at byte {at} has format version {version}; upgrade plz to read it"
                )
            }
            ErrorKind::Unsupported(what) => {
                write!(
                    f,
                    "unknown {what} at byte {at}: the data is damaged, or newer than this plz; upgrade to read it"
                )
            }
            ErrorKind::Damaged(how) => write!(f, "damaged at byte {at}: {how}"),
            ErrorKind::Checksum => write!(f, "damaged at byte {at}: a block fails its checksum"),
            ErrorKind::TrailingData => {
                write!(f, "trailing data after the last frame, at byte {at}")
            }
            ErrorKind::MissingDictionary { needed: 0 } => {
                write!(f, "the data at byte {at} needs a dictionary, and none was given")
            }
            ErrorKind::MissingDictionary { needed } => {
                write!(f, "the data at byte {at} needs dictionary {needed:08x}, and none was given")
            }
            ErrorKind::WrongDictionary { needed, given } => {
                write!(
                    f,
                    "wrong dictionary: the data at byte {at} needs {needed:08x}, not {given:08x}"
                )
            }
            ErrorKind::DamagedDictionary(how) => write!(f, "damaged dictionary: {how}"),
            ErrorKind::MissingReference { needed_len } => write!(
                f,
                "the patch at byte {at} needs its reference, of {needed_len} bytes, and none was given"
            ),
            ErrorKind::WrongReference { needed_len, given_len } => {
                write!(f, "wrong reference: the patch at byte {at} was made from ")?;
                let how = if given_len < needed_len { "shorter" } else { "longer" };
                match given_len == needed_len {
                    true => write!(f, "one of the same size, with different content"),
                    false => {
                        write!(f, "one of {needed_len} bytes, and this one is {how}: {given_len}")
                    }
                }
            }
            ErrorKind::UnreadableReference(why) => write!(f, "cannot read the reference: {why}"),
            ErrorKind::MemoryLimit { needed, limit } => {
                let mib = needed.div_ceil(1 << 20);
                write!(
                    f,
                    "the data at byte {at} passes the memory limit of {limit} bytes; its frame needs up to {needed} bytes ({mib} MiB)"
                )
            }
            ErrorKind::OutputTooSmall => {
                write!(f, "the output buffer is too small, at input byte {at}")
            }
            ErrorKind::OutOfMemory => write!(f, "out of memory"),
            ErrorKind::Cancelled => write!(f, "cancelled"),
            ErrorKind::Misuse(how) => f.write_str(how),
            ErrorKind::UnavailableBackend(backend) => {
                plz_entropy::Error::UnavailableBackend(backend).fmt(f)
            }
        }
    }
}

impl core::error::Error for Error {}
