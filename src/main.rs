//! stemgraph publishes a live relational database as Linked Data. `docs/architecture.md` maps the modules.

mod cli;
mod config;
mod database;
mod deadline;
mod error;
mod load;
mod output;
mod plan;
mod publish;
mod query;
mod quick_text;
mod rules;
mod sparql;
mod sql;
mod stem;
#[path = "../templates/mod.rs"]
mod templates;
mod text_file;
mod vocabulary;
mod waiting;
mod web;
mod xsd;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    cli::main()
}
