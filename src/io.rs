//! Where the core meets `std::io`.

mod blocks;

use std::io::{self, BufRead, Write};

pub(crate) use blocks::{AnyFile, BlockFile};

use plz_core::Error;

/// The fault in the data that `error` reports. Any other error is passed on.
pub(crate) fn fault_in_data(error: io::Error) -> io::Result<Error> {
    use io::ErrorKind::{Other, OutOfMemory};
    match Error::from_io(&error) {
        Some(&fault) if !matches!(error.kind(), OutOfMemory | Other) => Ok(fault),
        _ => Err(error),
    }
}

/// The value of `result`, or the default one after a fault in the data.
pub(crate) fn unless_faulty<T: Default>(result: io::Result<T>) -> io::Result<T> {
    result.or_else(|error| fault_in_data(error).map(|_| T::default()))
}

/// Whether `error` says only that the other side is not ready yet.
pub(crate) fn is_pause(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut)
}

/// Remembers a stream's first lasting error, so that no later call reports success.
#[derive(Default)]
pub(crate) struct Poison(Option<(io::ErrorKind, Result<Error, String>)>);

impl Poison {
    pub(crate) fn check(&self) -> io::Result<()> {
        match &self.0 {
            None => Ok(()),
            Some((_, Ok(error))) => Err((*error).into()),
            Some((kind, Err(message))) => Err(io::Error::new(*kind, message.clone())),
        }
    }

    /// Passes `result` on. Any error is kept, unless it [invites a retry](is_pause).
    pub(crate) fn note<T>(&mut self, result: io::Result<T>) -> io::Result<T> {
        if let Err(error) = &result
            && !is_pause(error)
        {
            let cause = Error::from_io(error).copied().ok_or_else(|| error.to_string());
            self.0 = Some((error.kind(), cause));
        }
        result
    }
}

/// Tries `call` again for as long as it is interrupted.
pub(crate) fn uninterrupted<T>(mut call: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    loop {
        match call() {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            result => return result,
        }
    }
}

/// Runs `work` on the reader's next bytes, which are none at its end, and consumes as many as it
/// says. An interrupted read is tried again.
pub(crate) fn with_input<T>(
    reader: &mut (impl BufRead + ?Sized),
    work: impl FnOnce(&[u8]) -> io::Result<(usize, T)>,
) -> io::Result<T> {
    let (used, result) = loop {
        match reader.fill_buf() {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            input => break work(input?)?,
        }
    };
    reader.consume(used);
    Ok(result)
}

/// Like `io::copy`, without a buffer in between.
pub(crate) fn pump(source: &mut impl BufRead, mut destination: impl Write) -> io::Result<()> {
    while with_input(source, |bytes| {
        destination.write_all(bytes).map(|()| (bytes.len(), !bytes.is_empty()))
    })? {}
    Ok(())
}

/// `Read::read` for a type that has `BufRead`.
pub(crate) fn read_buffered(source: &mut impl BufRead, buffer: &mut [u8]) -> io::Result<usize> {
    let ready = source.fill_buf()?;
    let len = ready.len().min(buffer.len());
    plz_cpu::copy(&ready[..len], &mut buffer[..len]);
    source.consume(len);
    Ok(len)
}
