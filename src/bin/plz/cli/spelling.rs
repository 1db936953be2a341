//! Rewrites the arguments that clap cannot take as they are typed.

use std::{ffi::OsString, path::Path};

use clap::{Arg, CommandFactory, FromArgMatches};

use super::Cli;
use crate::{options::zstd_flags::refusal, report::say};

impl Cli {
    /// Parses the arguments, or exits with help or a usage error.
    pub(crate) fn from_arguments(mut arguments: impl Iterator<Item = OsString>) -> Self {
        let (command, program) = (Self::command(), arguments.next().unwrap_or_default());
        let implied = match Path::new(&program).file_stem().and_then(|name| name.to_str()) {
            Some("plzcat") => Some("-dcf"),
            Some("unplz") => Some("-d"),
            Some("plzmt") => Some("-T0"),
            _ => None,
        };
        let typed: Vec<OsString> =
            implied.map(OsString::from).into_iter().chain(arguments).collect();
        let mut chosen = typed.first().and_then(|name| command.find_subcommand(name)).cloned();
        chosen.iter_mut().for_each(clap::Command::build);
        let known: Vec<&Arg> = chosen.as_ref().unwrap_or(&command).get_arguments().collect();
        let spelled = spell_out(&known, typed).unwrap_or_else(|refused| {
            say(refused);
            std::process::exit(2)
        });
        let mut matches = command.get_matches_from([program].into_iter().chain(spelled));
        Self::from_arg_matches_mut(&mut matches).unwrap_or_else(|error| error.exit())
    }
}

fn spell_out(known: &[&Arg], typed: Vec<OsString>) -> Result<Vec<OsString>, String> {
    let (mut typed, mut spelled) = (typed.into_iter(), Vec::new());
    while let Some(argument) = typed.next() {
        let text = argument.to_string_lossy();
        let mut awaits_value = false;
        if text == "--" {
            spelled.push(argument);
            break;
        } else if let Some(long) = text.strip_prefix("--") {
            let (name, value) =
                long.split_once('=').map_or((long, None), |(name, value)| (name, Some(value)));
            let has_name = |option: &&&Arg| {
                option.get_long() == Some(name)
                    || option.get_all_aliases().is_some_and(|aliases| aliases.contains(&name))
            };
            match known.iter().find(has_name) {
                Some(option) => awaits_value = value.is_none() && takes_next(option),
                None => refuse(&format!("--{name}"))?,
            }
            spelled.push(argument);
        } else if let Some(flags) = argument.to_str().and_then(|text| text.strip_prefix('-'))
            && !flags.is_empty()
        {
            awaits_value = spell_out_cluster(known, flags, &mut spelled)?;
        } else {
            spelled.push(argument);
        }
        spelled.extend(awaits_value.then(|| typed.next()).flatten());
    }
    spelled.extend(typed);
    Ok(spelled)
}

/// clap's short options are one character each, so `-c19T0` becomes `-c --level=19 -T0`. Returns
/// whether the next argument is a value.
fn spell_out_cluster(
    known: &[&Arg],
    mut flags: &str,
    spelled: &mut Vec<OsString>,
) -> Result<bool, String> {
    while let Some(flag) = flags.chars().next() {
        let after_digits =
            |text: &str| text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len());
        let option = known.iter().find(|option| option.get_short() == Some(flag));
        let len = match option {
            None if flag.is_ascii_digit() => after_digits(flags),
            None => refuse(&format!("-{flag}")).map(|()| flag.len_utf8())?,
            // As in zstd, more flags may follow a number of threads.
            Some(_) if flag == 'T' && after_digits(&flags[1..]) > 0 => {
                1 + after_digits(&flags[1..])
            }
            Some(option) if takes_next(option) => flags.len(),
            Some(_) => 1,
        };
        let (word, rest) = flags.split_at(len);
        spelled.push(match word {
            _ if flag.is_ascii_digit() => format!("--level={word}").into(),
            "H" => "--help".into(),
            "-" => return Err("a `-` stands among the short options".into()),
            _ => format!("-{word}").into(),
        });
        if word.len() == 1 && option.is_some_and(|option| takes_next(option)) {
            return Ok(true);
        }
        flags = rest;
    }
    Ok(false)
}

fn takes_next(option: &Arg) -> bool {
    option.get_action().takes_values()
        && !option.is_require_equals_set()
        && option.get_num_args().is_none_or(|count| count.min_values() > 0)
}

fn refuse(flag: &str) -> Result<(), String> {
    refusal(flag)
        .map_or(Ok(()), |advice| Err(format!("zstd's {flag} does not exist here: {advice}")))
}
