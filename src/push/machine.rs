//! What every codec for streams has in common, with threads or without.

use crate::error::Error;

/// What a call did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The bytes taken from the start of the input. They need not be passed again.
    pub consumed: usize,
    /// The bytes written to the start of the output.
    pub produced: usize,
    /// Whether the call has done all that it can. If not, call again with the rest of the input and
    /// more room.
    pub is_drained: bool,
}

/// A codec that does no I/O. A driver takes its output, lets it advance, and gives it input only
/// when advancing has brought no output.
pub(crate) trait Machine {
    type Error;

    /// Bytes that are ready. They are borrowed, so a driver need not copy them.
    fn output(&self) -> &[u8];
    fn consume(&mut self, len: usize);

    /// Works without new input until there is output, or nothing to do. Output is empty.
    fn advance(&mut self) -> Result<(), Self::Error>;

    /// Takes some of `input`, which is not empty. If it takes none, `advance` has work to do.
    fn feed(&mut self, input: &[u8]) -> Result<usize, Self::Error>;

    /// Asks for the output of all the input so far.
    fn request_flush(&mut self);

    /// Says that there is no more input.
    fn request_end(&mut self);

    /// Says that the next input may be long in coming. Unlike a flush, this changes no output.
    fn expect_pause(&mut self) {}

    /// The input that it has taken and not yet worked on.
    #[cfg_attr(not(feature = "tokio"), expect(dead_code, reason = "for the yields"))]
    fn backlog(&self) -> usize {
        0
    }

    /// Whether it wants no more input.
    fn is_ended(&self) -> bool;
}

/// Runs `machine` until `input` is used up or `output` is full. An error is kept in `failure`.
pub(super) fn run<M: Machine<Error = Error>>(
    machine: &mut M,
    failure: fn(&mut M) -> &mut Option<Error>,
    input: &[u8],
    output: &mut [u8],
) -> Result<Progress, Error> {
    failure(machine).map_or(Ok(()), Err)?;
    let mut progress = Progress::default();
    if let Err(error) = transfer(machine, input, output, &mut progress) {
        *failure(machine) = Some(error);
        if progress.consumed + progress.produced == 0 {
            return Err(error);
        }
    }
    Ok(progress)
}

fn transfer(
    machine: &mut impl Machine<Error = Error>,
    input: &[u8],
    output: &mut [u8],
    progress: &mut Progress,
) -> Result<(), Error> {
    loop {
        if machine.output().is_empty() {
            machine.advance()?;
        }
        let (ready, room) = (machine.output(), &mut output[progress.produced..]);
        if !ready.is_empty() {
            let len = ready.len().min(room.len());
            if len == 0 {
                return Ok(());
            }
            plz_cpu::copy(&ready[..len], &mut room[..len]);
            machine.consume(len);
            progress.produced += len;
        } else if progress.consumed < input.len() && !machine.is_ended() {
            progress.consumed += machine.feed(&input[progress.consumed..])?;
        } else {
            progress.is_drained = true;
            return Ok(());
        }
    }
}
