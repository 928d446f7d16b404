//! The command line, and how its flags are laid over the configuration file.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};

use crate::config::{Config, Publish, Seconds, Uris};
use crate::error::Result;
use crate::sparql::Semantics;

const EXAMPLES: &str = "Examples:
  stemgraph serve                                  browse the built-in example
  stemgraph serve shop.db                          browse a SQLite file
  stemgraph init postgres://reader@localhost/shop  write a configuration and rules to edit
  stemgraph query shop.db --query 'SELECT * { ?s ?p ?o } LIMIT 10'
  stemgraph dump --config stemgraph.toml --output shop.nq";

#[derive(Parser)]
#[command(name = "stemgraph", version, after_help = EXAMPLES)]
/// Publishes a live SQLite, PostgreSQL or MySQL/MariaDB database as Linked Data, with a SPARQL endpoint
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Serve the site and the SPARQL endpoint; with no database, the built-in example
    #[command(
        after_help = "Example:\n  stemgraph serve postgres://reader@localhost/shop --base https://data.example.org/"
    )]
    Serve(Serve),
    /// Answer a SPARQL query
    #[command(
        after_help = "Example:\n  echo 'SELECT ?name { ?e <Employee#lastName> ?name }' | stemgraph query hr.db --format csv"
    )]
    Query {
        #[command(flatten)]
        question: Question,
        /// json, xml, csv, tsv, sheet or table; for a graph ttl, nt, jsonld, rdf, nq or trig [default: table on a terminal, else json or ttl]
        #[arg(long, value_parser = ["json", "xml", "csv", "tsv", "sheet", "table", "ttl", "nt", "jsonld", "rdf", "nq", "trig"], hide_possible_values = true)]
        format: Option<String>,
    },
    /// Show a query's stem query, plan and SQL, without running it
    #[command(after_help = "Example:\n  stemgraph explain hr.db --rules hr.rq --query-file names.rq")]
    Explain {
        #[command(flatten)]
        question: Question,
        #[arg(long, value_enum, default_value = "text")]
        format: ExplainFormat,
    },
    /// Write the whole published dataset
    #[command(after_help = "Example:\n  stemgraph dump hr.db --base https://hr.example/ --output hr.ttl")]
    Dump {
        #[command(flatten)]
        reading: Reading,
        /// [default: by the ending of --output, else nq]
        #[arg(long, value_parser = ["nq", "trig", "nt", "ttl", "jsonld", "rdf"])]
        format: Option<String>,
        /// Write to this file, which appears only when it is whole
        #[arg(long, value_name = "FILE")]
        output: Option<PathBuf>,
    },
    /// Check the connection, the configuration and the rules, and say what will be published
    #[command(after_help = "Example:\n  stemgraph check --config stemgraph.toml")]
    Check(Reading),
    /// Write a starter configuration (stemgraph.toml, or --config) and rules from the schema
    #[command(after_help = "Example:\n  stemgraph init shop.db && stemgraph serve --config stemgraph.toml")]
    Init {
        #[command(flatten)]
        source: Source,
        /// How rows are named [default: hash]
        #[arg(long, value_enum)]
        uris: Option<Uris>,
        /// Where to write the rules [default: rules.rq beside the configuration]
        #[arg(long, value_name = "FILE")]
        rules: Option<PathBuf>,
    },
    /// Add RDF files to the database's quad table; the only command that writes to a database
    #[command(after_help = "Example:\n  stemgraph load hr.db ontology.ttl --graph https://hr.example/ontology")]
    Load {
        #[command(flatten)]
        source: Source,
        /// Files in Turtle, TriG, N-Triples, N-Quads, RDF/XML or JSON-LD
        #[arg(value_name = "FILE")]
        files: Vec<PathBuf>,
        /// Put the files' default graph into this named graph
        #[arg(long, value_name = "IRI")]
        graph: Option<String>,
    },
    /// Print a script that makes a shell complete stemgraph's commands
    #[command(after_help = "Example:\n  source <(stemgraph completions bash)")]
    Completions { shell: clap_complete::Shell },
}

