//! Reading at an offset.

use std::{
    ffi::{c_int, c_void},
    io::{self, Cursor, Read, Seek, SeekFrom},
};

use plz::{Place, ReadAt, SeekableDecoder};

use crate::{
    dictionary::plz_dict,
    parameters::PLZ_MEMORY_LIMIT,
    pointers::{Borrowed, addresses, convert, create, number, reference, slice},
    runtime::FAILED_CALLBACK,
    status::{guard, invalid, needed, plz_status},
};

/// Fills `dst` with exactly `size` bytes of the compressed file from `offset` on, and returns true; or fails.
/// It is called only inside a call of its reader. It must return, and must not use that reader.
pub type plz_read_callback = Option<
    unsafe extern "C" fn(user: *mut c_void, dst: *mut c_void, size: usize, offset: u64) -> bool,
>;

struct Callback {
    read: unsafe extern "C" fn(*mut c_void, *mut c_void, usize, u64) -> bool,
    user: *mut c_void,
    len: u64,
}

impl ReadAt for Callback {
    fn size(&self) -> io::Result<u64> {
        Ok(self.len)
    }

    fn read_at(&self, room: &mut [u8], offset: u64) -> io::Result<usize> {
        // SAFETY: the caller vouches for the function.
        match unsafe { (self.read)(self.user, room.as_mut_ptr().cast(), room.len(), offset) } {
            true => Ok(room.len()),
            false => Err(io::Error::new(
                FAILED_CALLBACK,
                format!("the read callback failed at byte {offset}"),
            )),
        }
    }
}

trait Stored: Read + Seek {}
impl<T: Read + Seek> Stored for T {}

/// Reads any part of the content of any plz file, and decodes only the segments that hold it.
pub struct plz_reader {
    decoder: SeekableDecoder<Box<dyn Stored>>,
    borrowed: Borrowed,
}

impl plz_reader {
    fn new(stored: impl Stored + 'static, in_memory: &[u8]) -> io::Result<Self> {
        let decoder = SeekableDecoder::new(Box::new(stored) as Box<dyn Stored>)?;
        Ok(Self { decoder, borrowed: Borrowed { reference: 0..0, source: addresses(in_memory) } })
    }
}

/// Opens a compressed file of `size` bytes, which `read` is asked for, with `user`. The reader's options
/// can be set only before its first read.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn plz_reader_new(
    reader: Option<&mut *mut plz_reader>,
    read: plz_read_callback,
    user: *mut c_void,
    size: u64,
) -> plz_status {
    create(reader, || {
        plz_reader::new(Place::new(Callback { read: needed(read)?, user, len: size })?, &[])
    })
}

/// The same for a file in memory, which is not copied, and must outlast the reader.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn plz_reader_from_memory(
    reader: Option<&mut *mut plz_reader>,
    src: *const c_void,
    size: usize,
) -> plz_status {
    create(reader, || {
        // SAFETY: the caller vouches for the buffer, as long as the reader lives.
        let stored = unsafe { slice::<u8>(src.cast(), size) }?;
        plz_reader::new(Cursor::new(stored), stored)
    })
}

/// The file stays the caller's to close.
#[unsafe(no_mangle)]
pub extern "C" fn plz_reader_free(reader: Option<Box<plz_reader>>) {
    drop(reader);
}

/// Sets `PLZ_MEMORY_LIMIT`.
#[unsafe(no_mangle)]
pub extern "C" fn plz_reader_set(
    reader: Option<&mut plz_reader>,
    parameter: c_int,
    value: u64,
) -> plz_status {
    guard(|| match parameter {
        PLZ_MEMORY_LIMIT => {
            needed(reader)?.decoder.set_memory_limit(number(value).unwrap_or(usize::MAX))
        }
        _ => Err(invalid("a reader has no such parameter")),
    })
}

/// As for a decoder.
#[unsafe(no_mangle)]
pub extern "C" fn plz_reader_set_dictionary(
    reader: Option<&mut plz_reader>,
    dict: Option<&plz_dict>,
) -> plz_status {
    guard(|| needed(reader)?.decoder.set_prepared_dictionary(&needed(dict)?.decoding))
}

/// As for a decoder.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn plz_reader_set_reference(
    reader: Option<&mut plz_reader>,
    bytes: *const c_void,
    size: usize,
) -> plz_status {
    guard(|| {
        // SAFETY: the caller vouches for the buffer, as long as the reader lives.
        let (reader, (reference, place)) = (needed(reader)?, unsafe { reference(bytes, size) }?);
        reader.decoder.set_reference(&reference)?;
        reader.borrowed.reference = place;
        Ok(())
    })
}

/// The size of the content, or 0 for null.
#[unsafe(no_mangle)]
pub extern "C" fn plz_reader_size(reader: Option<&plz_reader>) -> u64 {
    reader.map_or(0, |reader| reader.decoder.content_len())
}

/// Reads `size` bytes of content from `offset` on. `written` is less only at the end of the content. After
/// an error, the other segments can still be read.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn plz_reader_read_at(
    reader: Option<&mut plz_reader>,
    dst: *mut c_void,
    size: usize,
    written: Option<&mut usize>,
    offset: u64,
) -> plz_status {
    let borrowed = reader.as_ref().map(|reader| reader.borrowed.clone()).unwrap_or_default();
    let read = |_: &[u8], dst: &mut [u8]| {
        let decoder = &mut needed(reader)?.decoder;
        let len = decoder.content_len().saturating_sub(offset).min(dst.len() as u64) as usize;
        decoder.seek(SeekFrom::Start(offset))?;
        decoder.read_exact(&mut dst[..len]).map(|()| len)
    };
    // SAFETY: the caller vouches for the buffer.
    unsafe { convert((dst, size, written), (std::ptr::null(), 0), &borrowed, read) }
}
