//! Codecs that the caller writes to. If the underlying stream can be read from, so can they.

use std::{
    io,
    pin::Pin,
    task::{Context, Poll},
};

use tokio::io::{AsyncBufRead, AsyncRead, AsyncWrite, ReadBuf};

use super::{Level, constructors, driver::Driver, stream};
use crate::push;

stream! {
    /// Compresses what is written to it, to one frame, which `shutdown` ends. After `flush`, all that was
    /// written can be decoded. One that is dropped before its end leaves a stream that reads as truncated.
    PlzEncoder, Encoder, FrameEncoder
}

stream! {
    /// Decompresses all the frames that are written to it. Only `shutdown` can tell that they were complete.
    PlzDecoder, Decoder, FrameDecoder
}

constructors!(AsyncWrite);

macro_rules! writer {
    ($name:ident) => {
        impl<T: AsyncWrite> AsyncWrite for $name<T> {
            fn poll_write(
                self: Pin<&mut Self>,
                cx: &mut Context<'_>,
                input: &[u8],
            ) -> Poll<io::Result<usize>> {
                let this = self.project();
                this.driver.poll_write(cx, this.inner, input)
            }

            fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
                let this = self.project();
                this.driver.poll_flush(cx, this.inner)
            }

            fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
                let this = self.project();
                this.driver.poll_shutdown(cx, this.inner)
            }
        }

        impl<T: AsyncRead> AsyncRead for $name<T> {
            fn poll_read(
                self: Pin<&mut Self>,
                cx: &mut Context<'_>,
                buffer: &mut ReadBuf<'_>,
            ) -> Poll<io::Result<()>> {
                self.get_pin_mut().poll_read(cx, buffer)
            }
        }

        impl<T: AsyncBufRead> AsyncBufRead for $name<T> {
            fn poll_fill_buf(
                self: Pin<&mut Self>,
                cx: &mut Context<'_>,
            ) -> Poll<io::Result<&[u8]>> {
                self.get_pin_mut().poll_fill_buf(cx)
            }

            fn consume(self: Pin<&mut Self>, amount: usize) {
                self.get_pin_mut().consume(amount);
            }
        }
    };
}

writer!(PlzEncoder);
writer!(PlzDecoder);
