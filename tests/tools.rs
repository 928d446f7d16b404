//! Starts other programs on loopback: PostgreSQL instances, PgBouncer, nginx and ChromeDriver.

use std::fs::Permissions;
use std::net::{TcpListener, TcpStream};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};

use tempfile::TempDir;

use crate::support::{Connection, eventually};

const NOBODY: u32 = 65534;

/// With `STEMGRAPH_TEST_TOOLS` set, a tool that is not on the `PATH` fails its test.
pub fn are_wanted() -> bool {
    std::env::var_os("STEMGRAPH_TEST_TOOLS").is_some()
}

pub fn is_root() -> bool {
    tempfile::tempfile().unwrap().metadata().unwrap().uid() == 0
}

/// A server with a folder and a port of its own.
pub struct Tool {
    pub port: u16,
    folder: TempDir,
    /// With the signal that stops it at once, and its children too.
    process: Option<(Child, &'static str)>,
}

impl Tool {
    pub fn new() -> Self {
        let folder = TempDir::new().unwrap();
        std::fs::set_permissions(&folder, Permissions::from_mode(0o777)).unwrap();
        Self { port: TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port(), folder, process: None }
    }

    pub fn write(&self, name: &str, text: &str) {
        std::fs::write(self.folder.path().join(name), text).unwrap();
    }

    /// Database servers refuse to run as root.
    pub fn command(&self, program: &str, arguments: &[&str]) -> Command {
        let mut command = Command::new(program);
        command.args(arguments).current_dir(&self.folder).stdout(Stdio::null()).stderr(Stdio::null());
        if is_root() && program != "chromedriver" {
            command.uid(NOBODY).gid(NOBODY);
        }
        command
    }

    pub fn start(&mut self, program: &str, arguments: &[&str]) {
        let process = self.command(program, arguments).spawn().unwrap_or_else(|error| panic!("{program}: {error}"));
        // A background job inherits an ignored SIGINT, and ChromeDriver has no handler of its own.
        self.process = Some((process, if program == "chromedriver" { "TERM" } else { "INT" }));
        eventually(&format!("{program} listens"), || TcpStream::connect(("127.0.0.1", self.port)).is_ok());
    }

    pub fn stop(&mut self) {
        if let Some((mut process, signal)) = self.process.take() {
            crate::operation::signal(&process, signal);
            process.wait().unwrap();
        }
    }

    pub fn postgres() -> Self {
        Self::new().postgres_from(
            "initdb",
            &["-D", "data", "-U", "owner", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync"],
        )
    }

    pub fn replica(&self) -> Self {
        Self::new().postgres_from(
            "pg_basebackup",
            &["-D", "data", "-d", &self.database_url(), "-R", "-c", "fast", "--no-sync"],
        )
    }

    fn postgres_from(mut self, program: &str, arguments: &[&str]) -> Self {
        let output = self
            .command(program, arguments)
            .stderr(Stdio::piped())
            .output()
            .unwrap_or_else(|error| panic!("{program}: {error}"));
        assert!(output.status.success(), "{output:?}");
        self.start_postgres();
        self
    }

    pub fn start_postgres(&mut self) {
        self.start("postgres", &["-D", "data", "-F", "-h", "127.0.0.1", "-k", "", "-p", &self.port.to_string()]);
        eventually("PostgreSQL is ready", || Connection::try_open(&self.database_url()).is_ok());
    }

    pub fn database_url(&self) -> String {
        format!("postgres://owner@127.0.0.1:{}/postgres", self.port)
    }

    pub fn connection(&self) -> Connection {
        Connection::open(&self.database_url())
    }
}

impl Drop for Tool {
    fn drop(&mut self) {
        self.stop();
    }
}
