//! `plz inspect`: where the bytes of a file went.

use std::{
    fs,
    io::{BufWriter, Write},
    path::PathBuf,
};

use anyhow::{Context, Result, bail};
use clap::Args;
use plz::{
    DecodeOptions,
    research::{Inspection, STREAM_NAMES},
};
use tempfile::NamedTempFile;

use crate::{
    dictionary,
    reference::OldFile,
    report::{name_of, with_advice},
    source::{Source, input_name},
    system::{self, Patient},
};

#[derive(Args)]
pub(super) struct InspectArguments {
    /// A plz file; `-` is standard input
    file: PathBuf,
    #[command(flatten)]
    inspection: Inspection,
    /// Also write each stream's symbols, a byte each, to a file in this folder
    #[arg(long, value_name = "DIR")]
    dump: Option<PathBuf>,
    /// The dictionary that the file was made with
    #[arg(short = 'D', long, value_name = "DICT")]
    dictionary: Option<PathBuf>,
    /// The file that the patch was made from
    #[arg(long, value_name = "OLD")]
    patch_from: Option<PathBuf>,
    /// Let --dump replace existing files
    #[arg(short, long)]
    force: bool,
}

pub(super) fn run(arguments: &InspectArguments) -> Result<()> {
    // The dumps get their names only once the whole file has been read.
    let (mut dumps, mut paths) = (Vec::new(), Vec::new());
    if let Some(folder) = &arguments.dump {
        fs::create_dir_all(folder).with_context(|| name_of(folder))?;
        for path in STREAM_NAMES.map(|name| folder.join(name)) {
            if !arguments.force && path.symlink_metadata().is_ok() {
                bail!("{} already exists; use -f to replace it", name_of(&path));
            }
            dumps.push(NamedTempFile::new_in(folder).with_context(|| name_of(folder))?);
            paths.push(path);
        }
    }
    let mut options = DecodeOptions::new();
    options
        .set_dictionary(&dictionary::read(arguments.dictionary.as_deref())?)?
        .window_log_max(31)?;
    OldFile::open(arguments.patch_from.as_deref())?
        .map(|old| options.set_reference(&old.reference));
    let inspected = Source::open(&arguments.file)
        .and_then(|source| {
            Ok(arguments.inspection.read(Patient(source.file), &options, &mut dumps)?)
        })
        .with_context(|| input_name(&arguments.file))
        .map_err(|error| with_advice(error, false))?;
    for (dump, path) in dumps.into_iter().zip(paths) {
        dump.persist(&path).map_err(|error| error.error).with_context(|| name_of(&path))?;
    }
    let mut out = BufWriter::new(system::stdout());
    Ok(inspected.write(&mut out).and_then(|()| out.flush())?)
}
