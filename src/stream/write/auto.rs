//! Writers that complete their work when they are dropped.

use std::{
    io::{self, Write},
    thread,
};

use super::{Decoder, Encoder};

macro_rules! wrapper {
    ($(#[$doc:meta])* $name:ident, $codec:ident, $outcome:ty, $complete:expr) => {
        $(#[$doc])*
        pub struct $name<'a, W: Write, F: FnMut(io::Result<$outcome>) = fn(io::Result<$outcome>)> {
            /// It is there until the drop.
            codec: Option<$codec<'a, W>>,
            report: F,
        }

        impl<'a, W: Write, F: FnMut(io::Result<$outcome>)> $name<'a, W, F> {
            pub(super) fn new(codec: $codec<'a, W>, report: F) -> Self {
                Self { codec: Some(codec), report }
            }

            fn codec(&mut self) -> &mut $codec<'a, W> {
                self.codec.as_mut().expect("only the drop takes it")
            }

            /// The underlying writer.
            pub fn get_ref(&self) -> &W {
                self.codec.as_ref().expect("only the drop takes it").get_ref()
            }

            /// The underlying writer. Writing to it puts bytes into the stream.
            pub fn get_mut(&mut self) -> &mut W {
                self.codec().get_mut()
            }
        }

        impl<W: Write, F: FnMut(io::Result<$outcome>)> Write for $name<'_, W, F> {
            fn write(&mut self, input: &[u8]) -> io::Result<usize> {
                self.codec().write(input)
            }

            fn flush(&mut self) -> io::Result<()> {
                self.codec().flush()
            }
        }

        impl<W: Write, F: FnMut(io::Result<$outcome>)> Drop for $name<'_, W, F> {
            fn drop(&mut self) {
                if let Some(codec) = self.codec.take().filter(|_| !thread::panicking()) {
                    (self.report)($complete(codec));
                }
            }
        }
    };
}

wrapper! {
    /// An [`Encoder`] that ends its frame when it is dropped, unless the thread is panicking: the data
    /// is then likely to be incomplete, and should read as truncated.
    AutoFinishEncoder, Encoder, W, Encoder::finish
}

wrapper! {
    /// A [`Decoder`] that is flushed when it is dropped, unless the thread is panicking. That does not
    /// tell whether the data was complete.
    AutoFlushDecoder, Decoder, (), |mut decoder: Decoder<'_, W>| decoder.flush()
}
