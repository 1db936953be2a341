//! Compresses, decompresses or tests each file in turn.

use std::{
    fs,
    io::{self, IsTerminal, Read, Seek, SeekFrom},
    time::Instant,
};

use anyhow::{Context, Result, bail};

use super::{
    args::{Mode, Options},
    inputs::{self, Input},
    reader::{SourceReader, pump},
    reference::OldFile,
    report::{self, Meter, Outcome, is_closed_pipe, say},
    sink::{Rules, Sink, folder_of},
    size::Range,
    source::{Outlook, Source, input_name},
};
use crate::{
    SeekableDecoder,
    io::BlockFile,
    options::{DecodeOptions, EncodeOptions},
    salvage::Salvager,
    stream::read,
};

struct Converter<'a> {
    mode: Mode,
    options: &'a Options,
    encode: EncodeOptions,
    decode: DecodeOptions,
    old: Option<OldFile>,
    rules: Rules,
}

pub(super) fn run(mode: Mode, options: &Options, outcome: &mut Outcome) -> Result<()> {
    let ((mut encode, decode), old) =
        (options.codec(mode)?, OldFile::open(options.patch_from.as_deref())?);
    if let Some(old) = old.as_ref().filter(|_| mode == Mode::Compress) {
        encode.set_reference_len(old.reference.0.len)?;
    }
    let mut rules = Rules::new(options.force);
    rules.need("dictionary", options.dictionary.as_deref());
    rules.need("reference", options.patch_from.as_deref());
    let mut converter = Converter { mode, options, encode, decode, old, rules };
    for input in inputs::collect(mode, options) {
        let result = input
            .and_then(|input| converter.convert(&input).with_context(|| input_name(&input.path)));
        if let Err(error) = result.map_err(report::with_advice) {
            outcome.fail(&error);
            if is_closed_pipe(&error) {
                // Part of the content may be all that a reader wants. Part of an archive is not.
                outcome.has_failed |= mode == Mode::Compress;
                break;
            }
        }
    }
    Ok(())
}

impl Converter<'_> {
    fn convert(&mut self, input: &Input) -> Result<()> {
        let (options, name, started) = (self.options, input_name(&input.path), Instant::now());
        let warn = |message: String| {
            if options.quiet == 0 {
                say(format_args!("warning: {name}: {message}"));
            }
        };
        let source = Source::open(&input.path)?;
        let mut sink = self.sink(input, &source)?;
        let is_compressing = self.mode == Mode::Compress;
        if !options.force
            && if is_compressing { sink.is_terminal() } else { source.file.is_terminal() }
        {
            bail!("compressed data does not go through a terminal; use -f to force it, or --help");
        }

        let is_talkative = options.quiet == 0 && (sink.is_file() || self.mode == Mode::Test);
        let total = source.regular().map(fs::Metadata::len).filter(|&len| len > 0);
        let is_one_segment = total.is_some_and(|len| len <= self.encode.segment_size() as u64);
        let outlook = if is_compressing { Outlook::default() } else { source.outlook()? };
        let is_serial = if is_compressing { is_one_segment } else { outlook.is_serial };
        let threads = if is_serial { 1 } else { options.threads() };
        let meter = Meter::of_bytes(&name, total, is_talkative);
        let mut reader = SourceReader::new(&source, !is_compressing && threads > 1, meter);
        let (mut losses, reference) = (Vec::new(), self.old.as_ref().map(|old| &old.reference));
        if is_compressing {
            let mut encoder = read::Encoder::new(&mut reader, 0)?;
            *encoder.options_mut()? = self.encode.clone();
            reference.map_or(Ok(()), |reference| encoder.set_reference(reference))?;
            if !is_one_segment {
                encoder.work_beside_caller(threads)?;
            }
            pump(&mut encoder, &mut sink)?;
        } else if let Some(range) = options.range {
            self.copy_range(&source, range, &mut sink)?;
        } else if options.salvage {
            let reference = reference.map(|reference| reference.0.clone());
            let salvager = Salvager { options: self.decode.clone(), reference };
            losses = report::losses(&salvager.salvage(source.seekable()?, &mut sink)?);
        } else {
            let mut decoder = read::Decoder::new(&mut reader)?;
            *decoder.options_mut()? =
                DecodeOptions { expects_large: outlook.is_large, ..self.decode.clone() };
            reference.map_or(Ok(()), |reference| decoder.set_reference(reference))?;
            decoder.set_threads(threads)?;
            pump(&mut decoder, &mut sink)?;
        }
        let read = reader.read;
        drop(reader);
        self.old.as_ref().map_or(Ok(()), OldFile::check_unchanged)?;

        let is_whole = options.range.is_none() && !options.salvage;
        let removable = source
            .path
            .as_ref()
            .filter(|_| !self.rules.is_needed(&source))
            .filter(|_| options.rm && is_whole && sink.is_file() && source.regular().is_some());
        let content = if is_compressing { read } else { sink.written };
        let summary = format!(
            "{} ({})",
            report::summary(read, sink.written, content, started.elapsed()),
            sink.name
        );
        sink.commit(&source, removable.is_some(), &mut self.rules, warn)?;

        if source.has_changed() {
            warn(format!(
                "it changed while it was read, so the output may lack some of it{}",
                if options.rm { "; it is not removed" } else { "" }
            ));
        } else if let Some(path) = removable.filter(|_| total.unwrap_or(0) == read) {
            fs::remove_file(path).context("cannot remove it")?;
        } else if options.rm && self.rules.is_needed(&source) {
            warn("not removed: it is needed to restore the output".into());
        } else if options.rm && source.path.is_some() {
            warn("not removed: --rm applies only when a whole regular file becomes another".into());
        }
        if is_whole && (options.verbose > 0 || (is_talkative && io::stderr().is_terminal())) {
            say(format_args!("{name}: {summary}"));
        }
        match losses.pop() {
            None => Ok(()),
            Some(last) => {
                losses.iter().for_each(|loss| say(format_args!("{name}: {loss}")));
                bail!(last)
            }
        }
    }

    fn sink(&self, input: &Input, source: &Source) -> Result<Sink> {
        let options = self.options;
        if self.mode == Mode::Test {
            return Ok(Sink::nowhere());
        } else if options.is_to_stdout() || (input.is_stdin() && options.output.is_none()) {
            return Sink::stdout(source, &self.rules);
        } else if let Some(target) = &options.output {
            return Sink::create(target, true, source, &self.rules);
        }
        let Some(target) = input.output_path(self.mode, options.output_dir.as_deref()) else {
            // A file with another suffix is most likely in another format, which is the better news.
            BlockFile::sequential(&source.file).next_item()?;
            bail!("the name does not end in .plz; say where the output goes with -o or -c");
        };
        if options.output_dir.is_some() {
            let folder = folder_of(&target);
            fs::create_dir_all(folder)
                .with_context(|| format!("cannot create {}", report::name_of(folder)))?;
        }
        Sink::create(&target, false, source, &self.rules)
    }

    fn copy_range(&self, source: &Source, range: Range, sink: &mut Sink) -> Result<()> {
        let mut decoder = SeekableDecoder::new(source.seekable()?)?;
        *decoder.options_mut()? = self.decode.clone();
        self.old.as_ref().map_or(Ok(()), |old| decoder.set_reference(&old.reference))?;
        if range.offset > decoder.content_len() {
            bail!(
                "the range starts at byte {}, but the content has only {} bytes",
                range.offset,
                decoder.content_len()
            );
        }
        decoder.seek(SeekFrom::Start(range.offset))?;
        Ok(pump(&mut decoder.take(range.len), sink)?)
    }
}
