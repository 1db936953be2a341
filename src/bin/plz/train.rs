//! `plz train`: a dictionary from samples, and what it gains on some that it has not seen.

use std::{
    io::{self, BufRead, BufReader, Write},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail};
use indicatif::HumanBytes;

use crate::{
    inputs::find_files,
    meter::Meter,
    options::Options,
    report::say,
    rules::Rules,
    sink::Sink,
    source::{Source, input_name},
    system::Patient,
};
use plz::{
    bulk::Compressor,
    dict::{self, Trained, Trainer},
};

/// As in zstd.
const DEFAULT_NAME: &str = "dictionary";

pub(super) fn run(options: &Options) -> Result<()> {
    let mut files = Vec::new();
    for path in &options.files {
        files.extend(if path.as_os_str() == "-" { vec![path.clone()] } else { find_files(path)? });
    }
    let target = options.output.as_deref().unwrap_or(Path::new(DEFAULT_NAME));
    let rules = Rules::new(options.force);
    let nothing = Source::unrelated()?;
    let mut sink = match options.is_to_stdout() {
        true => Sink::stdout(&nothing, &rules)?,
        false => Sink::create(target, true, &nothing, &rules)?,
    };
    if sink.is_terminal() && !options.force {
        bail!("a dictionary does not go to a terminal; use -f to force it");
    }

    let limit = options.maxdict.try_into().unwrap_or(usize::MAX);
    let mut samples = Trainer::new(limit, options.memory_limit())?;
    read(&files, target, options, &mut samples)?;
    let template = "{msg} {wide_bar} {percent}%";
    let mut meter = Meter::new("training", Some(Trainer::STEPS), template, options.progress(true));
    let trained = samples.train(|| meter.advance(1));
    drop(meter);
    let trained = match trained {
        Err(error) if !options.lines && files.len() < dict::FEWEST_SAMPLES => {
            bail!("{error}. Each file is one sample; for a sample on each line, use --lines")
        }
        other => other?,
    };
    sink.write_all(&trained.dictionary)?;
    let name = sink.name.clone();
    sink.commit(&nothing, false, &rules, say)?;
    if options.quiet == 0 {
        let (size, count) = (HumanBytes(trained.dictionary.len() as u64), samples.samples());
        let id = dict::id(&trained.dictionary);
        say(format_args!("{name}: dictionary {id:08x} of {size}, from {count} samples"));
        say(verdict(&trained, options)?);
    }
    Ok(())
}

fn read(files: &[PathBuf], target: &Path, options: &Options, samples: &mut Trainer) -> Result<()> {
    let template = "{msg} {wide_bar} {pos}/{len} files";
    let mut meter =
        Meter::new("reading", Some(files.len() as u64), template, options.progress(true));
    let existing = target.metadata().ok().filter(|_| !options.is_to_stdout());
    let mut read = |path: &Path| {
        let source = Source::open(path)?;
        if existing.as_ref().is_some_and(|existing| source.is(existing, Some(target))) {
            bail!("the output is one of the samples");
        }
        meter.advance(1);
        let file = Patient(source.file);
        match options.lines {
            true => Ok(add_lines(BufReader::new(file), samples)?),
            false => Ok(samples.add(file)?),
        }
    };
    files.iter().try_for_each(|path| read(path).with_context(|| input_name(path)))
}

/// Adds the lines that are not empty, without their ends: LF, CR, or both.
fn add_lines(mut reader: impl BufRead, samples: &mut Trainer) -> io::Result<()> {
    let mut line = Vec::new();
    loop {
        let bytes = reader.fill_buf()?;
        let end = bytes.iter().position(|byte| matches!(byte, b'\n' | b'\r'));
        let (len, is_last) = (end.unwrap_or(bytes.len()), bytes.is_empty());
        line.extend_from_slice(&bytes[..len.min(dict::LONGEST_SAMPLE - line.len())]);
        reader.consume(len + usize::from(end.is_some()));
        if (end.is_some() || is_last) && !line.is_empty() {
            samples.add(&line[..])?;
            line.clear();
        }
        if is_last {
            return Ok(());
        }
    }
}

/// How the held-out samples compress, one by one, with a dictionary made without them.
fn verdict(trained: &Trained<'_>, options: &Options) -> io::Result<String> {
    let Trained { held_out: samples, trial: dictionary, .. } = trained;
    let ratio = |dictionary: &[u8]| {
        let mut compressor = Compressor::with_dictionary(options.level(), dictionary)?;
        compressor.include_checksum(!options.no_check)?;
        let sizes =
            samples.iter().map(|sample| compressor.compress(sample).map(|packed| packed.len()));
        let content: usize = samples.iter().map(|sample| sample.len()).sum();
        io::Result::Ok(content as f64 / sizes.sum::<io::Result<usize>>()? as f64)
    };
    let (count, level, with, without) =
        (samples.len(), options.level(), ratio(dictionary)?, ratio(&[])?);
    Ok(format!(
        "on {count} held-out samples at level {level}: ratio {with:.2} with it, {without:.2} without"
    ))
}
