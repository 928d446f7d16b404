//! The configuration file. Command-line flags are laid over it, and the result is what the program goes by.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::{Deserialize, Deserializer};

use crate::error::{Error, Result, did_you_mean};
use crate::sparql::{Semantics, ShapeLimits};
use crate::text_file;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    /// Several are replicas of one database.
    #[serde(deserialize_with = "one_or_many")]
    pub database: Vec<String>,
    pub base: Option<String>,
    pub uris: Uris,
    pub listen: Option<String>,
    #[serde(deserialize_with = "one_or_many")]
    pub rules: Vec<PathBuf>,
    #[serde(deserialize_with = "one_or_many")]
    pub r2rml: Vec<PathBuf>,
    pub direct_mapping: bool,
    pub publish: Option<Publish>,
    pub union_default_graph: bool,
    pub semantics: Semantics,
    pub timeout: Option<Seconds>,
    pub optimise: Option<bool>,
    pub include: Vec<String>,
    pub exclude: Vec<String>,
    pub tables: BTreeMap<String, TableConfig>,
    pub dataset: About,
    pub prefixes: BTreeMap<String, String>,
    pub examples: Vec<Example>,
    pub server: Server,
    pub limits: Limits,
    pub service: Service,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, clap::ValueEnum)]
pub enum Uris {
    /// Employee/id.18#record
    #[default]
    #[serde(rename = "hash")]
    Hash,
    /// Employee/id.18, which redirects to its document
    #[serde(rename = "303")]
    #[value(name = "303")]
    SeeOther,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Publish {
    /// The tables as they are
    Stem,
    /// Only what the rules and mappings construct
    Interface,
    /// Both of these
    Both,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TableConfig {
    /// An empty list makes every row a blank node.
    pub key: Option<Vec<String>>,
    pub foreign_keys: Vec<ForeignKeyConfig>,
    /// The column that names a row on pages.
    pub label: Option<String>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ForeignKeyConfig {
    pub columns: Vec<String>,
    pub table: String,
    /// By default, the row key of `table`.
    pub references: Option<Vec<String>>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct About {
    pub title: Option<String>,
    pub description: Option<String>,
    #[serde(alias = "licence")]
    pub license: Option<String>,
    pub publisher: Option<String>,
}

#[derive(Clone, Debug, Deserialize, serde::Serialize)]
#[serde(deny_unknown_fields)]
pub struct Example {
    pub title: String,
    pub query: String,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Server {
    pub origins: Option<Vec<String>>,
    pub token: Option<String>,
    pub show_sql: Option<bool>,
    pub cache_seconds: u32,
    pub page_size: std::num::NonZeroUsize,
    pub query_connections: std::num::NonZeroUsize,
    pub page_connections: std::num::NonZeroUsize,
    pub log: LogFormat,
    pub log_requests: bool,
    pub slow_statement: Seconds,
}

impl Default for Server {
    fn default() -> Self {
        let count = |count: usize| std::num::NonZeroUsize::MIN.saturating_add(count - 1);
        Self {
            origins: None,
            token: None,
            show_sql: None,
            cache_seconds: 0,
            page_size: count(100),
            query_connections: count(8),
            page_connections: count(8),
            log: LogFormat::Text,
            log_requests: false,
            slow_statement: Seconds::whole(1),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LogFormat {
    Text,
    Json,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Limits {
    pub body_bytes: usize,
    pub nesting: usize,
    pub chain: usize,
    pub plan_size: usize,
    pub residual_rows: usize,
    pub residual_bytes: usize,
    pub waiting: usize,
    pub stalled_reader: Seconds,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            body_bytes: 1 << 20,
            nesting: 100,
            chain: 2000,
            plan_size: 50_000,
            residual_rows: 1_000_000,
            residual_bytes: 256 << 20,
            waiting: 256,
            stalled_reader: Seconds::whole(60),
        }
    }
}

impl Limits {
    pub fn shape(&self) -> ShapeLimits {
        ShapeLimits { nesting: self.nesting, chain: self.chain }
    }

    /// Parsing and planning recurse as deep as the limits allow. Untouched stack costs only address space.
    pub fn stack_bytes(&self) -> usize {
        (8 << 20)
            + self.nesting.saturating_mul(256 << 10).saturating_add(self.chain.saturating_mul(48 << 10)).min(4 << 30)
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Service {
    pub allow: Vec<String>,
    pub timeout: Seconds,
    pub response_bytes: u64,
}

impl Default for Service {
    fn default() -> Self {
        Self { allow: Vec::new(), timeout: Seconds::whole(10), response_bytes: 16 << 20 }
    }
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "f64")]
pub struct Seconds(pub Duration);

impl Seconds {
    const fn whole(seconds: u64) -> Self {
        Self(Duration::from_secs(seconds))
    }
}

impl TryFrom<f64> for Seconds {
    type Error = &'static str;

    fn try_from(seconds: f64) -> Result<Self, Self::Error> {
        if seconds > 0.0 && seconds < 1e9 {
            Ok(Self(Duration::from_secs_f64(seconds)))
        } else {
            Err("expected a number of seconds above 0")
        }
    }
}

impl std::str::FromStr for Seconds {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        text.parse().unwrap_or(f64::NAN).try_into()
    }
}

fn one_or_many<'de, D: Deserializer<'de>, T: Deserialize<'de>>(input: D) -> Result<Vec<T>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected a string or a list of strings")]
    enum Either<T> {
        One(T),
        Many(Vec<T>),
    }
    Ok(match Either::deserialize(input)? {
        Either::One(one) => vec![one],
        Either::Many(many) => many,
    })
}

impl Config {
    /// Paths in the file are relative to its folder.
    pub fn read(path: &Path) -> Result<Self> {
        let mut config = Self::parse(&text_file::read(path)?)
            .map_err(|cause| Error::Input(format!("{}: {cause}", path.display())))?;
        let folder = path.parent().unwrap_or(Path::new(""));
        for file in config.rules.iter_mut().chain(&mut config.r2rml) {
            *file = folder.join(&*file);
        }
        for database in
            config.database.iter_mut().filter(|database| !database.contains("://") && !database.starts_with("sqlite:"))
        {
            *database = folder.join(&*database).to_string_lossy().into_owned();
        }
        Ok(config)
    }

    /// The library's own message would quote the line, which may hold a password.
    pub fn parse(text: &str) -> Result<Self, String> {
        toml::from_str(text).map_err(|error| {
            let (line, column) = text_file::position(text, error.span().map_or(0, |span| span.start));
            let names: Vec<_> = error.message().split('`').skip(1).step_by(2).collect();
            let cause = match names.split_first() {
                Some((name, known)) if error.message().starts_with("unknown field") => {
                    match did_you_mean(name, known.iter().copied()) {
                        hint if hint.is_empty() && known.contains(&"foreign_keys") => {
                            format!(
                                "unknown setting {name}; a table has {}, and a name with a dot needs quotes",
                                known.join(", ")
                            )
                        }
                        hint if hint.is_empty() => {
                            format!("unknown setting {name}; the settings here are {}", known.join(", "))
                        }
                        hint => format!("unknown setting {name}{hint}"),
                    }
                }
                _ if error.message().contains("string or table") => "expected a word in quotes".into(),
                _ => without_quoted_value(error.message())
                    .replace("a nonzero usize", "a whole number above 0")
                    .replace("usize", "a whole number"),
            };
            format!("line {line}, column {column}: {cause}")
        })
    }

    pub fn time_limit(&self) -> Duration {
        self.timeout.unwrap_or(Seconds::whole(30)).0
    }

    pub fn publishes(&self) -> Publish {
        self.publish.unwrap_or(if self.rules.is_empty() && self.r2rml.is_empty() {
            Publish::Stem
        } else {
            Publish::Interface
        })
    }
}

fn without_quoted_value(message: &str) -> String {
    match (message.split_once("string \""), message.rsplit_once('"')) {
        (Some((before, _)), Some((_, after))) => format!("{before}string{after}"),
        _ => message.into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unknown_setting_is_named_with_its_place_and_its_neighbour() {
        assert_eq!(
            Config::parse("\nbsae = 'x'").unwrap_err(),
            "line 2, column 1: unknown setting bsae; did you mean base?"
        );
    }

    #[test]
    fn a_mistake_on_the_line_of_a_password_does_not_show_it() {
        for text in [
            "database = postgres://a:s3cret@b/c",
            "include = 'postgres://a:s3cret@b/c'",
            "database = \"postgres://a:s3cret@b/c",
        ] {
            let message = Config::parse(text).unwrap_err();
            assert!(message.starts_with("line 1") && !message.contains("s3cret"), "{message}");
        }
    }
}
