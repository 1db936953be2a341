//! What the options mean together.

use std::{sync::LazyLock, time::Duration};

use plz::{DEFAULT_COMPRESSION_LEVEL, DecodeOptions, EncodeOptions, SkewPolicy};

use super::{Mode, Options, Skew, parse_level};
use crate::{dictionary, meter::Progress, report::say, source::read_list};

/// With more threads than this, memory and the disk are the limit.
const MOST_DEFAULT_THREADS: usize = 8;

/// What zstd's manual says of `--best`.
const BEST: i32 = 9;

impl Options {
    /// Adds what comes from the environment and from lists of files.
    pub(crate) fn complete(&mut self) -> anyhow::Result<()> {
        self.level = self.level.or_else(|| self.setting("PLZ_CLEVEL", parse_level));
        let count = |text: &str| text.parse().map_err(|_| "it is no number of threads".into());
        self.threads = self.threads.or_else(|| self.setting("PLZ_NBTHREADS", count));
        self.memory = self.memory.filter(|&limit| limit > 0);
        for list in &self.filelist {
            self.files.extend(read_list(list)?);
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

    pub(crate) fn has_output_dir(&self) -> bool {
        [&self.output_dir, &self.output_dir_flat, &self.output_dir_mirror]
            .iter()
            .any(|dir| dir.is_some())
    }

    /// `is_usual` says whether the work would show progress on a terminal.
    pub(crate) fn progress(&self, is_usual: bool) -> Progress {
        match (self.progress, self.no_progress) {
            (true, _) => Progress::Always,
            (_, false) if is_usual && self.quiet == 0 => Progress::OnTerminal,
            _ => Progress::Never,
        }
    }

    /// Whether input that is not compressed is copied as it is.
    pub(crate) fn passes_through(&self, is_to_stdout: bool) -> bool {
        self.pass_through || (self.force && is_to_stdout && !self.no_pass_through)
    }

    /// What contradicts the mode, if anything. Options that are only idle are allowed, because
    /// `tar -I 'plz -19'` adds `-d` to them.
    pub(crate) fn mistake(&self, mode: Mode) -> Option<&'static str> {
        Some(if mode != Mode::Decompress && (self.range.is_some() || self.salvage) {
            "--range and --salvage work with decompress (-d) only"
        } else if mode.encodes()
            && self.rsyncable
            && (self.long.is_some() || self.patch_from.is_some())
        {
            "--rsyncable keeps the parts of a file apart, so it takes no --long or --patch-from"
        } else if mode == Mode::Compress && self.flush_timeout > 0 && !cfg!(unix) {
            "--flush-timeout works on Unix only"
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
        } else {
            return None;
        })
    }

    pub(crate) fn is_to_stdout(&self) -> bool {
        match &self.output {
            Some(path) => path.as_os_str() == "-",
            None => self.stdout || (self.range.is_some() && !self.has_output_dir()),
        }
    }

    /// Finding the number of cores takes several system calls, so ask only if it matters.
    pub(crate) fn threads(&self) -> usize {
        static CORES: LazyLock<usize> =
            LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
        match self.threads {
            _ if self.zstd.single_thread => 1,
            None => MOST_DEFAULT_THREADS.min(*CORES),
            Some(0) => *CORES,
            Some(threads) => threads as usize,
        }
    }

    pub(crate) fn memory_limit(&self) -> usize {
        self.memory.and_then(|limit| limit.try_into().ok()).unwrap_or(usize::MAX)
    }

    pub(crate) fn flush_timeout(&self) -> Option<Duration> {
        (self.flush_timeout > 0).then(|| Duration::from_millis(self.flush_timeout.into()))
    }

    pub(crate) fn level(&self) -> i32 {
        self.fast
            .or(self.zstd.best.then_some(BEST))
            .or(self.level)
            .unwrap_or(DEFAULT_COMPRESSION_LEVEL)
    }

    /// The options of both directions. Only those for `mode` have the dictionary.
    pub(crate) fn codec(
        &self,
        mode: Mode,
    ) -> anyhow::Result<(EncodeOptions<'static>, DecodeOptions<'static>)> {
        let (mut encode, mut decode) = (EncodeOptions::new(self.level())?, DecodeOptions::new());
        if let Some(backend) = self.backend {
            encode.set_backend(backend).and(decode.set_backend(backend))?;
        }
        let dictionary = dictionary::read(self.dictionary.as_deref())?;
        if mode.encodes() {
            encode.set_dictionary(self.level(), &dictionary)?;
        }
        if mode != Mode::Compress {
            decode.set_dictionary(&dictionary)?;
        }
        encode.set_skew(match self.skew {
            Skew::None => SkewPolicy::None,
            Skew::Ll => SkewPolicy::LiteralLengths,
            Skew::Default => SkewPolicy::Default,
            Skew::All => SkewPolicy::All,
        });
        encode.include_checksum(!self.no_check).include_dictid(!self.no_dictid);
        encode
            .favor_decoding(self.favor_decoding)
            .rsyncable(self.rsyncable)
            .set_filter(self.filter)?;
        encode.window_log(self.long.unwrap_or(0))?.long_distance_matching(self.long.is_some());
        self.segment_size.map(|size| encode.set_segment_size(size)).transpose()?;
        encode.set_memory_limit(self.memory_limit());
        decode.set_memory_limit(self.memory_limit());
        Ok((encode, decode))
    }
}
