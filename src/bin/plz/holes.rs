//! Writes a file sparsely: it seeks over the pages that are all zeros.

use std::{
    fs::File,
    io::{self, Seek, SeekFrom, Write},
};

use crate::system;

const PAGE: usize = 4096;

#[derive(Default)]
pub(super) struct Holes {
    /// Where the next byte belongs, and how many zeros before there have not been written.
    position: u64,
    skipped: u64,
}

fn is_zeros(bytes: &[u8]) -> bool {
    bytes.chunks(64).all(|line| line.iter().fold(0, |any, byte| any | byte) == 0)
}

impl Holes {
    /// For a file that someone else has opened, if what is skipped in it will read as zeros.
    pub(super) fn at_end_of(mut file: &File) -> Option<Self> {
        let len = file.metadata().ok().filter(|metadata| metadata.is_file())?.len();
        let position = file.stream_position().ok().filter(|&position| position >= len)?;
        (!system::appends(file)).then_some(Self { position, skipped: 0 })
    }

    /// Takes the start of `bytes`, which are not empty, and returns how much.
    pub(super) fn write(&mut self, mut file: &File, bytes: &[u8]) -> io::Result<usize> {
        let (first, rest) =
            bytes.split_at(bytes.len().min(PAGE - (self.position % PAGE as u64) as usize));
        let is_hole = is_zeros(first);
        let alike = rest.chunks(PAGE).take_while(|page| is_zeros(page) == is_hole);
        let mut len = first.len() + alike.map(<[u8]>::len).sum::<usize>();
        if is_hole {
            self.skipped += len as u64;
        } else {
            if self.skipped > 0 {
                file.seek(SeekFrom::Start(self.position))?;
                self.skipped = 0;
            }
            len = file.write(&bytes[..len])?;
        }
        self.position += len as u64;
        Ok(len)
    }

    /// Gives the file its length, if it ends in a hole.
    pub(super) fn finish(&mut self, mut file: &File) -> io::Result<()> {
        if std::mem::take(&mut self.skipped) > 0 {
            // Not every file system lets a file grow but by a write.
            file.seek(SeekFrom::Start(self.position - 1))?;
            file.write_all(&[0])?;
        }
        Ok(())
    }
}
