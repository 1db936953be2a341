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

struct Context(*mut sys::ZSTD_CCtx);

impl Context {
    fn new(parameters: &[(Parameter, c_int)]) -> io::Result<Self> {
        // SAFETY: it takes no arguments, and the result is checked.
        let context = Self(unsafe { sys::ZSTD_createCCtx() });
        if context.0.is_null() {
            return Err(io::ErrorKind::OutOfMemory.into());
        }
        for &(parameter, value) in parameters {
            // SAFETY: the context is live.
            checked(unsafe { sys::ZSTD_CCtx_setParameter(context.0, parameter, value) })?;
        }
        Ok(context)
    }
}

impl Drop for Context {
    fn drop(&mut self) {
        // SAFETY: the context is ours, or null, which is allowed.
        unsafe { sys::ZSTD_freeCCtx(self.0) };
    }
}

/// zstd's parse of `data`. Each block ends with a sequence that has no match.
pub(super) fn parse(data: &[u8], level: i32) -> io::Result<Vec<Sequence>> {
    let context = Context::new(&[(Parameter::ZSTD_c_compressionLevel, level)])?;
    // zstd leaves some fields unwritten, so they are all set first.
    let blank = Sequence { offset: 0, litLength: 0, matchLength: 0, rep: 0 };
    // SAFETY: it only computes a number.
    let mut sequences = vec![blank; unsafe { sys::ZSTD_sequenceBound(data.len()) }];
    // SAFETY: each pointer comes with its slice's length.
    let count = checked(unsafe {
        sys::ZSTD_generateSequences(
            context.0,
            sequences.as_mut_ptr(),
            sequences.len(),
            data.as_ptr().cast(),
            data.len(),
        )
    })?;
    sequences.truncate(count);
    Ok(sequences)
}

/// A zstd frame of `data` with exactly these sequences and blocks.
pub(super) fn encode(sequences: &[Sequence], data: &[u8], level: i32) -> io::Result<Vec<u8>> {
    let context = Context::new(&[
        (Parameter::ZSTD_c_compressionLevel, level),
        (Parameter::ZSTD_c_windowLog, plz_lz::MAX_SEGMENT.ilog2() as c_int),
        (Parameter::ZSTD_c_minMatch, plz_lz::MIN_MATCH as c_int),
        // Explicit block delimiters, validation of the sequences, and the search for repeat offsets.
        (Parameter::ZSTD_c_experimentalParam11, 1),
        (Parameter::ZSTD_c_experimentalParam12, 1),
        (Parameter::ZSTD_c_experimentalParam19, 1),
    ])?;
    let mut out = vec![0u8; zstd_safe::compress_bound(data.len()) + 1024];
    // SAFETY: each pointer comes with its slice's length, and zstd validates the sequences.
    let len = checked(unsafe {
        sys::ZSTD_compressSequences(
            context.0,
            out.as_mut_ptr().cast(),
            out.len(),
            sequences.as_ptr(),
            sequences.len(),
            data.as_ptr().cast(),
            data.len(),
        )
    })?;
    out.truncate(len);
    Ok(out)
}

/// Both coders get codes of up to 11 bits, like ours.
const LOG: c_uint = 11;
const WORKSPACE_BYTES: usize = 32 << 10;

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
        Self { workspace: vec![0; WORKSPACE_BYTES / 8], table: vec![0; 8192], bmi2 }
    }

    /// The coded size; 0 if Huff0 declines, and 1 if all the symbols are the same.
    pub(super) fn huff0_encode(&mut self, symbols: &[u8], room: &mut [u8]) -> io::Result<usize> {
        let (workspace, table) = (self.workspace.as_mut_ptr(), self.table.as_mut_ptr());
        // SAFETY: each pointer comes with its length, and the table has room for 256 codes.
        checked(unsafe {
            HUF_compress4X_repeat(
                room.as_mut_ptr(),
                room.len(),
                symbols.as_ptr(),
                symbols.len(),
                255,
                LOG,
                workspace,
                WORKSPACE_BYTES,
                table,
                &mut 0,
                self.bmi2,
            )
        })
    }

    pub(super) fn huff0_decode(&mut self, coded: &[u8], symbols: &mut [u8]) -> io::Result<usize> {
        let (workspace, table) =
            (self.workspace.as_mut_ptr(), self.table.as_mut_ptr().cast::<u32>());
        // SAFETY: each pointer comes with its length. The table's first word says that it has room
        // for 2^12 entries of four bytes, which it has.
        checked(unsafe {
            table.write(12 * 0x0100_0001);
            HUF_decompress4X_hufOnly_wksp(
                table,
                symbols.as_mut_ptr(),
                symbols.len(),
                coded.as_ptr(),
                coded.len(),
                workspace,
                WORKSPACE_BYTES,
                self.bmi2,
            )
        })
    }

    /// The coded size; 0 if FSE declines, and 1 if all the symbols are the same.
    pub(super) fn fse_encode(&mut self, symbols: &[u8], room: &mut [u8]) -> io::Result<usize> {
        let (workspace, table) =
            (self.workspace.as_mut_ptr(), self.table.as_mut_ptr().cast::<u32>());
        let (mut counts, mut shares, mut max_symbol, len) =
            ([0; 256], [0; 256], 255, symbols.len());
        // SAFETY: each pointer comes with its length, or is to an array for all 256 symbols. There
        // are two different symbols by the time that a table is built.
        unsafe {
            if checked(HIST_count_wksp(
                counts.as_mut_ptr(),
                &mut max_symbol,
                symbols.as_ptr(),
                len,
                workspace,
                WORKSPACE_BYTES,
            ))? == len
            {
                return Ok(1);
            }
            let log = FSE_optimalTableLog(LOG, len, max_symbol);
            checked(FSE_normalizeCount(
                shares.as_mut_ptr(),
                log,
                counts.as_ptr(),
                len,
                max_symbol,
                (len >= 2048).into(),
            ))?;
            let header = checked(FSE_writeNCount(
                room.as_mut_ptr(),
                room.len(),
                shares.as_ptr(),
                max_symbol,
                log,
            ))?;
            checked(FSE_buildCTable_wksp(
                table,
                shares.as_ptr(),
                max_symbol,
                log,
                workspace,
                WORKSPACE_BYTES,
            ))?;
            let room = &mut room[header..];
            let body = checked(FSE_compress_usingCTable(
                room.as_mut_ptr(),
                room.len(),
                symbols.as_ptr(),
                len,
                table,
            ))?;
            Ok(if body == 0 { 0 } else { header + body })
        }
    }

    pub(super) fn fse_decode(&mut self, coded: &[u8], symbols: &mut [u8]) -> io::Result<usize> {
        let workspace = self.workspace.as_mut_ptr();
        // SAFETY: each pointer comes with its length.
        checked(unsafe {
            FSE_decompress_wksp_bmi2(
                symbols.as_mut_ptr(),
                symbols.len(),
                coded.as_ptr(),
                coded.len(),
                LOG + 1,
                workspace,
                WORKSPACE_BYTES,
                self.bmi2,
            )
        })
    }
}
