//! The calls into zstd's C code that `zstd-safe` does not wrap: its sequences, Huff0 and FSE.

use std::{
    ffi::{c_int, c_uint},
    io,
};

pub(super) use zstd_safe::zstd_sys::ZSTD_Sequence as Sequence;
use zstd_safe::zstd_sys::{self as sys, ZSTD_cParameter as Parameter};

unsafe extern "C" {
    fn HUF_compress4X_repeat(
        dst: *mut u8,
        room: usize,
        src: *const u8,
        len: usize,
        max_symbol: c_uint,
        log: c_uint,
        workspace: *mut u64,
        workspace_len: usize,
        table: *mut usize,
        repeat: *mut c_int,
        flags: c_int,
    ) -> usize;
    fn HUF_decompress4X_hufOnly_wksp(
        table: *mut u32,
        dst: *mut u8,
        len: usize,
        src: *const u8,
        src_len: usize,
        workspace: *mut u64,
        workspace_len: usize,
        flags: c_int,
    ) -> usize;
    fn HIST_count_wksp(
        counts: *mut c_uint,
        max_symbol: *mut c_uint,
        src: *const u8,
        len: usize,
        workspace: *mut u64,
        workspace_len: usize,
    ) -> usize;
    fn FSE_optimalTableLog(max_log: c_uint, len: usize, max_symbol: c_uint) -> c_uint;
    fn FSE_normalizeCount(
        shares: *mut i16,
        log: c_uint,
        counts: *const c_uint,
        len: usize,
        max_symbol: c_uint,
        low_probability: c_uint,
    ) -> usize;
    fn FSE_writeNCount(
        dst: *mut u8,
        room: usize,
        shares: *const i16,
        max_symbol: c_uint,
        log: c_uint,
    ) -> usize;
    fn FSE_buildCTable_wksp(
        table: *mut u32,
        shares: *const i16,
        max_symbol: c_uint,
        log: c_uint,
        workspace: *mut u64,
        workspace_len: usize,
    ) -> usize;
    fn FSE_compress_usingCTable(
        dst: *mut u8,
        room: usize,
        src: *const u8,
        len: usize,
        table: *const u32,
    ) -> usize;
    fn FSE_decompress_wksp_bmi2(
        dst: *mut u8,
        room: usize,
        src: *const u8,
        src_len: usize,
        max_log: c_uint,
        workspace: *mut u64,
        workspace_len: usize,
        bmi2: c_int,
    ) -> usize;
}

pub(super) fn error(code: usize) -> io::Error {
    io::Error::other(format!("zstd: {}", zstd_safe::get_error_name(code)))
}

fn checked(code: usize) -> io::Result<usize> {
    // SAFETY: it only compares a number.
    if unsafe { sys::ZSTD_isError(code) } == 0 { Ok(code) } else { Err(error(code)) }
}

/// Runs `call` on a new context with these parameters.
fn with_context(
    parameters: &[(Parameter, c_int)],
    call: impl FnOnce(*mut sys::ZSTD_CCtx) -> usize,
) -> io::Result<usize> {
    // SAFETY: it takes no arguments, and the result is checked.
    let context = unsafe { sys::ZSTD_createCCtx() };
    if context.is_null() {
        return Err(io::ErrorKind::OutOfMemory.into());
    }
    let set = parameters.iter().try_for_each(|&(parameter, value)| {
        // SAFETY: the context is live.
        checked(unsafe { sys::ZSTD_CCtx_setParameter(context, parameter, value) }).map(drop)
    });
    let result = set.and_then(|()| checked(call(context)));
    // SAFETY: the context is ours, and is not used again.
    unsafe { sys::ZSTD_freeCCtx(context) };
    result
}

/// zstd's parse of `data`. Each block ends with a sequence that has no match.
pub(super) fn parse(data: &[u8], level: i32) -> io::Result<Vec<Sequence>> {
    // zstd leaves some fields unwritten, so they are all set first.
    let blank = Sequence { offset: 0, litLength: 0, matchLength: 0, rep: 0 };
    let mut sequences = vec![blank; zstd_safe::sequence_bound(data.len())];
    let (dst, room, src) = (sequences.as_mut_ptr(), sequences.len(), data.as_ptr().cast());
    let count = with_context(&[(Parameter::ZSTD_c_compressionLevel, level)], |context| {
        // SAFETY: each pointer comes with its slice's length.
        unsafe { sys::ZSTD_generateSequences(context, dst, room, src, data.len()) }
    })?;
    sequences.truncate(count);
    Ok(sequences)
}

