//! Compresses, decompresses, converts or tests one file.

use std::{
    fs::{self, Metadata},
    io::Write,
    path::PathBuf,
    time::Instant,
};

use anyhow::{Context, Result, anyhow, bail};

use crate::{
    foreign::Lookahead,
    inputs::Input,
    interrupt::{self, Deferral},
    meter::{Meter, Progress},
    options::{Mode, Options},
    report::{self, is_stderr_terminal, say},
    rules::Rules,
    sink::Sink,
    source::{Source, input_name},
    system::{Patient, folder_of},
    transfer::{Codecs, Job, Transfer, Transferred},
};

pub(super) struct Processor<'a> {
    pub(super) transfer: Transfer<'a>,
    rules: Rules,
}

/// A source whose output is complete. It may go once the output's folder has been synced.
pub(super) struct Removal {
    pub(super) path: PathBuf,
    /// As it was when it was read.
    pub(super) metadata: Metadata,
    pub(super) folder: PathBuf,
}

/// What has become of a file, besides any error.
#[derive(Default)]
pub(super) struct Notes {
    /// For standard error.
    pub(super) lines: Vec<String>,
    pub(super) removal: Option<Removal>,
}

impl<'a> Processor<'a> {
    pub(super) fn new(mode: Mode, options: &'a Options, inputs: &[Result<Input>]) -> Result<Self> {
        let mut rules = Rules::new(options.force);
        rules.protect_inputs(inputs.iter().flatten().map(|input| &*input.path));
        rules.need("dictionary", options.dictionary.as_deref());
        rules.need("reference", options.patch_from.as_deref());
        Ok(Self { transfer: Transfer::new(mode, options)?, rules })
    }

    /// A file that `is_alone` gets all the threads, and shows its progress.
    pub(super) fn process(
        &self,
        input: &Input,
        source: Source,
        codecs: &mut Codecs,
        is_alone: bool,
        notes: &mut Notes,
    ) -> Result<()> {
        let Transfer { mode, options, .. } = self.transfer;
        let (source, mut sink) = (&source, self.sink(input, &source)?);
        let is_compressing = mode == Mode::Compress;
        let is_shown =
            (mode.encodes() && sink.is_terminal()) || (!is_compressing && source.is_terminal());
        if is_shown && !options.force {
            bail!("compressed data does not go through a terminal; use -f to force it, or --help");
        } else if !mode.encodes() && !options.no_sparse {
            sink.leave_holes(options.sparse);
        }
        // What a pipe has given is nowhere else, so it is flushed and kept whatever happens.
        let is_only_copy = is_compressing && source.is_fleeting() && sink.is_file();
        let deferral = is_only_copy.then(|| {
            sink.keep_at_crash();
            Deferral::new()
        });
        let (name, mut done) = (input_name(&input.path), Transferred::default());
        let job = Job { name: &name, source, sink: &mut sink, done: &mut done, is_alone };
        let mut result = self.run(job, codecs, notes);
        if is_only_copy && done.read > 0 {
            result = result.map_err(|error| match (sink.keep_partial(), done.is_flushed) {
                (Some(kept), _) if self.transfer.check_reference().is_err() => {
                    anyhow!("{error:#}; what was read is kept in {kept}, which needs the reference as it was")
                }
                (Some(kept), true) => anyhow!("{error:#}; what was read is kept in {kept}"),
                (Some(kept), false) => {
                    anyhow!("{error:#}; the start of what was read is kept in {kept}")
                }
                (None, _) => error,
            });
            if let Err(error) = &result
                && interrupt::is_pending()
            {
                say(format_args!("{name}: {error:#}"));
            }
        }
        drop((sink, deferral));
        result
    }

