//! Finds the tables and columns that a mapping names, by the database's own rules for identifiers.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock};

use regex::Regex;

use super::{LogicalTable, Mapping};
use crate::database::{Column, Engine, Origin, Table, TableName};
use crate::error::{Error, Result, did_you_mean};
use crate::plan::relational::BaseTable;
use crate::stem::{Stem, StemTable};

const NAME: &str = r#"(?:"(?:[^"]|"")+"|`[^`]+`|[\pL_][\pL\d_$]*)"#;

/// The relation behind each logical table of a mapping.
#[derive(Default)]
pub struct Tables(HashMap<LogicalTable, Relation>);

pub(super) struct Relation {
    pub table: Arc<BaseTable>,
    /// Those that the configuration does not hide.
    readable: Vec<usize>,
    engine: Engine,
}

impl Tables {
    /// `describe` asks the database for the columns of a query.
    pub fn resolve(
        mapping: &Mapping,
        stem: &Stem,
        engine: Engine,
        describe: &mut dyn FnMut(&str) -> Result<Vec<Column>>,
    ) -> Result<Self> {
        let mut tables = Self::default();
        for map in &mapping.maps {
            if tables.0.contains_key(&map.table) {
                continue;
            }
            let relation = match &map.table {
                LogicalTable::Name(name) => {
                    let hint =
                        || did_you_mean(name.trim_matches('"'), stem.tables.iter().map(|table| table.label.as_str()));
                    let found = find_table(stem, name, engine)
                        .ok_or_else(|| map.invalid(format!("no table {name} is published{}", hint())))?;
                    Relation { table: Arc::clone(&found.table), readable: found.table.numbered_by.clone(), engine }
                }
                LogicalTable::Query(sql) => {
                    let columns = describe(sql).map_err(|error| {
                        if let Error::Database(cause) = error {
                            map.invalid(format!("its rr:sqlQuery fails: {cause}"))
                        } else {
                            error
                        }
                    })?;
                    let table = query_table(sql, columns, stem, engine).map_err(|cause| map.invalid(cause))?;
                    Relation {
                        readable: (0..table.columns.len()).collect(),
                        table: Arc::new(BaseTable::new(table)),
                        engine,
                    }
                }
            };
            tables.0.insert(map.table.clone(), relation);
        }
        Ok(tables)
    }

    pub(super) fn of(&self, table: &LogicalTable) -> &Relation {
        &self.0[table]
    }
}

impl Relation {
    pub fn column(&self, written: &str) -> Result<usize, String> {
        let columns = &self.table.definition.columns;
        let found =
            find(written, self.readable.iter().map(|&index| (columns[index].name.as_str(), index)), self.engine);
        found.ok_or_else(|| match self.readable.iter().any(|&index| columns[index].name == written) {
            true => format!("there is no column {written}; PostgreSQL folds a name to lower case unless it is quoted, as in \"\\\"{written}\\\"\""),
            false => format!("there is no column {written}{}", did_you_mean(written.trim_matches('"'), self.readable.iter().map(|&index| columns[index].name.as_str()))),
        })
    }
}

/// PostgreSQL folds unquoted names to lower case. The others match names in any case.
fn find<'a, T>(written: &str, candidates: impl Iterator<Item = (&'a str, T)> + Clone, engine: Engine) -> Option<T> {
    let unquoted =
        |quote: &str| Some(written.strip_prefix(quote)?.strip_suffix(quote)?.replace(&quote.repeat(2), quote));
    let name = unquoted("\"")
        .or_else(|| unquoted("`"))
        .unwrap_or_else(|| if engine == Engine::Postgres { written.to_ascii_lowercase() } else { written.into() });
    let in_any_case =
        || candidates.clone().find(|(own, _)| engine != Engine::Postgres && own.eq_ignore_ascii_case(&name));
    candidates.clone().find(|(own, _)| *own == name).or_else(in_any_case).map(|(_, found)| found)
}

