//! Oxigraph, loaded with the same graph, if its command is on the `PATH`.

use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};

use crate::support::{Client, Project, eventually};

pub struct Peer {
    pub client: Client,
    process: Child,
}

impl Peer {
    pub fn start(project: &Project) -> Option<Self> {
        let command = |arguments: &[&str]| {
            let mut command = Command::new("oxigraph");
            command.args(arguments).current_dir(project.path("")).stdout(Stdio::null()).stderr(Stdio::null());
            command
        };
        command(&["--version"]).status().ok().filter(|status| status.success())?;
        project.run(&["dump", "--output", "graph.nt"]);
        for step in [&["load", "--location", "store", "--file", "graph.nt"][..], &["optimize", "--location", "store"]] {
            assert!(command(step).status().unwrap().success(), "oxigraph {step:?} failed");
        }
        let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string();
        let process = command(&["serve-read-only", "--location", "store", "--bind", &address]).spawn().unwrap();
        eventually("Oxigraph listens", || TcpStream::connect(&address).is_ok());
        Some(Self { client: Client::new(&format!("http://{address}/")), process })
    }
}

impl Drop for Peer {
    fn drop(&mut self) {
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}
