//! The `plz` command.

#![deny(unsafe_code)]

mod batch;
#[cfg(feature = "research")]
mod bench;
mod cli;
mod convert;
mod dictionary;
mod foreign;
mod holes;
mod inputs;
#[cfg(feature = "research")]
mod inspect;
mod interrupt;
mod list;
mod meter;
mod options;
mod permissions;
mod process;
mod reader;
mod reference;
mod report;
mod rules;
mod salvage;
mod sink;
mod size;
mod source;
mod system;
mod temporary;
mod train;
mod transfer;

use std::{io::Write, path::PathBuf, process::ExitCode};

use anyhow::Result;
use clap::{CommandFactory, Subcommand, error::ErrorKind};
use cli::{Cli, Command};
use options::Mode;
use report::Outcome;

fn main() -> ExitCode {
    let cli = Cli::from_arguments(std::env::args_os());
    let mut outcome = Outcome::default();
    if let Err(error) = run(cli, &mut outcome) {
        outcome.fail(&error);
    }
    u8::from(outcome.has_failed).into()
}

fn run(cli: Cli, outcome: &mut Outcome) -> Result<()> {
    let (mode, mut options) = match cli.command {
        None => (cli.mode.chosen(), cli.options),
        Some(Command::Compress(options)) => (Mode::Compress, options),
        Some(Command::Decompress(options)) => (Mode::Decompress, options),
        Some(Command::Convert(options)) => (Mode::Convert, options),
        Some(Command::Test(options)) => (Mode::Test, options),
        Some(Command::List(options)) => (Mode::List, options),
        Some(Command::Train(options)) => (Mode::Train, options),
        #[cfg(feature = "research")]
        Some(Command::Bench(arguments)) => return bench::run(&arguments),
        #[cfg(feature = "research")]
        Some(Command::Inspect(arguments)) => return inspect::run(&arguments),
        Some(Command::Completions { shell }) => {
            // The generator panics if its writer fails.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "plz", &mut script);
            return Ok(system::stdout().write_all(&script)?);
        }
        Some(Command::Man) => {
            return Ok(clap_mangen::Man::new(Cli::command()).render(&mut system::stdout())?);
        }
    };
    options.complete()?;
    let is_command =
        |file: &&PathBuf| file.to_str().is_some_and(Command::has_subcommand) && !file.exists();
    let misplaced = options.files.first().filter(is_command);
    let misplaced = misplaced.map(|_| "a command must come first, before any option");
    if let Some(mistake) = misplaced.or(options.mistake(mode)) {
        Cli::command().error(ErrorKind::ArgumentConflict, mistake).exit();
    }
    match mode {
        Mode::List => list::run(&options, outcome),
        Mode::Train => train::run(&options),
        _ => batch::run(mode, &options, outcome),
    }
}
