//! `plz train`: a dictionary from samples, and what it gains on some that it has not seen.

use std::{
    io::{self, Read, Write},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail};
use indicatif::HumanBytes;

use super::{
    args::Options,
    dictionary::lines,
    inputs::find_files,
    meter::Meter,
    report::say,
    rules::Rules,
    sink::Sink,
    source::{Source, input_name},
    system::Patient,
};
use crate::{
    bulk::Compressor,
    dict::{
        self,
        train::{STEPS, Trained, train},
    },
};

/// As in zstd.
const DEFAULT_NAME: &str = "dictionary";

pub(super) fn run(options: &Options) -> Result<()> {
    let mut files = Vec::new();
    for path in &options.files {
        if path.as_os_str() == "-" {
            files.push(path.clone());
        } else {
            find_files(path, &mut files)?;
        }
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

    let contents = read(&files, target, options)?;
    let samples: Vec<&[u8]> = match options.lines {
        true => contents.iter().flat_map(|content| lines(content)).collect(),
        false => contents.iter().map(Vec::as_slice).collect(),
    };
    let mut meter =
        Meter::new("training", Some(STEPS), "{msg} {wide_bar} {percent}%", options.progress(true));
    let limit = options.maxdict.try_into().unwrap_or(usize::MAX);
    let trained = train(&samples, limit, &mut |steps| meter.advance(steps));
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
        let (size, id) =
            (HumanBytes(trained.dictionary.len() as u64), dict::id(&trained.dictionary));
        say(format_args!("{name}: dictionary {id:08x} of {size}, from {} samples", samples.len()));
        say(verdict(&trained, options)?);
    }
    Ok(())
}

fn read(files: &[PathBuf], target: &Path, options: &Options) -> Result<Vec<Vec<u8>>> {
    let template = "{msg} {wide_bar} {pos}/{len} files";
    let mut meter =
        Meter::new("reading", Some(files.len() as u64), template, options.progress(true));
    let existing = target.metadata().ok().filter(|_| !options.is_to_stdout());
    let most = if options.lines { u64::MAX } else { dict::LONGEST_SAMPLE as u64 };
    let mut read = |path: &Path| {
        let (source, mut content) = (Source::open(path)?, Vec::new());
        if existing.as_ref().is_some_and(|existing| source.is(existing, Some(target))) {
            bail!("the output is one of the samples");
        }
        content
            .try_reserve_exact(source.regular().map_or(0, |file| file.len().min(most) as usize))?;
        Patient(source.file).take(most).read_to_end(&mut content)?;
        meter.advance(1);
        Ok(content)
    };
    files.iter().map(|path| read(path).with_context(|| input_name(path))).collect()
}

/// How the held-out samples compress, one by one, with a dictionary made without them.
fn verdict(
    Trained { trial: (samples, dictionary), .. }: &Trained<'_>,
    options: &Options,
) -> io::Result<String> {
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
