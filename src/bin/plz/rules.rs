//! Which files an output may replace.

use std::{
    collections::HashSet,
    fs::{self, Metadata},
    io,
    path::Path,
    sync::{Mutex, PoisonError},
};

use anyhow::{Result, bail};

use crate::{
    report::name_of,
    source::{Identity, Source, holds_data},
    system::duplicate,
};

#[derive(Default)]
pub(super) struct Rules {
    pub(super) force: bool,
    /// The files that the codec works with, each with its role. They are never replaced or removed.
    needed: Vec<(Identity, &'static str)>,
    /// All the inputs of this run, if `force` could replace one.
    inputs: HashSet<Identity>,
    /// The outputs of this run so far. Two sources with one name must not share one.
    made: Mutex<HashSet<Identity>>,
}

impl Rules {
    pub(super) fn new(force: bool) -> Self {
        Self { force, ..Self::default() }
    }

    /// Protects the file at `path`, which may be `-`.
    pub(super) fn need(&mut self, role: &'static str, path: Option<&Path>) {
        let identity = path.and_then(|path| match path.as_os_str() == "-" {
            true => Some(Identity::of(&duplicate(io::stdin()).ok()?.metadata().ok()?, None)),
            false => identity_at(path),
        });
        self.needed.extend(identity.map(|identity| (identity, role)));
    }

    /// Keeps each of these files from being replaced by the output of another.
    pub(super) fn protect_inputs<'a>(&mut self, paths: impl Iterator<Item = &'a Path>) {
        if self.force {
            self.inputs.extend(paths.filter_map(identity_at));
        }
    }

    fn role_of(&self, metadata: &Metadata, path: Option<&Path>) -> Option<&'static str> {
        let identity = Identity::of(metadata, path);
        self.needed.iter().find(|needed| needed.0 == identity).map(|needed| needed.1)
    }

    pub(super) fn is_needed(&self, source: &Source) -> bool {
        source.regular().is_some_and(|own| self.role_of(own, source.path.as_deref()).is_some())
    }

    /// Refuses to write to `existing`, which is at `path` if it has one, if that is being read.
    pub(super) fn protect(
        &self,
        existing: &Metadata,
        path: Option<&Path>,
        source: &Source,
    ) -> Result<()> {
        let name = path.map(|path| format!(" ({})", name_of(path))).unwrap_or_default();
        if !holds_data(existing) {
            Ok(())
        } else if source.is(existing, path) {
            bail!("the output is the input itself{name}")
        } else if let Some(role) = self.role_of(existing, path) {
            bail!("the output is the {role} itself{name}")
        } else if self.inputs.contains(&Identity::of(existing, path)) {
            bail!("the output is another input{name}")
        } else {
            Ok(())
        }
    }

    /// Refuses `existing`, which is at `target`, if it is an output of this run.
    pub(super) fn protect_output(&self, existing: &Metadata, target: &Path) -> Result<()> {
        refuse_if_made(&self.made.lock().unwrap_or_else(PoisonError::into_inner), existing, target)
    }

    /// Lets `place` make the file with the metadata `own` the one at `target`, while no other thread
    /// places any.
    pub(super) fn place(
        &self,
        target: &Path,
        own: &Metadata,
        place: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        let mut made = self.made.lock().unwrap_or_else(PoisonError::into_inner);
        if self.force
            && let Ok(existing) = fs::metadata(target)
        {
            refuse_if_made(&made, &existing, target)?;
        }
        place()?;
        made.insert(Identity::of(own, Some(target)));
        Ok(())
    }
}

fn identity_at(path: &Path) -> Option<Identity> {
    Some(Identity::of(&path.metadata().ok()?, Some(path)))
}

fn refuse_if_made(made: &HashSet<Identity>, existing: &Metadata, target: &Path) -> Result<()> {
    if made.contains(&Identity::of(existing, Some(target))) {
        bail!("{} was just written from another input, and is not replaced", name_of(target));
    }
    Ok(())
}
