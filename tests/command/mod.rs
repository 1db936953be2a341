//! Runs the `plz` command in a folder of its own.

#![allow(dead_code, reason = "each test program uses its own part")]

use std::{
    fs,
    io::Write,
    path::PathBuf,
    process::{Command, Output, Stdio},
    time::{Duration, Instant},
};

pub const PLZ: &str = env!("CARGO_BIN_EXE_plz");

pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: &[u8]) {
        fs::create_dir_all(self.path(name).parent().unwrap())
            .and(fs::write(self.path(name), bytes))
            .unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn remove(&self, name: &str) {
        fs::remove_file(self.path(name)).unwrap();
    }

    /// What is in the folder, hidden files too, sorted.
    pub fn names(&self) -> Vec<String> {
        let mut names: Vec<String> = fs::read_dir(self.0.path())
            .unwrap()
            .map(|entry| entry.unwrap().file_name().to_string_lossy().into())
            .collect();
        names.sort();
        names
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(PLZ);
        command.args(arguments.split_whitespace()).current_dir(self.0.path());
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// Starts it with this handler for `signal`, whatever ours is: a job in the background ignores some.
    #[cfg(unix)]
    pub fn spawn_with_handler(
        &self,
        arguments: &str,
        signal: i32,
        handler: libc::sighandler_t,
    ) -> std::process::Child {
        let mut command = self.command(arguments);
        // SAFETY: the closure makes two system calls, with valid arguments.
        unsafe {
            std::os::unix::process::CommandExt::pre_exec(&mut command, move || {
                libc::signal(signal, handler);
                libc::setrlimit(libc::RLIMIT_CORE, &libc::rlimit { rlim_cur: 0, rlim_max: 0 });
                Ok(())
            })
        };
        command.spawn().unwrap()
    }

    pub fn piped(&self, arguments: &str, input: &[u8]) -> Output {
        let mut child = self.command(arguments).spawn().unwrap();
        let mut stdin = child.stdin.take().unwrap();
        std::thread::scope(|scope| {
            scope.spawn(move || stdin.write_all(input));
            child.wait_with_output().unwrap()
        })
    }

    pub fn run(&self, arguments: &str) -> Output {
        self.piped(arguments, b"")
    }

    pub fn succeeds(&self, arguments: &str) -> Output {
        let output = self.run(arguments);
        assert!(
            output.status.success(),
            "{arguments}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        output
    }

    pub fn fails(&self, arguments: &str, cause: &str) {
        assert_failure(&self.run(arguments), cause);
    }

    /// Waits for a temporary file, and returns its name.
    pub fn temporary(&self) -> String {
        let started = Instant::now();
        loop {
            if let Some(name) = self.names().into_iter().find(|name| name.starts_with(".plz-")) {
                return name;
            }
            assert!(started.elapsed() < Duration::from_secs(60));
            std::thread::sleep(Duration::from_millis(1));
        }
    }

    /// The output of a script that must succeed without a message.
    pub fn script(&self, script: &str) -> String {
        let output = self.shell(script);
        assert!(
            output.status.success() && output.stderr.is_empty(),
            "{script}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        String::from_utf8(output.stdout).unwrap()
    }

    /// Runs a bash script in which `$PLZ` is the command.
    pub fn shell(&self, script: &str) -> Output {
        Command::new("bash")
            .args(["-eo", "pipefail", "-c", script])
            .env("PLZ", PLZ)
            .current_dir(self.0.path())
            .output()
            .unwrap()
    }
}

#[cfg(unix)]
pub fn send_signal(child: &std::process::Child, signal: i32) {
    // SAFETY: the process is our own child, and has not been waited for.
    assert_eq!(unsafe { libc::kill(child.id() as i32, signal) }, 0);
}

/// Status 1, and one line that names `cause`.
pub fn assert_failure(output: &Output, cause: &str) {
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.code() == Some(1) && message.lines().count() == 1 && message.contains(cause),
        "{}: {message}",
        output.status
    );
}

/// The lines of the first script under this heading of the recipes, for [`Folder::script`].
pub fn recipe(heading: &str) -> Vec<String> {
    let (_, section) =
        include_str!("../../docs/recipes.md").split_once(&format!("## {heading}\n")).unwrap();
    let lines = section
        .lines()
        .skip_while(|&line| line != "```sh")
        .skip(1)
        .take_while(|&line| line != "```");
    lines.map(|line| format!("plz() {{ \"$PLZ\" \"$@\"; }}; {line}")).collect()
}
