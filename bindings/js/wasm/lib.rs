//! What `src/engine.ts` calls. A codec is the address of its box. JavaScript writes to a codec's input
//! and reads its output where they are, so each byte crosses over once.

#![cfg_attr(not(feature = "full"), no_std)]

extern crate alloc;

#[cfg(feature = "full")]
mod full;

use alloc::{boxed::Box, string::String, vec::Vec};
use core::fmt::{Display, Write};

use plz_core::{
    DecodeOptions, Error, ErrorKind,
    format::Blocks,
    frame::{FrameDecoder, Machine},
};

/// It is a smaller download than the one that `std` has.
#[global_allocator]
static ALLOCATOR: talc::wasm::WasmDynamicTalc = talc::wasm::new_wasm_dynamic_allocator();

#[cfg(not(feature = "full"))]
#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    core::arch::wasm32::unreachable()
}

/// A call that fails returns the size of its message, as a negative number. The message is then the output.
type Outcome = f64;

#[derive(Default)]
enum Work {
    #[default]
    None,
    Decoding(Box<FrameDecoder<'static>>),
    #[cfg(feature = "full")]
    Encoding(Box<plz_core::frame::FrameEncoder<'static>>),
    #[cfg(feature = "full")]
    Seeking(Box<full::Reader>),
}

#[derive(Default)]
struct Codec {
    work: Work,
    /// What `work` was set up with. Setting it up again is skipped while these stay the same.
    settings: ([i32; 4], Vec<u8>),
    input: Vec<u8>,
    taken: usize,
    /// The latest output, which `work` has yet to consume if it is its own.
    output: (*const u8, usize),
    message: String,
}

impl Codec {
    fn answer(&mut self, result: Result<u64, impl Display>) -> Outcome {
        result.map(|number| number as f64).unwrap_or_else(|error| {
            self.message.clear();
            _ = write!(self.message, "{error}");
            self.output = (self.message.as_ptr(), 0);
            -(self.message.len() as f64)
        })
    }

    /// Starts afresh with the input as the dictionary. Returns whether `work` has that and these numbers already.
    fn restart(&mut self, numbers: [i32; 4]) -> bool {
        let is_same = !matches!(self.work, Work::None)
            && self.settings.0 == numbers
            && self.settings.1 == self.input;
        if !is_same {
            (self.work, self.settings) = (Work::None, (numbers, core::mem::take(&mut self.input)));
        }
        self.input.clear();
        (self.taken, self.output.1) = (0, 0);
        is_same
    }

    fn decode_options(&self) -> Result<DecodeOptions<'static>, Error> {
        let mut options = DecodeOptions::new();
        options.set_dictionary(&self.settings.1)?;
        Ok(options)
    }
}

#[unsafe(no_mangle)]
extern "C" fn create() -> Box<Codec> {
    Box::default()
}

#[unsafe(no_mangle)]
extern "C" fn destroy(_: Box<Codec>) {}

/// Replaces the input with `len` bytes that the caller then writes, and returns their address.
#[unsafe(no_mangle)]
extern "C" fn input(codec: &mut Codec, len: usize) -> Outcome {
    let reserved = codec.input.try_reserve_exact(len.saturating_sub(codec.input.len()));
    let result = reserved.map_err(|_| ErrorKind::OutOfMemory.at(0)).map(|()| {
        codec.input.resize(len, 0);
        codec.input.as_ptr().addr() as u64
    });
    codec.taken = 0;
    codec.answer(result)
}

#[unsafe(no_mangle)]
extern "C" fn output(codec: &Codec) -> *const u8 {
    codec.output.0
}

/// The input is the dictionary.
#[unsafe(no_mangle)]
extern "C" fn start_decoding(codec: &mut Codec) -> Outcome {
    if let (true, Work::Decoding(decoder)) = (codec.restart([i32::MIN; 4]), &mut codec.work) {
        decoder.reset();
        return 0.0;
    }
    let mut decoder = FrameDecoder::default();
    let result = codec.decode_options().map(|options| {
        *decoder.decoder.options_mut() = options;
        codec.work = Work::Decoding(Box::new(decoder));
        0
    });
    codec.answer(result)
}

/// The size of the content of the input, which is a whole file.
#[unsafe(no_mangle)]
extern "C" fn content_size(codec: &mut Codec) -> Outcome {
    let result = Blocks::content_len(&codec.input, u64::MAX);
    codec.answer(result)
}

/// Works until there is output, and returns its size. With 0, the input is used up. If it `is_last`, the work is then done.
#[unsafe(no_mangle)]
extern "C" fn step(codec: &mut Codec, is_last: bool) -> Outcome {
    let Codec { work, input, taken, output, .. } = codec;
    let machine: &mut dyn Machine<Error = Error> = match work {
        Work::Decoding(decoder) => &mut **decoder,
        #[cfg(feature = "full")]
        Work::Encoding(encoder) => &mut **encoder,
        _ => unreachable!("it has been started"),
    };
    machine.consume(output.1);
    let mut run = || loop {
        let ready = machine.next_output()?;
        *output = (ready.as_ptr(), ready.len());
        if output.1 == 0 && *taken < input.len() {
            *taken += machine.feed(&input[*taken..])?;
        } else if output.1 == 0 && is_last && !machine.is_ended() {
            machine.request_end();
        } else {
            return Ok::<_, Error>(output.1 as u64);
        }
    };
    let result = run();
    codec.answer(result)
}
