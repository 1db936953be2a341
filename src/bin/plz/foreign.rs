//! The formats of other compressors, which the command reads and never writes.

#[cfg(feature = "formats")]
mod decoders;

use std::io::{self, BufRead, BufReader, Chain, Cursor, ErrorKind, Read, Write};

use anyhow::{Result, bail};

use crate::{
    options::Options,
    reader::{BUFFER_SIZE, copy},
};

/// The header of the skippable frame that pzstd puts before each other.
const PZSTD: &[u8] = b"\x50\x2a\x4d\x18\x04\0\0\0";

/// A part of a file that decodes by itself. Joining files makes a row of them.
#[derive(Clone, Copy)]
pub(super) enum Member {
    Gzip,
    Zstd,
    Xz,
    Bzip2,
    Lz4,
    /// What `lz4 -l` writes.
    LegacyLz4,
    /// zstd and lz4 share these frames.
    Skippable,
}

impl Member {
    /// The longest magic number, which is bzip2's. Its first four bytes alone could be text.
    const LONGEST_MAGIC: usize = 10;

    fn starting(bytes: &[u8]) -> Option<Self> {
        let is_bzip2 =
            |rest: &[u8]| rest.starts_with(b"1AY&SY") || rest.starts_with(b"\x17rE8P\x90");
        Some(match bytes {
            [0x1f, 0x8b, ..] => Self::Gzip,
            [0x28, 0xb5, 0x2f, 0xfd, ..] => Self::Zstd,
            [0xfd, b'7', b'z', b'X', ..] => Self::Xz,
            [b'B', b'Z', b'h', b'1'..=b'9', rest @ ..] if is_bzip2(rest) => Self::Bzip2,
            [0x04, 0x22, 0x4d, 0x18, ..] => Self::Lz4,
            [0x02, 0x21, 0x4c, 0x18, ..] => Self::LegacyLz4,
            [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Self::Skippable,
            _ => return None,
        })
    }

    fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Zstd | Self::Skippable => "zstd",
            Self::Xz => "xz",
            Self::Bzip2 => "bzip2",
            Self::Lz4 | Self::LegacyLz4 => "lz4",
        }
    }
}

/// An input that can be looked at before it is read. It waits through a pause of its reader.
pub(super) struct Lookahead<R> {
    reader: R,
    bytes: Vec<u8>,
    taken: usize,
    /// Whether reading has failed, so that an error is not the data's fault.
    has_failed: bool,
}

impl<R: Read> Lookahead<R> {
    /// Most inputs are plz data, which goes to other buffers, so the first read is short.
    const FIRST_READ: usize = 16 << 10;

    pub(super) fn new(reader: R) -> Self {
        Self { reader, bytes: Vec::new(), taken: 0, has_failed: false }
    }

    /// At least `len` bytes, unless the input ends before.
    fn peek(&mut self, len: usize) -> io::Result<&[u8]> {
        while self.bytes.len() - self.taken < len {
            let room = if self.bytes.is_empty() { Self::FIRST_READ } else { BUFFER_SIZE };
            let kept = self.bytes.len() - self.taken;
            self.bytes.copy_within(std::mem::take(&mut self.taken).., 0);
            self.bytes.resize(room, 0);
            let result = self.reader.read(&mut self.bytes[kept..]);
            self.bytes.truncate(kept + result.as_ref().unwrap_or(&0));
            match result {
                Ok(0) => break,
                Err(error)
                    if !matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) =>
                {
                    self.has_failed = true;
                    return Err(error);
                }
                _ => {}
            }
        }
        Ok(&self.bytes[self.taken..])
    }

    /// The member that comes next, if one does.
    pub(super) fn member(&mut self) -> io::Result<Option<Member>> {
        let len = if self.peek(4)?.starts_with(b"BZh") { Member::LONGEST_MAGIC } else { 4 };
        self.peek(len).map(Member::starting)
    }

    /// All that is left of the input.
    pub(super) fn into_rest(mut self) -> Chain<Cursor<Vec<u8>>, R> {
        self.bytes.drain(..self.taken);
        Cursor::new(self.bytes).chain(self.reader)
    }

    /// Writes the content of every member to `out`.
    pub(super) fn decode(mut self, options: &Options, out: &mut impl Write) -> Result<()> {
        let is_from_pzstd = self.peek(PZSTD.len())?.starts_with(PZSTD);
        while let Some(member) = self.member()? {
            let announces_frame = is_from_pzstd && self.peek(PZSTD.len())?.starts_with(PZSTD);
            let decoder = decoders::open(member, &mut self, options.memory_limit());
            let copied = decoder.map(|own| copy(BufReader::with_capacity(BUFFER_SIZE, own), out));
            let name = member.name();
            match copied.unwrap_or_else(|error| Ok(Err(error)))? {
                Err(error) if self.has_failed => return Err(error.into()),
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
                    bail!("the {name} data is truncated")
                }
                Err(error) if options.dictionary.is_some() || options.patch_from.is_some() => {
                    bail!(
                        "cannot decode the {name} data, to which -D and --patch-from do not apply: {error}"
                    )
                }
                Err(error) => bail!("cannot decode the {name} data: {error}"),
                Ok(()) if announces_frame && self.fill_buf()?.is_empty() => {
                    bail!("the {name} data is truncated")
                }
                Ok(()) => {}
            }
            // Zeros may pad a file, as on a tape, and only xz allows them between members. Others stand for lost data.
            let may_be_padded = matches!(member, Member::Gzip | Member::Bzip2 | Member::Xz);
            if may_be_padded && self.pass_zeros()? && !matches!(member, Member::Xz) {
                break;
            }
        }
        if !self.fill_buf()?.is_empty() {
            bail!("the compressed data is followed by bytes that do not belong to it");
        }
        Ok(())
    }

    /// Returns whether there were any.
    fn pass_zeros(&mut self) -> io::Result<bool> {
        let mut has_passed = false;
        while let zeros @ 1.. = self.fill_buf()?.iter().take_while(|&&byte| byte == 0).count() {
            self.consume(zeros);
            has_passed = true;
        }
        Ok(has_passed)
    }
}

impl<R: Read> BufRead for Lookahead<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.peek(1)
    }

    fn consume(&mut self, amount: usize) {
        self.taken += amount;
    }
}

impl<R: Read> Read for Lookahead<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.fill_buf()?.read(buffer)?;
        self.consume(len);
        Ok(len)
    }
}

#[cfg(not(feature = "formats"))]
mod decoders {
    pub(super) fn open<R>(_: super::Member, _: R, _: usize) -> std::io::Result<std::io::Empty> {
        Err(std::io::Error::other("this plz was built without the feature `formats`"))
    }
}
