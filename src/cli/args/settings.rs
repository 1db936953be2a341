//! What the options mean together.

use std::{path::PathBuf, sync::LazyLock};

use clap::{CommandFactory, Subcommand, error::ErrorKind};
use plz_cpu::Cpu;

use super::{Cli, Command, Mode, Options, Skew, parse_level};
use crate::{
    DEFAULT_COMPRESSION_LEVEL, SkewPolicy,
    cli::{dictionary, inputs, meter::Progress, report::say},
    dict::{DecoderDictionary, EncoderDictionary},
    options::{DecodeOptions, EncodeOptions, WINDOW_LOGS},
    parallel::thread_count,
};

/// With more threads than this, memory and the disk are the limit.
const MOST_DEFAULT_THREADS: usize = 8;

/// What zstd's manual says of `--best`.
const BEST: i32 = 9;

impl Options {
    /// Adds what comes from the environment and from lists of files.
    pub(in crate::cli) fn complete(&mut self) -> anyhow::Result<()> {
        self.level = self.level.or_else(|| self.setting("PLZ_CLEVEL", parse_level));
        let count = |text: &str| text.parse().map_err(|_| "it is no number of threads".into());
        self.threads = self.threads.or_else(|| self.setting("PLZ_NBTHREADS", count));
        self.memory = self.memory.filter(|&limit| limit > 0);
        for list in &self.filelist {
            self.files.extend(inputs::read_list(list)?);
        }
        Ok(())
    }

    /// The value of an environment variable. As in zstd, a wrong one is ignored with a warning.
    fn setting<T>(&self, name: &str, parse: impl Fn(&str) -> Result<T, String>) -> Option<T> {
        let value = std::env::var_os(name).filter(|value| !value.is_empty())?;
        let warn = |why: &String| {
            (self.quiet == 0).then(|| say(format_args!("warning: {name} is ignored: {why}")))
        };
        parse(&value.to_string_lossy()).inspect_err(|why| _ = warn(why)).ok()
    }

    pub(in crate::cli) fn has_output_dir(&self) -> bool {
        self.output_dir.is_some()
            || self.output_dir_flat.is_some()
            || self.output_dir_mirror.is_some()
    }

    /// `is_usual` says whether the work would show progress on a terminal.
    pub(in crate::cli) fn progress(&self, is_usual: bool) -> Progress {
        match (self.progress, self.no_progress) {
            (true, _) => Progress::Always,
            (_, false) if is_usual && self.quiet == 0 => Progress::OnTerminal,
            _ => Progress::Never,
        }
    }

    /// Whether input that is not compressed is copied as it is.
    pub(in crate::cli) fn passes_through(&self, is_to_stdout: bool) -> bool {
        self.pass_through || (self.force && is_to_stdout && !self.no_pass_through)
    }