fn parts(qualified: &str) -> Vec<&str> {
    static PART: LazyLock<Regex> =
        LazyLock::new(|| Regex::new(r#""(?:[^"]|"")+"|`[^`]+`|[^.]+"#).expect("the pattern is valid"));
    PART.find_iter(qualified.trim()).map(|part| part.as_str()).collect()
}

fn find_table<'a>(stem: &'a Stem, qualified: &str, engine: Engine) -> Option<&'a StemTable> {
    let parts = parts(qualified);
    let (name, schema) = parts.split_last().map(|(name, before)| (name, before.last()))?;
    let in_schema = |table: &&StemTable| match (schema, &table.definition().name.schema) {
        (Some(written), Some(own)) => find(written, [(own.as_str(), ())].into_iter(), engine).is_some(),
        _ => table.definition().in_current_schema,
    };
    find(name, stem.tables.iter().filter(in_schema).map(|table| (table.definition().name.name.as_str(), table)), engine)
}

fn query_table(sql: &str, columns: Vec<Column>, stem: &Stem, engine: Engine) -> Result<Table, String> {
    if let Some(repeated) = columns
        .iter()
        .enumerate()
        .find(|(place, column)| columns[..*place].iter().any(|earlier| earlier.name == column.name))
    {
        return Err(format!("its rr:sqlQuery has two columns called {}", repeated.1.name));
    }
    let mut table =
        Table { columns, ..Table::new(TableName { schema: None, name: String::new() }, Origin::Query(sql.into())) };
    if let Some((base, sources)) =
        plain_selection(sql, stem, engine).filter(|(_, sources)| sources.len() == table.columns.len())
    {
        for (column, source) in table.columns.iter_mut().zip(&sources) {
            *column = source.map_or_else(
                || column.clone(),
                |source| Column { name: column.name.clone(), ..base.columns[source].clone() },
            );
        }
        let selected = |key: &Vec<usize>| {
            key.iter()
                .map(|&index| sources.iter().position(|source| *source == Some(index)))
                .collect::<Option<Vec<_>>>()
        };
        table.unique_keys = base.keys().filter_map(selected).collect();
    }
    Ok(table)
}

/// For `SELECT … FROM one_table [WHERE …]`: the table, and the column behind each item that is only a column.
///
/// Such a query gives each of the table's rows at most once, so the table's keys hold for it.
fn plain_selection<'a>(sql: &str, stem: &'a Stem, engine: Engine) -> Option<(&'a Table, Vec<Option<usize>>)> {
    static PATTERNS: LazyLock<[Regex; 4]> = LazyLock::new(|| {
        [
            format!(r"(?is)^SELECT\s+(.+?)\s+FROM\s+({NAME}(?:\.{NAME})*)(?:\s+(?:AS\s+)?{NAME})??(?:\s+WHERE\s.*)?$"),
            // What can repeat rows or merge them, or would hide the query's structure from these patterns.
            r"(?i)\b(?:UNION|GROUP|DISTINCT|JOIN)\b|--|/\*|\bSELECT\b(?s:.*)\bSELECT\b".into(),
            r"(?i)'[^']*'|\b(?:CONCAT|COALESCE|CAST|LOWER|UPPER|TRIM|REPLACE|SUBSTR|SUBSTRING|ROUND|NULLIF)\s*\([^()]*\)|(?:^|[\s,])\([^()]*\)".into(),
            format!(r"(?is)^(?:{NAME}\.)?({NAME})(?:\s+AS\s+{NAME})?$"),
        ]
        .map(|pattern| Regex::new(&pattern).expect("the pattern is valid"))
    });
    let [whole, not_plain, one_value, only_column] = &*PATTERNS;
    let found = whole.captures(sql).filter(|_| !not_plain.is_match(sql))?;
    let table = find_table(stem, &found[2], engine)?.definition();
    let mut items = found[1].to_owned();
    while one_value.is_match(&items) {
        items = one_value
            .replace_all(&items, |value: &regex::Captures<'_>| if value[0].starts_with(',') { ", ?" } else { " ?" })
            .into_owned();
    }
    // Any other function may give a set of rows.
    if items.contains('(') || table.origin == Origin::Parent {
        return None;
    }
    let sources = |item: &str| match item.trim() {
        star if star == "*" || star.ends_with(".*") => (0..table.columns.len()).map(Some).collect(),
        item => vec![only_column.captures(item).and_then(|found| {
            find(&found[1], table.columns.iter().map(|column| column.name.as_str()).zip(0..), engine)
        })],
    };
    Some((table, items.split(',').flat_map(sources).collect()))
}
