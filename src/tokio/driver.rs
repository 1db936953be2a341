//! Drives a machine from a task. All its state is here and none in a future, so a call can be cancelled.

use std::{
    io,
    pin::Pin,
    task::{Context, Poll, ready},
};

use tokio::io::{AsyncBufRead, AsyncWrite};

use plz_core::{Error, format::MAX_BLOCK, frame::Machine};

pub(super) struct Driver<M> {
    pub(super) machine: M,
    failure: Option<Error>,
    /// The bytes that have been worked on since the task last yielded.
    work: usize,
}

impl<M: Machine<Error = Error>> Driver<M> {
    pub(super) fn new(machine: M) -> Box<Self> {
        Box::new(Self { machine, failure: None, work: 0 })
    }

    /// Does one step, unless it is time to yield. It counts what comes out, or else what is used up.
    fn step(
        &mut self,
        cx: &Context<'_>,
        step: impl FnOnce(&mut M) -> Result<usize, Error>,
    ) -> Poll<io::Result<usize>> {
        self.failure.map_or(Ok(()), Err)?;
        if self.work >= MAX_BLOCK {
            self.work = 0;
            cx.waker().wake_by_ref();
            return Poll::Pending;
        }
        let before = self.machine.backlog();
        let taken = step(&mut self.machine).inspect_err(|&error| self.failure = Some(error))?;
        let used = (before + taken).saturating_sub(self.machine.backlog());
        self.work += used.max(self.machine.output().len());
        Poll::Ready(Ok(taken))
    }

    /// Says whether there is output, once the machine has done what it can without input.
    fn poll_output(&mut self, cx: &Context<'_>) -> Poll<io::Result<bool>> {
        if self.machine.output().is_empty() {
            ready!(self.step(cx, |machine| machine.advance().map(|()| 0)))?;
        }
        Poll::Ready(Ok(!self.machine.output().is_empty()))
    }

    /// The machine's output, which is empty only at its end. While `reader` waits, the machine is flushed.
    pub(super) fn poll_fill(
        &mut self,
        cx: &mut Context<'_>,
        mut reader: Pin<&mut impl AsyncBufRead>,
    ) -> Poll<io::Result<&[u8]>> {
        while !ready!(self.poll_output(cx))? && !self.machine.is_ended() {
            match reader.as_mut().poll_fill_buf(cx)? {
                Poll::Ready([]) => self.machine.request_end(),
                Poll::Ready(input) => {
                    let taken = ready!(self.step(cx, |machine| machine.feed(input)))?;
                    reader.as_mut().consume(taken);
                }
                Poll::Pending if self.machine.backlog() > 0 => self.machine.request_flush(),
                Poll::Pending => return Poll::Pending,
            }
        }
        Poll::Ready(Ok(self.machine.output()))
    }

    /// Writes output until the machine needs input.
    fn poll_drain(
        &mut self,
        cx: &mut Context<'_>,
        mut writer: Pin<&mut impl AsyncWrite>,
    ) -> Poll<io::Result<()>> {
        while ready!(self.poll_output(cx))? {
            match ready!(writer.as_mut().poll_write(cx, self.machine.output()))? {
                0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                written => self.machine.consume(written),
            }
        }
        Poll::Ready(Ok(()))
    }

    pub(super) fn poll_write(
        &mut self,
        cx: &mut Context<'_>,
        mut writer: Pin<&mut impl AsyncWrite>,
        input: &[u8],
    ) -> Poll<io::Result<usize>> {
        let mut taken = 0;
        while taken == 0 && !input.is_empty() {
            ready!(self.poll_drain(cx, writer.as_mut()))?;
            if self.machine.is_ended() {
                return Poll::Ready(Err(io::Error::other("the stream has ended")));
            }
            taken = ready!(self.step(cx, |machine| machine.feed(input)))?;
        }
        Poll::Ready(Ok(taken))
    }

    pub(super) fn poll_flush(
        &mut self,
        cx: &mut Context<'_>,
        mut writer: Pin<&mut impl AsyncWrite>,
    ) -> Poll<io::Result<()>> {
        self.machine.request_flush();
        ready!(self.poll_drain(cx, writer.as_mut()))?;
        writer.poll_flush(cx)
    }

    pub(super) fn poll_shutdown(
        &mut self,
        cx: &mut Context<'_>,
        mut writer: Pin<&mut impl AsyncWrite>,
    ) -> Poll<io::Result<()>> {
        // An earlier flush may still be under way.
        ready!(self.poll_drain(cx, writer.as_mut()))?;
        self.machine.request_end();
        ready!(self.poll_drain(cx, writer.as_mut()))?;
        writer.poll_shutdown(cx)
    }
}