    /// Refuses options that contradict the mode. Those that are only idle are allowed, because
    /// `tar -I 'plz -19'` adds `-d` to them.
    pub(in crate::cli) fn check(&self, mode: Mode) -> Result<(), clap::Error> {
        let is_command =
            |file: &PathBuf| file.to_str().is_some_and(Command::has_subcommand) && !file.exists();
        let mistake = if self.files.first().is_some_and(is_command) {
            "a command must come first, before any option"
        } else if mode != Mode::Decompress && (self.range.is_some() || self.salvage) {
            "--range and --salvage work with decompress (-d) only"
        } else if mode != Mode::List && self.json {
            "--json works with list (-l) only"
        } else if mode != Mode::Train && self.lines {
            "--lines works with train only"
        } else if mode == Mode::Train && self.files.is_empty() && self.filelist.is_empty() {
            "train needs samples: files, folders, or - for standard input"
        } else if mode == Mode::Train
            && (self.has_output_dir() || self.dictionary.is_some() || self.rm)
        {
            "train takes no --output-dir, -D or --rm; name the dictionary with -o"
        } else if mode == Mode::Compress && self.format_version == 1 && self.dictionary.is_some() {
            "format version 1 has no dictionaries"
        } else if mode == Mode::Compress
            && self.format_version == 1
            && (self.patch_from.is_some() || self.long.is_some())
        {
            "format version 1 has no --patch-from or --long"
        } else if mode == Mode::Train && self.patch_from.is_some() {
            "train takes no --patch-from"
        } else if self.patch_from.as_ref().is_some_and(|path| path.as_os_str() == "-")
            && (self.files.is_empty() || self.files.iter().any(|path| path.as_os_str() == "-"))
        {
            "standard input cannot be both the reference and the input"
        } else if matches!(mode, Mode::Test | Mode::List)
            && (self.output.is_some() || self.has_output_dir())
        {
            "test and list write no files, so they take no -o or --output-dir"
        } else if self.output.is_some()
            && mode != Mode::Train
            && !self.is_to_stdout()
            && (self.files.len() > 1 || self.recursive)
        {
            "-o takes one input; for several, use --output-dir or -c"
        } else if let Err(error) =
            EncodeOptions::default().set_format(self.format_version, self.filter)
        {
            &error.to_string()
        } else {
            return Ok(());
        };
        Err(Cli::command().error(ErrorKind::ArgumentConflict, mistake))
    }

    pub(in crate::cli) fn is_to_stdout(&self) -> bool {
        match &self.output {
            Some(path) => path.as_os_str() == "-",
            None => self.stdout || (self.range.is_some() && !self.has_output_dir()),
        }
    }

    /// Finding the number of cores takes several system calls, so ask only if it matters.
    pub(in crate::cli) fn threads(&self) -> usize {
        static CORES: LazyLock<usize> =
            LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
        match self.threads {
            _ if self.zstd.single_thread => 1,
            None => MOST_DEFAULT_THREADS.min(*CORES),
            Some(0) => *CORES,
            Some(threads) => thread_count(threads),
        }
    }

    pub(in crate::cli) fn memory_limit(&self) -> usize {
        self.memory.and_then(|limit| limit.try_into().ok()).unwrap_or(usize::MAX)
    }

    pub(in crate::cli) fn level(&self) -> i32 {
        self.fast
            .or(self.zstd.best.then_some(BEST))
            .or(self.level)
            .unwrap_or(DEFAULT_COMPRESSION_LEVEL)
    }

    /// The options of both directions. Only those for `mode` have the dictionary.
    pub(in crate::cli) fn codec(
        &self,
        mode: Mode,
    ) -> anyhow::Result<(EncodeOptions, DecodeOptions)> {
        let cpu = self.backend.map_or(Ok(Cpu::default()), crate::options::check_backend)?;
        let skew = match self.skew {
            Skew::None => SkewPolicy::None,
            Skew::Ll => SkewPolicy::LiteralLengths,
            Skew::Default => SkewPolicy::Default,
            Skew::All => SkewPolicy::All,
        };
        let (checksum, segment_log) = (!self.no_check, self.segment_size);
        let memory_limit = self.memory_limit();
        let mut encode =
            EncodeOptions { checksum, segment_log, skew, cpu, memory_limit, ..Default::default() };
        encode.set_effort(self.level(), self.favor_decoding)?;
        encode.set_format(self.format_version, self.filter)?;
        let most_reach_log = *WINDOW_LOGS.end();
        let mut decode = DecodeOptions { cpu, memory_limit, most_reach_log, ..Default::default() };
        let bytes = dictionary::read(self.dictionary.as_deref())?;
        if mode == Mode::Compress {
            let (level, indexed) = EncoderDictionary::copy(&bytes, self.level()).prepared()?;
            encode.set_dictionary(level, indexed)?;
            encode.names_dictionary = !self.no_dictid;
            if let Some(log) = self.long {
                encode.set_long_distance(true).and(encode.set_window_log(log))?;
            }
        } else {
            decode.dictionary = DecoderDictionary::copy(&bytes).prepared()?;
        }
        Ok((encode, decode))
    }
}
