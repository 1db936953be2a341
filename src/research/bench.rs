//! Runs the chosen views on each file.

use std::io;

use super::{
    Bench, Report,
    table::{Table, Tables},
    views::{Trial, ablation, codecs, same_parse, streams},
};
use crate::{Backend, ErrorKind};

type View = fn(&Trial<'_>, &mut Tables) -> io::Result<()>;

impl Bench {
    /// Each view with the levels to run it at, which are none unless it is wanted.
    fn views(&self) -> [(View, Vec<i32>); 4] {
        let levels = |is_wanted, default| if is_wanted { self.levels_or(default) } else { vec![] };
        let has_codecs =
            self.with_codecs || !(self.ablate || self.same_parse || self.streams || self.raw);
        [
            (codecs::run, levels(has_codecs, &codecs::LEVELS)),
            (same_parse::run, levels(self.same_parse, &[3])),
            (streams::run, if self.raw { vec![3] } else { levels(self.streams, &[3]) }),
            (ablation::run, levels(self.ablate, &[3])),
        ]
    }

    /// How often [`run`](Self::run) reports progress for each file.
    pub fn steps(&self) -> usize {
        self.views().iter().map(|(_, levels)| levels.len()).sum()
    }

    /// Measures on `files`, each a name and its bytes. `progress` is given `None` after each step, and
    /// the name of each file that is left out for being empty. The report quotes `command`.
    ///
    /// # Errors
    /// If a file or a codec fails, or there is nothing to measure.
    pub fn run(
        &self,
        files: impl Iterator<Item = io::Result<(String, Vec<u8>)>>,
        command: &str,
        mut progress: impl FnMut(Option<&str>),
    ) -> io::Result<Report> {
        let backend = self.backend.unwrap_or(Backend::best());
        let cpu = backend.cpu().ok_or(ErrorKind::UnavailableBackend(backend).at(0))?;
        let threads = match self.threads {
            0 => std::thread::available_parallelism().map_or(1, |cores| cores.get() as u32),
            threads => threads,
        };
        let (mut by_view, mut measured) = (<[Tables; 4]>::default(), 0);
        for file in files {
            let (name, data) = &file?;
            if self.pieces(data).is_empty() {
                progress(Some(name));
                continue;
            }
            for ((view, levels), tables) in self.views().into_iter().zip(&mut by_view) {
                for level in levels {
                    view(&Trial { bench: self, name, data, level, cpu, threads }, tables).map_err(
                        |error| io::Error::new(error.kind(), format!("{name}: {error}")),
                    )?;
                    progress(None);
                }
            }
            measured += 1;
        }
        let mut tables: Vec<Table> = by_view.into_iter().flat_map(|tables| tables.0).collect();
        if tables.is_empty() {
            return Err(io::Error::other(
                "there is nothing to measure: the files are empty, or have no streams because they do not compress (try --raw)",
            ));
        }
        tables.iter_mut().for_each(Table::add_summaries);
        let (has_checksums, command) = (self.check, command.into());
        Ok(Report { tables, files: measured, threads, backend, has_checksums, command })
    }
}
