//! Async streams, under the conventions of the `async-compression` crate. This needs the feature `tokio`.
//!
//! | | the caller reads | the caller writes |
//! |---|---|---|
//! | compress | [`bufread::PlzEncoder`] | [`write::PlzEncoder`] |
//! | decompress | [`bufread::PlzDecoder`] | [`write::PlzDecoder`] |
//!
//! ```
//! use plz::tokio::{bufread::PlzDecoder, write::PlzEncoder};
//! use tokio::io::{AsyncReadExt, AsyncWriteExt};
//!
//! # tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
//! let mut encoder = PlzEncoder::new(Vec::new());
//! encoder.write_all(b"there and back").await?;
//! encoder.shutdown().await?;
//!
//! let mut text = String::new();
//! PlzDecoder::new(&encoder.into_inner()[..]).read_to_string(&mut text).await?;
//! assert_eq!(text, "there and back");
//! # Ok::<(), std::io::Error>(())
//! # })?;
//! # Ok::<(), std::io::Error>(())
//! ```
//!
//! - Every `read`, `write`, `flush` and `shutdown` is safe to cancel: one that is pending has taken and
//!   given nothing of the caller's.
//! - The work is done on the task, which yields after each block of 256 KiB. At level 3 that is about a
//!   millisecond, and at level 19 a tenth of a second.
//! - After a fault in the data, every call fails. After an error of the other side, it may be repeated.
//! - For any other option, give `with_codec` a [`push`](crate::push) codec that has it.

pub mod bufread;
mod driver;
pub mod write;

use crate::{DEFAULT_COMPRESSION_LEVEL, compression_level_range};

/// A level of compression.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Level {
    /// Level 1.
    Fastest,
    /// Level 22.
    Best,
    /// Level 3.
    #[default]
    Default,
    /// This [level](compression_level_range), or the nearest that there is.
    Precise(i32),
}

impl Level {
    fn number(self) -> i32 {
        let (lowest, highest) = compression_level_range().into_inner();
        match self {
            Self::Fastest => 1,
            Self::Best => highest,
            Self::Default => DEFAULT_COMPRESSION_LEVEL,
            Self::Precise(level) => level.clamp(lowest, highest),
        }
    }
}

/// Defines a stream around `inner`, with what all four have.
macro_rules! stream {
    ($(#[$doc:meta])* $name:ident, $codec:ident, $machine:ident) => {
        pin_project_lite::pin_project! {
            $(#[$doc])*
            pub struct $name<T> {
                #[pin]
                inner: T,
                driver: Box<Driver<plz_core::frame::$machine<'static>>>,
            }
        }

        impl<T> $name<T> {
            /// Works with `codec`, which has its options and has not been used.
            pub fn with_codec(inner: T, codec: push::$codec<'static>) -> Self {
                Self { inner, driver: Driver::new(codec.machine) }
            }

            /// The underlying stream.
            pub fn get_ref(&self) -> &T {
                &self.inner
            }

            /// The underlying stream. Using it in this one's direction breaks this one.
            pub fn get_mut(&mut self) -> &mut T {
                &mut self.inner
            }

            /// Like [`get_mut`](Self::get_mut), for one that is pinned.
            pub fn get_pin_mut(self: Pin<&mut Self>) -> Pin<&mut T> {
                self.project().inner
            }

            /// Gives back the underlying stream. What has not been handed over is lost.
            pub fn into_inner(self) -> T {
                self.inner
            }
        }

        impl<T: std::fmt::Debug> std::fmt::Debug for $name<T> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($name)).field("inner", &self.inner).finish_non_exhaustive()
            }
        }
    };
}

/// Gives both streams their constructors, around any `T` that has the trait `$inner`.
macro_rules! constructors {
    ($inner:ident) => {
        impl<T: $inner> PlzEncoder<T> {
            /// An encoder for the default level.
            pub fn new(inner: T) -> Self {
                Self::with_quality(inner, Level::Default)
            }

            /// An encoder for `level`.
            pub fn with_quality(inner: T, level: Level) -> Self {
                let codec = push::Encoder::new(level.number()).expect("the level is in the range");
                Self::with_codec(inner, codec)
            }

            /// An encoder with a [dictionary](crate::dict).
            ///
            /// # Errors
            /// If the dictionary is damaged.
            pub fn with_dict(inner: T, level: Level, dictionary: &[u8]) -> io::Result<Self> {
                let codec = push::Encoder::with_dictionary(level.number(), dictionary)?;
                Ok(Self::with_codec(inner, codec))
            }
        }

        impl<T: $inner> PlzDecoder<T> {
            /// A decoder around `inner`.
            pub fn new(inner: T) -> Self {
                Self::with_codec(inner, push::Decoder::new())
            }

            /// Like [`new`](Self::new), with a [dictionary](crate::dict).
            ///
            /// # Errors
            /// If the dictionary is damaged.
            pub fn with_dict(inner: T, dictionary: &[u8]) -> io::Result<Self> {
                Ok(Self::with_codec(inner, push::Decoder::with_dictionary(dictionary)?))
            }
        }
    };
}

use {constructors, stream};
