//! The commands that write or read files: `dump`, `init` and `load`.

use std::fs::File;
use std::io::{IsTerminal, Write, stdout};
use std::path::{Path, PathBuf};

use oxrdf::NamedNode;

use super::arguments::Source;
use super::interrupt::{LONG_GRACE, SHORT_GRACE, cancelling};
use super::progress::Progress;
use super::warnings::{SECRET_KEY, warnings};
use super::{DEFAULT_BASE, addresses, counted, note, stream, with_service, wrong_usage};
use crate::config::{Config, Uris};
use crate::deadline::Deadline;
use crate::error::{Error, Result};
use crate::load::Load;
use crate::output::Format;
use crate::publish::write_dump;
use crate::query::Service;
use crate::rules::starter;

pub fn dump(service: &Service, format: Option<&str>, output: Option<&Path>) -> Result<()> {
    let output = output.filter(|path| !["-", "/dev/stdout"].map(Path::new).contains(path));
    let ending = output.and_then(Path::extension).and_then(|ending| ending.to_str());
    let format = format.or(ending).and_then(|name| Format::named(name, &Format::GRAPHS)).unwrap_or(Format::NQuads);
    let (mut request, mut progress) = (
        service.request(cancelling(Deadline::never(), SHORT_GRACE)?)?,
        Progress::new(output.is_some() || !stdout().is_terminal()),
    );
    let mut write =
        |target: &mut dyn Write| stream(target, |out| write_dump(&mut request, format, out, &mut || progress.tick()));
    let Some(path) = output else { return write(&mut stdout().lock()) };
    let failed = |error: std::io::Error| Error::Input(format!("cannot write {}: {error}", path.display()));
    let path = &path.canonicalize().unwrap_or_else(|_| path.into());
    if service.address().file().and_then(|file| file.canonicalize().ok()).as_ref() == Some(path) {
        return Err(Error::Input(format!("{} is the database itself; name another file", path.display())));
    }
    // A device or a pipe must be written to, not replaced.
    if path.metadata().is_ok_and(|facts| !facts.is_file()) {
        return write(&mut File::create(path).map_err(failed)?);
    }
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let mut partial = tempfile::Builder::new()
        .prefix(".stemgraph-")
        .suffix(".partial")
        .make_in(folder, |path| File::create_new(path))
        .map_err(failed)?;
    write(&mut partial).map_err(|error| if let Error::Output(error) = error { failed(error) } else { error })?;
    partial.as_file().sync_all().map_err(failed)?;
    partial.persist(path).map(drop).map_err(|error| failed(error.error))
}

pub fn init(source: &Source, uris: Option<Uris>, rules: Option<PathBuf>) -> Result<()> {
    let config_path = source.config.clone().unwrap_or_else(|| "stemgraph.toml".into());
    let rules_path = rules.unwrap_or_else(|| config_path.with_file_name("rules.rq"));
    if let Some(path) = [&config_path, &rules_path].into_iter().find(|path| path.symlink_metadata().is_ok()) {
        return Err(Error::Input(format!(
            "{} exists already, and init overwrites nothing; move it, or name other files with --config and --rules",
            path.display()
        )));
    }
    // The configuration's paths are read from its own folder.
    let folder = config_path.parent().unwrap_or(Path::new(""));
    let from_folder = |path: &Path| {
        path.strip_prefix(folder)
            .map_or_else(|_| std::path::absolute(path).unwrap_or(path.into()), Into::into)
            .to_string_lossy()
            .into_owned()
    };
    let config = Config { uris: uris.unwrap_or_default(), ..source.laid_over(Config::default()) };
    with_service(config.clone(), |service| {
        let (publication, written) = (service.publication(), &config.database[0]);
        let database = (!service.address().has_password()).then(|| {
            if written.contains("://") || written.starts_with("sqlite:") {
                written.clone()
            } else {
                from_folder(Path::new(written))
            }
        });
        let configuration = starter::configuration(
            &publication.stem,
            database.as_deref(),
            config.base.as_deref(),
            &from_folder(&rules_path),
        );
        for (path, text) in [(&rules_path, starter::rules(&publication.stem)), (&config_path, configuration)] {
            File::create_new(path)
                .and_then(|mut file| file.write_all(text.as_bytes()))
                .map_err(|error| Error::Input(format!("cannot write {}: {error}", path.display())))?;
        }
        note(&format!(
            "Wrote {} and {}, for {}.",
            config_path.display(),
            rules_path.display(),
            counted(publication.stem.tables.len(), "table")
        ));
        if database.is_none() {
            note("The database's URL holds a password, so it is not in the file; set DATABASE_URL to it.");
        }
        for warning in warnings(&publication, false).iter().filter(|warning| warning.contains(SECRET_KEY)) {
            note(&format!("warning: {warning}"));
        }
        note(&format!("Next: stemgraph serve --config {}", config_path.display()));
        Ok(())
    })
}

pub fn load(mut source: Source, mut files: Vec<PathBuf>, graph: Option<String>) -> Result<()> {
    // With the database named elsewhere, the first argument is a file too.
    if let Some(first) = source.database.take_if(|first| Load::reads(Path::new(first))) {
        files.insert(0, first.into());
    }
    if files.is_empty() {
        wrong_usage("no RDF file is named: stemgraph load DATABASE FILE…");
    }
    let config = source.config()?;
    if config.database.is_empty() {
        wrong_usage("no database is named before the RDF files: stemgraph load DATABASE FILE…");
    }
    let graph = graph
        .map(|iri| {
            NamedNode::new(&iri).map_err(|error| Error::Input(format!("--graph {iri} is not an absolute IRI: {error}")))
        })
        .transpose()?;
    let (load, mut progress) = (
        Load {
            files: &files,
            base: config.base.as_deref().unwrap_or(DEFAULT_BASE),
            graph,
            deadline: cancelling(Deadline::never(), LONG_GRACE)?,
        },
        Progress::new(true),
    );
    let loaded = load.run(&addresses(&config)?[0], &mut || progress.tick())?;
    drop(progress);
    note(&format!(
        "Read {} from {}, and added {}.",
        counted(loaded.read, "quad"),
        counted(files.len(), "file"),
        counted(loaded.added, "new quad")
    ));
    Ok(())
}
