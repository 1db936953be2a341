//! Where the core meets `std::io`.

use std::{
    io::{self, Read, Seek, SeekFrom},
    sync::{Mutex, PoisonError},
};

use crate::{
    dictionary::{DecoderDictionary, EncoderDictionary},
    error::{Error, ErrorKind},
    reference::{ReadAt, Reference},
};

impl Error {
    /// The error that `error` carries, if it came from plz and not from a reader or writer.
    pub fn from_io(error: &io::Error) -> Option<&Self> {
        error.get_ref()?.downcast_ref()
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        use io::ErrorKind::*;
        match error.kind() {
            // These two say nothing about the data, so `Error::from_io` does not find them.
            ErrorKind::Misuse(how) => Self::new(InvalidInput, how),
            ErrorKind::UnavailableBackend(backend) => {
                Self::new(Unsupported, plz_entropy::Error::UnavailableBackend(backend))
            }
            ErrorKind::Truncated => Self::new(UnexpectedEof, error),
            ErrorKind::MemoryLimit { .. } | ErrorKind::OutOfMemory => Self::new(OutOfMemory, error),
            ErrorKind::OutputTooSmall => Self::new(WriteZero, error),
            ErrorKind::UnreadableReference(_) | ErrorKind::Cancelled => Self::other(error),
            _ => Self::new(InvalidData, error),
        }
    }
}

/// The constructors of a dictionary that fail at once, and not at its first use.
macro_rules! eager_constructors {
    ($name:ident.$result:ident $(, $level:ident)?) => {
        impl $name<'static> {
            /// Like [`copy`](Self::copy), but it fails at once.
            ///
            /// # Errors
            /// If the dictionary is damaged, or there is no such level for compression.
            pub fn try_copy(dictionary: &[u8] $(, $level: i32)?) -> io::Result<Self> {
                let this = Self::copy(dictionary $(, $level)?);
                Ok(this.$result.clone().map(|_| this)?)
            }
        }

        impl<'a> $name<'a> {
            /// The same as `try_copy`.
            ///
            /// # Errors
            /// As for `try_copy`.
            pub fn try_new(dictionary: &'a [u8] $(, $level: i32)?) -> io::Result<Self> {
                $name::try_copy(dictionary $(, $level)?)
            }
        }
    };
}

eager_constructors!(EncoderDictionary.indexed, level);
eager_constructors!(DecoderDictionary.dictionary);

impl<'a> Reference<'a> {
    /// All of `reader`, such as a file, from its position 0. Only the thread that calls a codec reads it.
    ///
    /// # Errors
    /// If it cannot seek to its end.
    pub fn new(mut reader: impl Read + Seek + Send + 'a) -> io::Result<Self> {
        let len = reader.seek(SeekFrom::End(0))?;
        Ok(Self::elsewhere(Mutex::new(reader), len))
    }
}

impl<R: Read + Seek + Send> ReadAt for Mutex<R> {
    fn read_at(&self, offset: u64, bytes: &mut [u8]) -> Result<(), ErrorKind> {
        // Each read seeks first, so a panic in one does no harm to the next.
        let mut reader = self.lock().unwrap_or_else(PoisonError::into_inner);
        let read = reader.seek(SeekFrom::Start(offset)).and_then(|_| reader.read_exact(bytes));
        read.map_err(unreadable)
    }

    fn len(&self) -> Result<u64, ErrorKind> {
        let mut reader = self.lock().unwrap_or_else(PoisonError::into_inner);
        reader.seek(SeekFrom::End(0)).map_err(unreadable)
    }
}

fn unreadable(error: io::Error) -> ErrorKind {
    ErrorKind::UnreadableReference(match error.kind() {
        io::ErrorKind::UnexpectedEof => "it has become shorter",
        io::ErrorKind::PermissionDenied => "permission denied",
        io::ErrorKind::TimedOut | io::ErrorKind::WouldBlock => "it does not answer in time",
        _ => "an input/output error",
    })
}
