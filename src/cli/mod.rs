//! The commands. Each reads its settings, opens the database, and hands over to the module that does the work.

mod arguments;
mod check;
mod files;
mod interrupt;
mod progress;
mod query;
mod serve;
mod signals;
mod warnings;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::error::ErrorKind;
use clap::{CommandFactory, Parser};

use self::arguments::{Arguments, Command};
use crate::config::Config;
use crate::database::Address;
use crate::error::{Error, Result};
use crate::output::Output;
use crate::query::{Service, Settings};

const DEFAULT_BASE: &str = "http://localhost:8080/";

pub fn main() -> ExitCode {
    match run(Arguments::parse().command) {
        Ok(()) => ExitCode::SUCCESS,
        // The reader has what it wanted, as with `| head`.
        Err(Error::Output(error)) if error.kind() == io::ErrorKind::BrokenPipe => ExitCode::SUCCESS,
        Err(Error::Cancelled) => {
            note("error: interrupted");
            ExitCode::FAILURE
        }
        Err(error) => {
            note(&format!("error: {error}"));
            ExitCode::FAILURE
        }
    }
}

fn run(command: Command) -> Result<()> {
    match command {
        Command::Serve(arguments) => serve::serve(arguments),
        Command::Query { question, format } => {
            with_service(question.querying.config()?, |service| query::query(service, &question, format.as_deref()))
        }
        Command::Explain { question, format } => {
            with_service(question.querying.config()?, |service| query::explain(service, &question, format))
        }
        Command::Dump { reading, format, output } => {
            with_service(reading.config()?, |service| files::dump(service, format.as_deref(), output.as_deref()))
        }
        Command::Check(reading) => with_service(reading.config()?, check::check),
        Command::Init { source, uris, rules } => files::init(&source, uris, rules),
        Command::Load { source, files, graph } => files::load(source, files, graph),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "stemgraph", &mut script);
            Ok(io::stdout().write_all(&script)?)
        }
    }
}

fn with_service(config: Config, work: impl FnOnce(&Service) -> Result<()> + Send) -> Result<()> {
    on_deep_stack(config.limits.stack_bytes(), || {
        work(&Service::open(addresses(&config)?, Settings::new(config.clone(), DEFAULT_BASE)?)?)
    })
}

/// Parsing and planning recurse, and the main thread's stack is too small for what the limits allow.
fn on_deep_stack<T: Send>(bytes: usize, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    std::thread::scope(|scope| {
        std::thread::Builder::new()
            .stack_size(bytes)
            .spawn_scoped(scope, work)?
            .join()
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

fn addresses(config: &Config) -> Result<Vec<Address>> {
    if config.database.is_empty() {
        wrong_usage(
            "no database is named: give DATABASE, set DATABASE_URL, or put database = \"…\" in the file of --config",
        );
    }
    let addresses: Vec<_> = config.database.iter().map(|text| Address::parse(text)).collect::<Result<_>>()?;
    if addresses.iter().any(|address| std::mem::discriminant(address) != std::mem::discriminant(&addresses[0])) {
        return Err(Error::Input(
            "database: several URLs must be replicas of one database, but these are of different engines".into(),
        ));
    }
    Ok(addresses)
}

fn wrong_usage(message: &str) -> ! {
    Arguments::command().error(ErrorKind::MissingRequiredArgument, message).exit()
}

/// A message for the person at the terminal. If that has gone, there is nobody to tell.
fn note(message: &str) {
    let _ = writeln!(io::stderr(), "{message}");
}

/// Lets `write` stream into `target`.
fn stream(target: &mut dyn Write, write: impl FnOnce(&mut Output<'_>) -> Result<()>) -> Result<()> {
    let mut send = |chunk: Vec<u8>| target.write_all(&chunk);
    let mut out = Output::new(&mut send);
    write(&mut out)?;
    let rest = out.into_rest();
    target.write_all(&rest)?;
    Ok(target.flush()?)
}

fn counted(count: impl TryInto<u64>, noun: &str) -> String {
    let count = count.try_into().unwrap_or(0);
    format!("{} {noun}{}", crate::publish::grouped(count), if count == 1 { "" } else { "s" })
}
