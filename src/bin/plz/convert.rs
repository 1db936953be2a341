//! `plz convert`: from another compressor's format to plz, in one pass.

use std::{
    fs::File,
    hash::Hasher,
    io::{self, Read, Write},
};

use anyhow::{Context, Result, bail, ensure};
use plz::{DecodeOptions, EncodeOptions};

use crate::{foreign::Lookahead, options::Options, reader::pump, source::Digest};

/// The size and the digest of some content.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Fingerprint(u64, u64);

/// Takes the fingerprint of what goes through it.
struct Witness<W> {
    out: W,
    len: u64,
    digest: Digest,
}

impl<W> Witness<W> {
    fn new(out: W) -> Self {
        Self { out, len: 0, digest: Digest::default() }
    }

    fn fingerprint(&self) -> Fingerprint {
        Fingerprint(self.len, self.digest.finish())
    }
}

impl<W: Write> Write for Witness<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let len = self.out.write(bytes)?;
        self.len += len as u64;
        self.digest.write(&bytes[..len]);
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

pub(super) fn run(
    reader: impl Read,
    encode: &EncodeOptions<'static>,
    options: &Options,
    out: impl Write,
) -> Result<Fingerprint> {
    let mut input = Lookahead::new(reader);
    if input.member()?.is_none() {
        ensure!(!plz::is_plz(input, &mut Vec::new())?, "it is a plz file already");
        bail!("it is no gzip, zstd, xz, bzip2 or lz4 data; to compress it, leave out `convert`");
    }
    let mut encoder = plz::Encoder::new(out, 0)?;
    encoder.set_options(encode)?;
    let mut witness = Witness::new(&mut encoder);
    input.decode(options, &mut witness)?;
    let fingerprint = witness.fingerprint();
    Ok(encoder.finish().map(|_| fingerprint)?)
}

/// Fails unless `file` decodes to the content with this fingerprint.
pub(super) fn verify(
    file: File,
    options: &DecodeOptions<'static>,
    expected: Fingerprint,
) -> Result<()> {
    let (mut decoder, mut witness) = (plz::Decoder::new(file)?, Witness::new(io::sink()));
    decoder.set_options(options)?;
    pump(&mut decoder, &mut witness).context("the new file cannot be checked")?;
    if witness.fingerprint() != expected {
        bail!("the new file does not decode to the same bytes");
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::io::Seek;

    use super::*;

    #[test]
    fn only_the_same_content_is_verified() {
        let mut witness = Witness::new(io::sink());
        witness.write_all(b"content").unwrap();
        let is_verified = |stored: &[u8]| {
            let mut file = tempfile::tempfile().unwrap();
            file.write_all(stored).and_then(|()| file.rewind()).unwrap();
            verify(file, &DecodeOptions::new(), witness.fingerprint()).is_ok()
        };
        let [same, other] =
            [b"content", b"contest"].map(|own| plz::bulk::compress(own, 1).unwrap());
        assert!(
            is_verified(&same) && !is_verified(&other) && !is_verified(&same[..same.len() - 1])
        );
    }
}