    fn run(&self, mut job: Job<'_>, codecs: &mut Codecs, notes: &mut Notes) -> Result<()> {
        let (Transfer { mode, options, .. }, started) = (&self.transfer, Instant::now());
        let is_talkative = job.sink.target.is_some() || *mode == Mode::Test;
        let total = job.source.regular().map(Metadata::len).filter(|&len| len > 0);
        let progress = if job.is_alone { options.progress(is_talkative) } else { Progress::Never };
        let meter = Meter::of_bytes(job.name, total, progress);
        let transferred = self.transfer.run(&mut job, codecs, meter);
        let Job { name, source, sink, done, .. } = job;
        // What came before a fault stays in an output that is written as it is.
        transferred.inspect_err(|_| _ = sink.flush())?;
        let (read, mut losses) = (done.read, std::mem::take(&mut done.salvaged.lines));

        let is_whole = options.range.is_none() && !options.salvage;
        let is_needed = options.rm && self.rules.is_needed(source);
        let folder = sink.target.as_deref().filter(|_| options.rm && is_whole && !is_needed);
        let removal = folder.and_then(|target| {
            let (path, metadata) = (source.path.clone()?, source.regular()?.clone());
            Some(Removal { path, metadata, folder: folder_of(target).into() })
        });
        let is_summed_up = options.verbose > 0
            || options.progress
            || (is_talkative && options.quiet == 0 && is_stderr_terminal());
        let summary = (is_whole && is_summed_up).then(|| {
            let content = if mode.encodes() { read } else { sink.written };
            let figures = report::summary(read, sink.written, content, started.elapsed());
            format!("{name}: {figures} ({})", sink.name)
        });
        let mut warn = |message: String| {
            notes.lines.extend((options.quiet == 0).then(|| format!("warning: {name}: {message}")))
        };
        if done.salvaged.has_losses && sink.would_replace() {
            let kept = match sink.keep_partial() {
                Some(kept) => format!("what was recovered is in {kept}"),
                None => "nothing was recovered".into(),
            };
            losses
                .push(format!("{} is not replaced, since some content is lost; {kept}", sink.name));
        } else if interrupt::is_pending() {
            bail!("interrupted by a signal");
        } else {
            sink.commit(source, removal.is_some(), &self.rules, &mut warn)?;
        }

        if done.is_cut_short {
            warn("it is unfinished, so the range ends where its content does so far".into());
        } else if *mode != Mode::Test && source.has_changed() {
            let kept = if options.rm { "; it is not removed" } else { "" };
            warn(format!(
                "it changed while it was read, so the output may lack what was added{kept}"
            ));
        } else if removal.is_some() && total.unwrap_or(0) == read {
            notes.removal = removal;
        } else if is_needed {
            warn("not removed: it is needed to restore the output".into());
        } else if options.rm && source.path.is_some() {
            warn("not removed: --rm applies only when a whole regular file becomes another".into());
        }
        let last = losses.pop();
        notes.lines.extend(summary);
        notes.lines.extend(losses.iter().map(|loss| format!("{name}: {loss}")));
        last.map_or(Ok(()), |last| bail!(last))
    }

    fn sink(&self, input: &Input, source: &Source) -> Result<Sink> {
        let Transfer { mode, options, .. } = self.transfer;
        if mode == Mode::Test {
            return Ok(Sink::nowhere());
        } else if options.is_to_stdout() || (input.is_stdin() && options.output.is_none()) {
            return Sink::stdout(source, &self.rules);
        } else if let Some(target) = &options.output {
            return Sink::create(target, true, source, &self.rules);
        }
        let Some(target) = input.output_path(mode, options)? else {
            // A file with another suffix is most likely not compressed, which is the better news.
            let (mut start, mut input) = (Vec::new(), Lookahead::new(Patient(&source.file)));
            if input.member()?.is_none() && !plz::is_plz(input, &mut start)? {
                plz::bulk::decompressed_size(&start)?;
            }
            bail!(
                "the name does not end in .plz or the like; say where the output goes with -o or -c"
            );
        };
        let folder = folder_of(&target);
        if options.has_output_dir() && !folder.is_dir() {
            fs::create_dir_all(folder)
                .with_context(|| format!("cannot create {}", report::name_of(folder)))?;
        }
        Sink::create(&target, false, source, &self.rules)
    }
}
