//! Each format's decoder for one member. It takes no byte that follows the member.

use std::io::{self, BufRead, Cursor, ErrorKind, Read};

use super::{Lookahead, Member};

/// zstd's windows have from 2^10 to 2^31 bytes, or to 2^30 where addresses have 32 bits.
const WINDOW_LOGS: (u32, u32) = (10, if usize::BITS > 32 { 31 } else { 30 });

const LEGACY_BLOCK: usize = 8 << 20;

/// `memory_limit` holds for zstd and xz. The others need less than 20 MiB.
pub(super) fn open<'a, R: Read>(
    member: Member,
    input: &'a mut Lookahead<R>,
    memory_limit: usize,
) -> io::Result<Box<dyn Read + 'a>> {
    Ok(match member {
        Member::Gzip => Box::new(flate2::bufread::GzDecoder::new(input)),
        Member::Bzip2 => Box::new(bzip2::bufread::BzDecoder::new(input)),
        Member::Xz => {
            let stream = liblzma::stream::Stream::new_stream_decoder(memory_limit as u64, 0)?;
            Box::new(liblzma::bufread::XzDecoder::new_stream(input, stream))
        }
        Member::Zstd => {
            let mut decoder = zstd::Decoder::with_buffer(input)?.single_frame();
            decoder.window_log_max(memory_limit.ilog2().clamp(WINDOW_LOGS.0, WINDOW_LOGS.1))?;
            Box::new(decoder)
        }
        Member::Lz4 => Box::new(lz4::Decoder::new(Unfinished(input))?),
        Member::LegacyLz4 => {
            number(input)?;
            Box::new(LegacyLz4 { input, block: Cursor::default() })
        }
        Member::Skippable => {
            let len = number(input).and_then(|_| number(input))?;
            io::copy(&mut Unfinished(input).take(len.into()), &mut io::sink())?;
            Box::new(io::empty())
        }
    })
}

fn number(input: &mut impl Read) -> io::Result<u32> {
    let mut bytes = [0; 4];
    input.read_exact(&mut bytes).map(|()| u32::from_le_bytes(bytes))
}

/// An input that must go on. lz4's reader would take its end for that of the frame.
struct Unfinished<R>(R);

impl<R: Read> Read for Unfinished<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.0.read(buffer)? {
            0 if !buffer.is_empty() => Err(ErrorKind::UnexpectedEof.into()),
            len => Ok(len),
        }
    }
}

/// Blocks, each after its size, up to anything that is no such size. The crate reads only the blocks themselves.
struct LegacyLz4<'a, R> {
    input: &'a mut Lookahead<R>,
    block: Cursor<Vec<u8>>,
}

impl<R: Read> Read for LegacyLz4<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let sizes = 1..=lz4::block::compress_bound(LEGACY_BLOCK)?;
        while self.block.fill_buf()?.is_empty()
            && let Some(&size) = self.input.peek(4)?.first_chunk()
            && sizes.contains(&(u32::from_le_bytes(size) as usize))
        {
            let mut stored = vec![0; number(self.input)? as usize];
            self.input.read_exact(&mut stored)?;
            self.block = Cursor::new(lz4::block::decompress(&stored, Some(LEGACY_BLOCK as i32))?);
        }
        self.block.read(buffer)
    }
}
