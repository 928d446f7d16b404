//! The configuration's `include` and `exclude` lists.
//!
//! A pattern is `Table` or `Table.column`, perhaps after `schema.`, and `*` stands for any text.

use wildmatch::WildMatchPattern;

use super::Findings;
use crate::config::Config;
use crate::database::{Catalogue, Column, Table};
use crate::error::{Result, did_you_mean};

/// No name holds a NUL, so only `*` is special.
type Wildcard = WildMatchPattern<'*', '\0'>;

struct Pattern {
    text: String,
    whole: Wildcard,
    /// Each way of reading it as a table's pattern, a dot and a column's.
    splits: Vec<(Wildcard, Wildcard)>,
}

pub struct Selection {
    include: Vec<Pattern>,
    exclude: Vec<Pattern>,
}

impl Pattern {
    fn new(text: impl Into<String>) -> Self {
        let text: String = text.into();
        let splits =
            text.match_indices(['.', '#']).map(|(at, _)| (Wildcard::new(&text[..at]), Wildcard::new(&text[at + 1..])));
        Self { text: text.clone(), whole: Wildcard::new(&text), splits: splits.collect() }
    }

    fn names_table(&self, table: &Table) -> bool {
        // `*.secret` is about columns, though it would fit `public.secret`.
        self.whole.matches(&table.label()) || !self.text.starts_with('*') && self.whole.matches(&qualified(table))
    }

    /// A column that a pattern for tables would fit, in a table that it leaves alone.
    fn column_beside(&self, catalogue: &Catalogue) -> Option<String> {
        let mut tables = catalogue
            .tables
            .iter()
            .filter(|table| self.splits.is_empty() && self.text.contains('*') && !self.names_table(table));
        tables.find_map(|table| {
            Some(format!(
                "{}.{}",
                table.label(),
                table.columns.iter().find(|column| self.whole.matches(&column.name))?.name
            ))
        })
    }

    fn names_column(&self, table: &Table, column: &Column) -> bool {
        self.splits.iter().any(|(of_table, of_column)| {
            of_column.matches(&column.name) && (of_table.matches(&table.label()) || of_table.matches(&qualified(table)))
        })
    }
}

fn qualified(table: &Table) -> String {
    table.name.schema.as_ref().map_or_else(|| table.label(), |schema| format!("{schema}.{}", table.name.name))
}

impl Selection {
    /// A misspelt name would publish what its owner meant to hide, so it is an error.
    pub fn new(catalogue: &Catalogue, config: &Config, findings: &mut Findings<'_>) -> Result<Self> {
        let selection = Self {
            include: config.include.iter().map(Pattern::new).collect(),
            exclude: config.exclude.iter().map(Pattern::new).collect(),
        };
        for (list, patterns) in [("include", &selection.include), ("exclude", &selection.exclude)] {
            for pattern in patterns {
                if let Some(column) = pattern.column_beside(catalogue).filter(|_| list == "exclude") {
                    findings.warn(format!(
                        "exclude: {0} hides only tables, and not the column {column}; for columns, write *.{0}",
                        pattern.text
                    ));
                }
                if catalogue.tables.iter().any(|table| {
                    pattern.names_table(table) || table.columns.iter().any(|column| pattern.names_column(table, column))
                }) {
                    continue;
                }
                let columns = |table: &Table| {
                    table
                        .columns
                        .iter()
                        .map(|column| format!("{}.{}", table.label(), column.name))
                        .chain([table.label()])
                        .chain(table.name.schema.iter().map(|schema| format!("{schema}.*")))
                        .collect::<Vec<_>>()
                };
                let known: Vec<_> = catalogue.tables.iter().flat_map(columns).collect();
                let message = format!("{list}: no table or column matches {}", pattern.text);
                match pattern.text.contains('*') {
                    true => findings.warn(message),
                    false => {
                        findings.missing(message + &did_you_mean(&pattern.text, known.iter().map(String::as_str)))?
                    }
                }
            }
        }
        Ok(selection)
    }

    pub fn excludes(&self, table: &Table) -> bool {
        self.exclude.iter().any(|pattern| pattern.names_table(table))
    }

    /// The table's published columns; none if the table itself is hidden.
    pub fn columns(&self, table: &Table) -> Option<Vec<usize>> {
        let named =
            |patterns: &[Pattern], column: &Column| patterns.iter().any(|pattern| pattern.names_column(table, column));
        let whole = self.include.is_empty() || self.include.iter().any(|pattern| pattern.names_table(table));
        let included: Vec<_> =
            (0..table.columns.len()).filter(|&index| whole || named(&self.include, &table.columns[index])).collect();
        let is_shown = !self.excludes(table) && (whole || !included.is_empty());
        is_shown.then(|| included.into_iter().filter(|&index| !named(&self.exclude, &table.columns[index])).collect())
    }
}
