//! Codecs that the caller reads from. If the underlying stream can be written to, so can they.

use std::{
    io,
    pin::Pin,
    task::{Context, Poll, ready},
};

use tokio::io::{AsyncBufRead, AsyncRead, AsyncWrite, ReadBuf};

use super::{Level, constructors, driver::Driver, stream};
use crate::push;
use plz_core::frame::Machine;

stream! {
    /// Compresses what it reads, to one frame. Whenever its reader has to wait, it hands over all that a
    /// decoder needs for the content so far.
    PlzEncoder, Encoder, FrameEncoder
}

stream! {
    /// Decompresses all the frames that it reads, unless [`multiple_members`](Self::multiple_members)
    /// is turned off.
    PlzDecoder, Decoder, FrameDecoder
}

constructors!(AsyncBufRead);

impl<T: AsyncBufRead> PlzDecoder<T> {
    /// Whether to go on with the frames after the first, until the reader ends. It does by default.
    /// Otherwise it leaves its reader at the end of the first frame.
    pub fn multiple_members(&mut self, enabled: bool) {
        self.driver.machine.is_single_frame = !enabled;
    }
}

macro_rules! reader {
    ($name:ident) => {
        impl<T: AsyncBufRead> AsyncBufRead for $name<T> {
            fn poll_fill_buf(
                self: Pin<&mut Self>,
                cx: &mut Context<'_>,
            ) -> Poll<io::Result<&[u8]>> {
                let this = self.project();
                this.driver.poll_fill(cx, this.inner)
            }

            fn consume(self: Pin<&mut Self>, amount: usize) {
                self.project().driver.machine.consume(amount);
            }
        }

        impl<T: AsyncBufRead> AsyncRead for $name<T> {
            fn poll_read(
                mut self: Pin<&mut Self>,
                cx: &mut Context<'_>,
                buffer: &mut ReadBuf<'_>,
            ) -> Poll<io::Result<()>> {
                if buffer.remaining() > 0 {
                    let output = ready!(self.as_mut().poll_fill_buf(cx))?;
                    let len = output.len().min(buffer.remaining());
                    buffer.put_slice(&output[..len]);
                    self.consume(len);
                }
                Poll::Ready(Ok(()))
            }
        }

        impl<T: AsyncWrite> AsyncWrite for $name<T> {
            fn poll_write(
                self: Pin<&mut Self>,
                cx: &mut Context<'_>,
                bytes: &[u8],
            ) -> Poll<io::Result<usize>> {
                self.get_pin_mut().poll_write(cx, bytes)
            }

            fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
                self.get_pin_mut().poll_flush(cx)
            }

            fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
                self.get_pin_mut().poll_shutdown(cx)
            }
        }
    };
}

reader!(PlzEncoder);
reader!(PlzDecoder);
