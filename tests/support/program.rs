//! Runs the built program in a folder of its own.

use std::fs::{self, File};
use std::path::PathBuf;
use std::process::{Child, Command, Output, Stdio};

use tempfile::{NamedTempFile, TempDir};

use super::{Client, eventually};

pub const BASE: &str = "http://test.example/db/";

pub struct Project {
    folder: TempDir,
}

impl Project {
    pub fn new() -> Self {
        Self { folder: TempDir::new().unwrap() }
    }

    /// With a `stemgraph.toml` that names the database and `BASE`, and then has `settings`.
    pub fn of(database: &str, settings: &str) -> Self {
        let project = Self::new();
        project.configure(database, settings);
        project
    }

    pub fn configure(&self, database: &str, settings: &str) {
        self.write("stemgraph.toml", format!("database = '{database}'\nbase = '{BASE}'\n{settings}"));
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        fs::write(self.path(name), content).unwrap();
        self
    }

    /// Adds `--config` if the folder has a `stemgraph.toml`.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_stemgraph"));
        command.args(arguments).current_dir(&self.folder).stdin(Stdio::null());
        command.env_remove("DATABASE_URL").env_remove("STEMGRAPH_TOKEN").env("TMPDIR", self.folder.path());
        if self.path("stemgraph.toml").exists() && !arguments.contains(&"--config") {
            command.args(["--config", "stemgraph.toml"]);
        }
        command
    }

    pub fn attempt(&self, arguments: &[&str]) -> Output {
        self.command(arguments).output().unwrap()
    }

    /// Standard output of a command that must succeed.
    #[track_caller]
    pub fn run(&self, arguments: &[&str]) -> String {
        let output = self.attempt(arguments);
        assert!(output.status.success(), "{arguments:?}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    /// Serves on a free port.
    #[track_caller]
    pub fn serve(&self, arguments: &[&str]) -> Server {
        let log = NamedTempFile::new().unwrap();
        let mut command = self.command(&[&["serve", "--listen", "127.0.0.1:0"], arguments].concat());
        let mut process = command.stderr(File::create(&log).unwrap()).spawn().unwrap();
        let (announcement, mut home) =
            (regex::Regex::new(r#"(?:Browse:  |"home":")(http://[^"\s]+)["\s]"#).unwrap(), None);
        eventually("the server starts or fails", || {
            home = announcement.captures(&fs::read_to_string(&log).unwrap()).map(|found| found[1].to_owned());
            home.is_some() || process.try_wait().unwrap().is_some()
        });
        let home = home.unwrap_or_else(|| panic!("no server: {}", fs::read_to_string(&log).unwrap()));
        Server { client: Client::new(&home.replace("localhost", "127.0.0.1")), process, log }
    }
}

pub struct Server {
    pub client: Client,
    pub process: Child,
    log: NamedTempFile,
}

impl Server {
    pub fn log(&self) -> String {
        fs::read_to_string(&self.log).unwrap()
    }

    /// Resident memory at its highest, where the system tells.
    pub fn peak_mebibytes(&self) -> Option<f64> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.process.id())).ok()?;
        Some(status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse::<f64>().ok()? / 1024.0)
    }
}

impl std::ops::Deref for Server {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        // It may have ended already.
        let _ = self.process.kill().and_then(|()| self.process.wait());
        if std::thread::panicking() {
            eprintln!("the server's log:\n{:.4000}", self.log());
        }
    }
}
