//! The `plz` command.

fn main() -> std::process::ExitCode {
    plz::cli::main()
}
