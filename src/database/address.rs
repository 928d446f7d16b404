//! Where a database is: a URL, a SQLite file, or a script that fills a temporary one.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use percent_encoding::percent_decode_str;
use tempfile::TempDir;
use url::Url;

use super::sqlite;
use crate::error::{Error, Result};
use crate::text_file;

#[derive(Clone)]
pub enum Address {
    Sqlite(SqliteFile),
    Postgres(Url),
    MySql(Url),
}

#[derive(Clone)]
pub struct SqliteFile {
    pub path: PathBuf,
    label: String,
    /// Removed with the last address that uses it.
    temporary: Option<Arc<TempDir>>,
}

impl Address {
    pub fn parse(text: &str) -> Result<Self> {
        let server = || {
            // The text is not repeated: it may hold a password.
            Url::parse(text).map_err(|error| {
                Error::Input(format!(
                    "the database URL is malformed ({error}); percent-encode characters such as / # ? in a password"
                ))
            })
        };
        let (scheme, rest) = text.split_once(':').unwrap_or(("", text));
        match scheme.to_ascii_lowercase().as_str() {
            "postgres" | "postgresql" => Ok(Self::Postgres(server()?)),
            "mysql" | "mariadb" => Ok(Self::MySql(server()?)),
            "sqlite" => {
                let path = rest.strip_prefix("//").unwrap_or(rest).split('?').next().unwrap_or_default();
                Self::of_file(&percent_decode_str(path).decode_utf8_lossy())
            }
            _ if text.contains("://") || text.to_ascii_lowercase().contains("password=") => Err(Error::Input(
                "unknown kind of database URL; it must start with sqlite:, postgres://, postgresql://, mysql:// or mariadb://".into(),
            )),
            _ => Self::of_file(text),
        }
    }

    fn of_file(name: &str) -> Result<Self> {
        let path = PathBuf::from(name);
        if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("sql")) {
            return Self::from_script(name, &text_file::read(&path)?);
        }
        Ok(Self::Sqlite(SqliteFile { path, label: name.into(), temporary: None }))
    }

    /// Runs `script` into a temporary SQLite database.
    pub fn from_script(label: &str, script: &str) -> Result<Self> {
        let folder = TempDir::with_prefix("stemgraph-")
            .map_err(|error| Error::Input(format!("cannot make a temporary database: {error}")))?;
        let path = folder.path().join("script.db");
        sqlite::run_script(&path, script).map_err(|cause| Error::Input(format!("{label}: {cause}")))?;
        Ok(Self::Sqlite(SqliteFile { path, label: label.into(), temporary: Some(Arc::new(folder)) }))
    }

    pub fn file(&self) -> Option<&Path> {
        if let Self::Sqlite(file) = self { Some(&file.path) } else { None }
    }

    pub fn is_temporary(&self) -> bool {
        matches!(self, Self::Sqlite(file) if file.temporary.is_some())
    }

    pub fn has_password(&self) -> bool {
        match self {
            Self::Sqlite(_) => false,
            Self::Postgres(url) | Self::MySql(url) => {
                url.password().is_some() || url.query_pairs().any(|(name, _)| name == "password")
            }
        }
    }
}

/// Leaves out the password, and the query string, which can hold one.
impl fmt::Display for Address {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Sqlite(file) => out.write_str(&file.label),
            // An unescaped `/`, `?` or `#` in a password moves its halves into the port and what follows it.
            Self::Postgres(url) | Self::MySql(url) if url[url::Position::BeforePath..].contains('@') => {
                write!(out, "{}://…", url.scheme())
            }
            Self::Postgres(url) | Self::MySql(url) => {
                let at = if url.username().is_empty() { "" } else { "@" };
                write!(
                    out,
                    "{}://{}{at}{}",
                    url.scheme(),
                    url.username(),
                    &url[url::Position::BeforeHost..url::Position::AfterPath]
                )
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_password_never_shows() {
        for url in [
            "postgres://ann:s3cret@db/hr",
            "mysql://ann@db/hr?password=s3cret",
            "postgres://ann:12/s3cret@db/hr",
            "mysql://ann:s3cret#1@db",
            "pg://a:s3cret@db",
        ] {
            let shown = Address::parse(url).map_or_else(|error| error.to_string(), |address| address.to_string());
            assert!(!shown.contains("s3cret"), "{shown}");
        }
    }
}