#[derive(Clone, Copy, ValueEnum)]
pub enum ExplainFormat {
    Text,
    Json,
}

#[derive(Args, Clone)]
pub struct Source {
    /// A SQLite file, a .sql script, or a sqlite:, postgres:// or mysql:// URL [default: the configuration's, else $DATABASE_URL]
    pub database: Option<String>,
    /// The IRI that all of the dataset's own start with [default: http://localhost:8080/]
    #[arg(long, value_name = "IRI")]
    pub base: Option<String>,
    /// A TOML configuration file
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,
}

#[derive(Args, Clone)]
pub struct Reading {
    #[command(flatten)]
    pub source: Source,
    /// How rows are named [default: hash]
    #[arg(long, value_enum)]
    uris: Option<Uris>,
    /// A file of CONSTRUCT rules, or a folder of .rq files; repeatable
    #[arg(long, value_name = "PATH")]
    rules: Vec<PathBuf>,
    /// An R2RML mapping; repeatable
    #[arg(long, value_name = "FILE")]
    r2rml: Vec<PathBuf>,
    /// Publish the W3C Direct Mapping in place of the stem graph
    #[arg(long)]
    direct_mapping: bool,
    /// What the outside sees [default: interface with rules or R2RML, else stem]
    #[arg(long, value_enum)]
    publish: Option<Publish>,
    /// Let queries see all graphs in the default graph
    #[arg(long)]
    union_default_graph: bool,
}

#[derive(Args, Clone)]
pub struct Querying {
    #[command(flatten)]
    pub reading: Reading,
    /// What blank nodes in a query mean [default: standard]
    #[arg(long, value_enum)]
    semantics: Option<Semantics>,
    /// The time limit of a query [default: 30]
    #[arg(long, value_name = "SECONDS")]
    timeout: Option<Seconds>,
}

#[derive(Args)]
pub struct Question {
    #[command(flatten)]
    pub querying: Querying,
    /// The query; without this and --query-file, it is read from standard input
    #[arg(long, value_name = "TEXT", conflicts_with = "query_file", allow_hyphen_values = true)]
    pub query: Option<String>,
    /// A file that holds the query
    #[arg(long, value_name = "FILE")]
    pub query_file: Option<PathBuf>,
}

#[derive(Args, Clone)]
pub struct Serve {
    #[command(flatten)]
    pub querying: Querying,
    /// The address and port to listen on [default: 127.0.0.1:8080]
    #[arg(long, value_name = "ADDR")]
    pub listen: Option<String>,
    /// Reload when the configuration, a mapping or the schema changes, as SIGHUP does
    #[arg(long)]
    pub watch: bool,
}

impl Source {
    pub fn config(&self) -> Result<Config> {
        Ok(self.laid_over(self.config.as_deref().map(Config::read).transpose()?.unwrap_or_default()))
    }

    pub fn laid_over(&self, mut config: Config) -> Config {
        if self.database.is_some() || config.database.is_empty() {
            config.database = self
                .database
                .clone()
                .or_else(|| std::env::var("DATABASE_URL").ok().filter(|url| !url.is_empty()))
                .into_iter()
                .collect();
        }
        Config { base: self.base.clone().or(config.base), ..config }
    }
}

impl Reading {
    pub fn config(&self) -> Result<Config> {
        let config = self.source.config()?;
        let either = |flag: &Vec<PathBuf>, setting| if flag.is_empty() { setting } else { flag.clone() };
        Ok(Config {
            uris: self.uris.unwrap_or(config.uris),
            rules: either(&self.rules, config.rules),
            r2rml: either(&self.r2rml, config.r2rml),
            direct_mapping: self.direct_mapping || config.direct_mapping,
            publish: self.publish.or(config.publish),
            union_default_graph: self.union_default_graph || config.union_default_graph,
            ..config
        })
    }
}

impl Querying {
    pub fn config(&self) -> Result<Config> {
        let config = self.reading.config()?;
        Ok(Config {
            semantics: self.semantics.unwrap_or(config.semantics),
            timeout: self.timeout.or(config.timeout),
            ..config
        })
    }
}
