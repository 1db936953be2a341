//! The public codecs, which copy their output to the caller's slice.
//!
//! A call that fails has consumed and produced nothing. If a fault lies behind some progress, the
//! call reports the progress and the next one fails, as does every call after it.

use crate::{
    error::{Error, misuse},
    frame::{FrameDecoder, FrameEncoder, Machine},
    options::{DecodeOptions, EncodeOptions},
};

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

/// Runs `machine` until `input` is used up or `output` is full. An error is kept in `failure`.
fn run(
    machine: &mut impl Machine<Error = Error>,
    failure: &mut Option<Error>,
    input: &[u8],
    output: &mut [u8],
) -> Result<Progress, Error> {
    failure.map_or(Ok(()), Err)?;
    let mut progress = Progress::default();
    let mut transfer = || loop {
        let (ready, room) = (machine.next_output()?, &mut output[progress.produced..]);
        if let len @ 1.. = ready.len().min(room.len()) {
            plz_cpu::copy(&ready[..len], &mut room[..len]);
            machine.consume(len);
            progress.produced += len;
        } else if !ready.is_empty() {
            return Ok(false);
        } else if progress.consumed < input.len() && !machine.is_ended() {
            progress.consumed += machine.feed(&input[progress.consumed..])?;
        } else {
            return Ok(true);
        }
    };
    match transfer().inspect_err(|&error| *failure = Some(error)) {
        Err(error) if progress.consumed + progress.produced == 0 => Err(error),
        is_drained => Ok(Progress { is_drained: is_drained == Ok(true), ..progress }),
    }
}

/// Compresses the bytes that it is given to one frame. After an error, every call fails until a reset.
///
/// The lifetime is that of a [reference](crate::Reference).
#[derive(Default)]
pub struct Encoder<'a> {
    #[doc(hidden)]
    pub machine: FrameEncoder<'a>,
    failure: Option<Error>,
}

impl<'a> Encoder<'a> {
    crate::encode_setters!('a, Error);
    crate::with_dictionary!(EncoderDictionary[level], Error, () => Self::default());

    /// An encoder for a [level](crate::compression_level_range), or 0 for the default.
    ///
    /// # Errors
    /// If there is no such level.
    pub fn new(level: i32) -> Result<Self, Error> {
        Ok(Self { machine: FrameEncoder::new(EncodeOptions::new(level)?), failure: None })
    }

    /// Takes content from `input`, and writes what is ready of the frame to `output`. It holds back
    /// up to 2 MiB of content until more comes, or a flush or the end; or a whole segment, for machine code,
    /// a patch or long-distance matches.
    ///
    /// # Errors
    /// If memory or its limit is too small, or the frame has been finished.
    pub fn encode(&mut self, input: &[u8], output: &mut [u8]) -> Result<Progress, Error> {
        if self.machine.is_ended() && !input.is_empty() {
            return Err(misuse("the frame has been finished"));
        }
        run(&mut self.machine, &mut self.failure, input, output)
    }

    /// Writes all that a decoder needs for the content so far. Later content can still match it.
    /// Call it until it [is drained](Progress::is_drained).
    ///
    /// # Errors
    /// If memory or its limit is too small.
    pub fn flush(&mut self, output: &mut [u8]) -> Result<Progress, Error> {
        self.machine.request_flush();
        self.encode(&[], output)
    }

    /// Ends the frame. Call it until it [is drained](Progress::is_drained).
    ///
    /// # Errors
    /// If memory is too small.
    pub fn finish(&mut self, output: &mut [u8]) -> Result<Progress, Error> {
        self.machine.request_end();
        self.encode(&[], output)
    }

    /// Drops the current frame and any error, to start another with the same options and memory.
    pub fn reset(&mut self) {
        self.machine.reset();
        self.failure = None;
    }

    fn options_mut(&mut self) -> Result<&mut EncodeOptions<'a>, Error> {
        self.machine.options_mut()
    }
}

/// Decompresses the bytes that it is given: every frame, unless
/// [`single_frame`](Self::single_frame) is used. It hands over no byte before the checksum of its
/// block has been verified. After an error, every call fails until a reset.
///
/// The lifetime is that of a [reference](crate::Reference).
#[derive(Default)]
pub struct Decoder<'a> {
    #[doc(hidden)]
    pub machine: FrameDecoder<'a>,
    failure: Option<Error>,
}

impl<'a> Decoder<'a> {
    crate::decode_setters!('a, Error);
    crate::with_dictionary!(DecoderDictionary, Error, () => Self::new());

    /// A decoder on the fastest back end.
    pub fn new() -> Self {
        Self::default()
    }

    /// Stops after one frame, and the skippable ones before it. No input beyond it is consumed.
    #[must_use]
    pub fn single_frame(mut self) -> Self {
        self.machine.is_single_frame = true;
        self
    }

    /// Takes compressed bytes from `input`, and writes the content of every complete block to
    /// `output`.
    ///
    /// # Errors
    /// If the data is damaged, memory or its limit is too small, or the input has been finished.
    pub fn decode(&mut self, input: &[u8], output: &mut [u8]) -> Result<Progress, Error> {
        if self.machine.is_input_ended && !input.is_empty() {
            return Err(self.failure.unwrap_or(misuse("the input has been finished")));
        }
        run(&mut self.machine, &mut self.failure, input, output)
    }

    /// Writes the content that did not fit earlier. Call it until it
    /// [is drained](Progress::is_drained).
    ///
    /// # Errors
    /// If the data so far is damaged.
    pub fn flush(&mut self, output: &mut [u8]) -> Result<Progress, Error> {
        self.decode(&[], output)
    }

    /// Like [`flush`](Self::flush), but it also checks that the input ended with a whole frame.
    ///
    /// # Errors
    /// If the data is damaged or truncated.
    pub fn finish(&mut self, output: &mut [u8]) -> Result<Progress, Error> {
        self.machine.request_end();
        self.flush(output)
    }

    /// How many frames with content have been read to their end.
    pub fn frames(&self) -> u64 {
        self.machine.reader.frames()
    }

    /// Drops the current input and any error, to start another with the same options and memory.
    pub fn reset(&mut self) {
        self.machine.reset();
        self.failure = None;
    }

    fn options_mut(&mut self) -> Result<&mut DecodeOptions<'a>, Error> {
        self.machine.options_mut()
    }
}
