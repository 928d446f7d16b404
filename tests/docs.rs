//! Runs the examples of the README and of `docs/`, each page in a folder of its own.
//!
//! A block with a file name after its language is written to that file. In a `console` block, each `$ stemgraph` or
//! `$ curl` line is run, and must print the lines below it. Any other `toml` block must be a valid configuration.

use std::path::Path;

use crate::support::{Project, Server};

pub struct Block<'a> {
    pub language: &'a str,
    file: Option<&'a str>,
    pub text: &'a str,
}

pub fn blocks(page: &str) -> impl Iterator<Item = Block<'_>> {
    page.split("```").skip(1).step_by(2).map(|block| {
        let (head, text) = block.split_once('\n').unwrap();
        let (language, file) = head.split_once(' ').map_or((head, None), |(language, file)| (language, Some(file)));
        Block { language, file, text }
    })
}

fn pages() -> Vec<(std::path::PathBuf, String)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let paths = std::fs::read_dir(root.join("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .chain([root.join("README.md")]);
    paths
        .filter(|path| path.extension().is_some_and(|ending| ending == "md"))
        .map(|path| (path.clone(), std::fs::read_to_string(path).unwrap()))
        .collect()
}

#[test]
fn the_examples_print_what_the_docs_say() {
    let mut commands = 0;
    for (path, page) in pages() {
        eprintln!("{}", path.display());
        let (project, mut server) = (Project::new(), None);
        std::fs::create_dir(project.path("mappings")).unwrap();
        project.write("mappings/example.sql", include_str!("../mappings/example.sql"));
        project.write("mappings/example.rq", include_str!("../mappings/example.rq"));
        for block in blocks(&page) {
            match (block.language, block.file) {
                (_, Some(name)) => _ = project.write(name, block.text),
                ("toml", None) => {
                    // Names of tables are checked later, against a database that is not there.
                    project
                        .write("block.toml", block.text)
                        .refuses(&["check", "absent.db", "--config", "block.toml"], &["absent.db"]);
                }
                ("console", None) => {
                    for step in format!("\n{}", block.text).split("\n$ ").skip(1) {
                        let step = step.replace("\\\n", " ") + "\n";
                        let (command, expected) = step.split_once('\n').unwrap();
                        let printed = run(command, &project, &mut server).replace('\r', "");
                        let missing =
                            expected.lines().find(|line| line.trim() != "…" && !printed.contains(line.trim()));
                        assert_eq!(missing, None, "{command}\nprinted:\n{printed}");
                        commands += 1;
                    }
                }
                _ => {}
            }
        }
    }
    assert!(commands > 10);
}

fn run(command: &str, project: &Project, server: &mut Option<Server>) -> String {
    let words = regex::Regex::new("'([^']*)'|(\\S+)").unwrap();
    let words: Vec<_> =
        words.captures_iter(command).map(|word| word.get(1).or(word.get(2)).unwrap().as_str()).collect();
    match words.as_slice() {
        ["stemgraph", "serve", arguments @ ..] => {
            let started = server.insert(project.serve(arguments));
            started.log().replace(&started.home.port().unwrap().to_string(), "8080")
        }
        ["stemgraph", arguments @ ..] => {
            let output = project.attempt(arguments);
            let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
            assert_eq!(output.status.success(), !printed.contains("error:"), "{command}: {printed}");
            printed
        }
        ["curl", url] => {
            let server = server.as_ref().unwrap();
            let body = server.get(url.strip_prefix("http://localhost:8080").unwrap(), "*/*").body;
            body.replace(&server.home.port().unwrap().to_string(), "8080")
        }
        _ => panic!("cannot run {command}"),
    }
}

#[test]
fn links_between_pages_lead_somewhere() {
    let link = regex::Regex::new(r"\]\(([^):#]+)(?:#[^)]*)?\)").unwrap();
    for (path, page) in pages() {
        for target in link.captures_iter(&page) {
            assert!(path.with_file_name(&target[1]).exists(), "{}: {}", path.display(), &target[1]);
        }
    }
}
