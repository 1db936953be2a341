//! Where the bytes of a file went, or the tree of one of its streams.

use std::io::{self, Read, Write};

use clap::{Args, ValueEnum};
use plz_entropy::{Histogram, Tree};

use super::{
    account::Account,
    anatomy::{Framing, STREAM_NAMES, dissect},
    drawing,
};
use crate::DecodeOptions;

#[derive(Clone, Copy, ValueEnum)]
enum StreamName {
    Literals,
    #[value(aliases = ["ll", "literal_lengths"])]
    LiteralLengths,
    #[value(aliases = ["ml", "match_lengths"])]
    MatchLengths,
    Offsets,
}

/// What `plz inspect` shows, as its flags choose. By default that is a table of the blocks.
#[derive(Args, Clone, Default)]
#[command(about = None, long_about = None)]
pub struct Inspection {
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
}

/// A file that has been taken apart.
pub struct Inspected {
    inspection: Inspection,
    account: Account,
    framing: Framing,
    blocks: u64,
    /// With the number of its block.
    tree: Option<(u64, Tree)>,
}

impl Inspection {
    /// Decodes and checks `file`. Each of `dumps` is given the symbols of a [stream](STREAM_NAMES).
    ///
    /// # Errors
    /// If the file is damaged, or reading or writing fails.
    pub fn read(
        &self,
        file: impl Read,
        options: &DecodeOptions<'_>,
        dumps: &mut [impl Write],
    ) -> io::Result<Inspected> {
        let (mut account, mut tree, mut blocks) = (Account::new(self.json), None, 0);
        let framing = dissect(file, options, |block| {
            for (role, dump) in dumps.iter_mut().enumerate() {
                block.streams_of(role).try_for_each(|stream| dump.write_all(&stream.symbols))?;
            }
            match self.tree {
                None => account.add(&block)?,
                Some(name) if tree.is_none() && self.block.unwrap_or(blocks) == blocks => {
                    tree = block.streams_of(name as usize).find_map(|stream| {
                        let histogram = Histogram::of(&stream.symbols);
                        Some((blocks, Tree::new(stream.code.as_ref()?, &histogram)))
                    });
                }
                Some(_) => {}
            }
            blocks += 1;
            Ok(())
        })?;
        Ok(Inspected { inspection: self.clone(), account, framing, blocks, tree })
    }
}

impl Inspected {
    /// Writes what was asked for.
    ///
    /// # Errors
    /// If that is a tree which does not exist, or writing fails.
    pub fn write(self, mut out: impl Write) -> io::Result<()> {
        let Self { inspection, account, framing, blocks, tree } = self;
        let Some(name) = inspection.tree else { return account.write(&framing, &mut out) };
        let Some((number, tree)) = tree else {
            return Err(io::Error::other(match inspection.block {
                Some(wanted) if wanted >= blocks => format!("there is no block {wanted}: the file has {blocks}, counted from 0"),
                _ => "that stream has no tree there: it is raw, constant or empty, or its block is short or not compressed".into(),
            }));
        };
        let title = format!("{} of block {number}", STREAM_NAMES[name as usize]);
        let drawn = if inspection.dot { drawing::dot } else { drawing::text };
        out.write_all(drawn(&tree, &title, matches!(name, StreamName::Literals)).as_bytes())
    }
}
