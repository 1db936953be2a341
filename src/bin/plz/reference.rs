//! The file that `--patch-from` names.

use std::path::Path;

use anyhow::{Context, Result, bail};

use crate::{report::name_of, source::Source};
use plz::Reference;

pub(super) struct OldFile {
    source: Source,
    pub(super) reference: Reference<'static>,
}

impl OldFile {
    pub(super) fn open(path: Option<&Path>) -> Result<Option<Self>> {
        let Some(path) = path else { return Ok(None) };
        let open = || {
            if path.is_dir() {
                bail!("it is a directory");
            }
            let source = Source::open(path)?;
            Ok(Some(Self { reference: Reference::new(source.seekable()?)?, source }))
        };
        open().with_context(|| format!("cannot use {} as a reference", name_of(path)))
    }

    /// Fails if what was made from it cannot be trusted.
    pub(super) fn check_unchanged(&self) -> Result<()> {
        if self.source.has_changed() {
            bail!("the reference changed while it was in use");
        }
        Ok(())
    }
}
