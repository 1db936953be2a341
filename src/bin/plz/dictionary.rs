//! The file that `-D` names.

use std::{fs::File, io::Read, path::Path};

use anyhow::{Context, Result, bail};

use crate::report::name_of;
use plz::dict::DecoderDictionary;

/// As in zstd. A larger file is a slip, or something endless.
const LARGEST: u64 = 32 << 20;

/// The bytes of the dictionary at `path`, which have been checked. They are empty for none.
pub(super) fn read(path: Option<&Path>) -> Result<Vec<u8>> {
    let Some(path) = path else { return Ok(Vec::new()) };
    let read = || {
        let mut bytes = Vec::new();
        File::open(path)?.take(LARGEST + 1).read_to_end(&mut bytes)?;
        if bytes.is_empty() {
            bail!("it is empty");
        } else if bytes.len() as u64 > LARGEST {
            bail!("it is larger than 32 MiB");
        }
        DecoderDictionary::try_copy(&bytes)?;
        Ok(bytes)
    };
    read().with_context(|| format!("cannot use {} as a dictionary", name_of(path)))
}