/// A zstd frame of `data` with exactly these sequences and blocks.
pub(super) fn encode(sequences: &[Sequence], data: &[u8], level: i32) -> io::Result<Vec<u8>> {
    let parameters = [
        (Parameter::ZSTD_c_compressionLevel, level),
        (Parameter::ZSTD_c_windowLog, plz_lz::MAX_SEGMENT.ilog2() as c_int),
        (Parameter::ZSTD_c_minMatch, plz_lz::MIN_MATCH as c_int),
        // Explicit block delimiters, validation of the sequences, and the search for repeat offsets.
        (Parameter::ZSTD_c_experimentalParam11, 1),
        (Parameter::ZSTD_c_experimentalParam12, 1),
        (Parameter::ZSTD_c_experimentalParam19, 1),
    ];
    let mut out = vec![0u8; zstd_safe::compress_bound(data.len()) + 1024];
    let (dst, room, src) = (out.as_mut_ptr().cast(), out.len(), data.as_ptr().cast());
    let (parse, count) = (sequences.as_ptr(), sequences.len());
    let len = with_context(&parameters, |context| {
        // SAFETY: each pointer comes with its slice's length, and zstd validates the sequences.
        unsafe { sys::ZSTD_compressSequences(context, dst, room, parse, count, src, data.len()) }
    })?;
    out.truncate(len);
    Ok(out)
}

/// Both coders get codes of up to 11 bits, like ours.
const LOG: c_uint = 11;
/// The bytes of the workspace.
const WORK: usize = 32 << 10;

/// Room for the tables and workspaces of Huff0 and FSE: more than their headers ask for.
pub(super) struct Entropy {
    workspace: Vec<u64>,
    table: Vec<usize>,
    /// Lets them use BMI2, and Huff0 its assembly loop.
    bmi2: c_int,
}

impl Entropy {
    pub(super) fn new() -> Self {
        let bmi2 = crate::Backend::Avx2.is_available().into();
        Self { workspace: vec![0; WORK / 8], table: vec![0; 8192], bmi2 }
    }

    /// The coded size; 0 if Huff0 declines, and 1 if all the symbols are the same.
    pub(super) fn huff0_encode(&mut self, symbols: &[u8], out: &mut [u8]) -> io::Result<usize> {
        let (work, table, bmi2) = (self.workspace.as_mut_ptr(), self.table.as_mut_ptr(), self.bmi2);
        let (dst, room, src, len) = (out.as_mut_ptr(), out.len(), symbols.as_ptr(), symbols.len());
        // SAFETY: each pointer comes with its length, and the table has room for 256 codes.
        checked(unsafe {
            HUF_compress4X_repeat(dst, room, src, len, 255, LOG, work, WORK, table, &mut 0, bmi2)
        })
    }

    pub(super) fn huff0_decode(&mut self, coded: &[u8], out: &mut [u8]) -> io::Result<usize> {
        let (work, table) = (self.workspace.as_mut_ptr(), self.table.as_mut_ptr().cast::<u32>());
        let (dst, room, src, len) = (out.as_mut_ptr(), out.len(), coded.as_ptr(), coded.len());
        // SAFETY: each pointer comes with its length. The table's first word says that it has room
        // for 2^12 entries of four bytes, which it has.
        checked(unsafe {
            table.write(12 * 0x0100_0001);
            HUF_decompress4X_hufOnly_wksp(table, dst, room, src, len, work, WORK, self.bmi2)
        })
    }

    /// The coded size; 0 if FSE declines, and 1 if all the symbols are the same.
    pub(super) fn fse_encode(&mut self, symbols: &[u8], out: &mut [u8]) -> io::Result<usize> {
        let (work, table) = (self.workspace.as_mut_ptr(), self.table.as_mut_ptr().cast::<u32>());
        let (mut counts, mut shares, mut max_symbol) = ([0; 256], [0; 256], 255);
        let (counts, shares) = (counts.as_mut_ptr(), shares.as_mut_ptr());
        let (src, len) = (symbols.as_ptr(), symbols.len());
        // SAFETY: each pointer comes with its length, or is to an array for all 256 symbols. There
        // are two different symbols by the time that a table is built.
        unsafe {
            if checked(HIST_count_wksp(counts, &mut max_symbol, src, len, work, WORK))? == len {
                return Ok(1);
            }
            let log = FSE_optimalTableLog(LOG, len, max_symbol);
            let low_probability = (len >= 2048).into();
            checked(FSE_normalizeCount(shares, log, counts, len, max_symbol, low_probability))?;
            let header =
                checked(FSE_writeNCount(out.as_mut_ptr(), out.len(), shares, max_symbol, log))?;
            checked(FSE_buildCTable_wksp(table, shares, max_symbol, log, work, WORK))?;
            let out = &mut out[header..];
            let body =
                checked(FSE_compress_usingCTable(out.as_mut_ptr(), out.len(), src, len, table))?;
            Ok(if body == 0 { 0 } else { header + body })
        }
    }

    pub(super) fn fse_decode(&mut self, coded: &[u8], out: &mut [u8]) -> io::Result<usize> {
        let (work, bmi2) = (self.workspace.as_mut_ptr(), self.bmi2);
        let (dst, room, src, len) = (out.as_mut_ptr(), out.len(), coded.as_ptr(), coded.len());
        // SAFETY: each pointer comes with its length.
        checked(unsafe { FSE_decompress_wksp_bmi2(dst, room, src, len, LOG + 1, work, WORK, bmi2) })
    }
}
