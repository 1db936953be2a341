//! `plz inspect`: where the bytes of a file went.

use std::{
    fs::{self, File},
    io::{BufWriter, Write},
    path::PathBuf,
};

use anyhow::{Context, Result, bail};
use clap::{Args, ValueEnum};
use plz_entropy::{Histogram, Tree};

use super::{
    dictionary,
    reference::OldFile,
    report::{name_of, with_advice},
    source::{Source, input_name},
    system::{self, Patient},
};
use crate::{
    dict::DecoderDictionary,
    options::{DecodeOptions, WINDOW_LOGS},
    research::{
        account::Account,
        anatomy::{STREAM_NAMES, dissect},
        drawing,
    },
};

#[derive(Clone, Copy, ValueEnum)]
enum StreamName {
    Literals,
    #[value(aliases = ["ll", "literal_lengths"])]
    LiteralLengths,
    #[value(aliases = ["ml", "match_lengths"])]
    MatchLengths,
    Offsets,
}

#[derive(Args)]
pub(super) struct InspectArguments {
    /// A plz file; `-` is standard input
    file: PathBuf,
    /// Print JSON, with every stream of every block
    #[arg(long, conflicts_with = "tree")]
    json: bool,
    /// Draw this stream's tree instead, with each node's share and skew
    #[arg(long, value_name = "STREAM", num_args = 0..=1, default_missing_value = "literals")]
    tree: Option<StreamName>,
    /// The block whose tree to draw, counted from 0 [default: the first that has one]
    #[arg(long, value_name = "N", requires = "tree")]
    block: Option<u64>,
    /// Draw the tree in Graphviz's DOT language
    #[arg(long, requires = "tree")]
    dot: bool,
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
    let mut dumps = Vec::new();
    if let Some(folder) = &arguments.dump {
        fs::create_dir_all(folder).with_context(|| name_of(folder))?;
        for path in STREAM_NAMES.map(|name| folder.join(name)) {
            if !arguments.force && path.symlink_metadata().is_ok() {
                bail!("{} already exists; use -f to replace it", name_of(&path));
            }
            dumps.push((
                tempfile::NamedTempFile::new_in(folder).with_context(|| name_of(folder))?,
                path,
            ));
        }
    }
    let (mut account, mut tree, mut number) = (Account::new(arguments.json), None, 0);
    let dictionary =
        DecoderDictionary::copy(&dictionary::read(arguments.dictionary.as_deref())?).prepared()?;
    let (old, most_reach_log) =
        (OldFile::open(arguments.patch_from.as_deref())?, *WINDOW_LOGS.end());
    let options = DecodeOptions { dictionary, most_reach_log, ..DecodeOptions::default() };
    let mut read = |file: Patient<File>| {
        dissect(file, &options, old.as_ref().map(|old| &old.reference), |block| {
            for (role, (dump, _)) in dumps.iter_mut().enumerate() {
                block.streams_of(role).try_for_each(|stream| dump.write_all(&stream.symbols))?;
            }
            match arguments.tree {
                None => account.add(&block)?,
                Some(name)
                    if tree.is_none() && arguments.block.is_none_or(|wanted| wanted == number) =>
                {
                    tree = block.streams_of(name as usize).find_map(|stream| {
                        Some((
                            number,
                            Tree::new(stream.code.as_ref()?, &Histogram::of(&stream.symbols)),
                        ))
                    });
                }
                Some(_) => {}
            }
            number += 1;
            Ok(())
        })
    };
    let framing = Source::open(&arguments.file)
        .and_then(|source| Ok(read(Patient(source.file))?))
        .with_context(|| input_name(&arguments.file))
        .map_err(|error| with_advice(error, false))?;
    for (dump, path) in dumps {
        dump.persist(&path).map_err(|error| error.error).with_context(|| name_of(&path))?;
    }

    let mut out = BufWriter::new(system::stdout());
    match (arguments.tree, tree) {
        (None, _) => account.write(&framing, &mut out)?,
        (Some(name), Some((number, tree))) => {
            let title = format!("{} of block {number}", STREAM_NAMES[name as usize]);
            let drawn = if arguments.dot { drawing::dot } else { drawing::text };
            out.write_all(drawn(&tree, &title, matches!(name, StreamName::Literals)).as_bytes())?;
        }
        (Some(_), None) => match arguments.block {
            Some(wanted) if wanted >= number => {
                bail!("there is no block {wanted}: the file has {number}, counted from 0")
            }
            _ => bail!(
                "that stream has no tree there: it is raw, constant or empty, or its block is short or not compressed"
            ),
        },
    }
    Ok(out.flush()?)
}
