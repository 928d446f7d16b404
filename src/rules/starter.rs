//! The configuration and the rules that `init` writes for a schema.

use std::collections::HashSet;

use crate::stem::{Property, Stem, StemTable, guess};

fn toml_text(text: &str) -> String {
    toml::Value::from(text).to_string()
}

/// `database` is none if its URL holds a password, which does not belong in a file that gets shared.
pub fn configuration(stem: &Stem, database: Option<&str>, base: Option<&str>, rules_file: &str) -> String {
    let setting = |name: &str, value: Option<&str>, example: &str| {
        value.map_or_else(|| format!("# {name} = \"{example}\""), |value| format!("{name} = {}", toml_text(value)))
    };
    let secrets: Vec<_> = stem
        .tables
        .iter()
        .flat_map(|table| secret_columns(table).map(|name| toml_text(&format!("{}.{name}", table.label))))
        .collect();
    let mut text = include_str!("../../mappings/starter.toml")
        .replace("{database}", &setting("database", database, "postgres://reader@localhost/shop"))
        .replace("{base}", &setting("base", base, "https://data.example.org/"))
        .replace("{uris}", if stem.naming.style == Some(crate::config::Uris::SeeOther) { "303" } else { "hash" })
        .replace("{rules}", &toml_text(rules_file))
        .replace("{exclude}", &secrets.join(", "));
    // The table `a.b` and the table `b` of the schema `a` have one name here.
    let has_own_name = |table: &&StemTable| stem.tables.iter().filter(|other| other.label == table.label).count() == 1;
    for table in stem.tables.iter().filter(has_own_name) {
        let is_bare = table.label.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte))
            && !table.label.is_empty();
        text += &format!("\n[tables.{}]\n", if is_bare { table.label.clone() } else { toml_text(&table.label) });
        text += &match &table.key {
            Some(key) => {
                format!("key = [{}]\n", table.names(key).into_iter().map(toml_text).collect::<Vec<_>>().join(", "))
            }
            None => {
                "# No key, so its rows are blank nodes. Name columns that are unique to give them IRIs.\nkey = []\n"
                    .into()
            }
        };
    }
    text
}

fn secret_columns(table: &StemTable) -> impl Iterator<Item = &str> {
    let hideable = |property: &&Property| {
        property.columns.len() == 1 && !table.key.iter().flatten().any(|index| *index == property.columns[0])
    };
    table
        .properties
        .iter()
        .filter(hideable)
        .map(|property| table.column(property.columns[0]).name.as_str())
        .filter(|name| guess::looks_secret(name))
}

pub fn rules(stem: &Stem) -> String {
    let mut prefixes = Names::taken(&["ex", "rdfs"]);
    let prefixes: Vec<_> = stem.tables.iter().map(|table| prefixes.unique(camel_case(&table.label, false))).collect();
    let declarations: String = stem
        .tables
        .iter()
        .zip(&prefixes)
        .map(|(table, prefix)| format!("PREFIX {prefix}: <{}#>\n", table.path))
        .collect();
    let mut classes = Names::taken(&[]);
    let rules: String = stem
        .tables
        .iter()
        .zip(&prefixes)
        .map(|(table, prefix)| rule(table, prefix, &classes.unique(camel_case(&table.label, true))))
        .collect();
    format!("{}\n{declarations}{rules}", include_str!("../../mappings/starter.rq"))
}

fn rule(table: &StemTable, prefix: &str, class: &str) -> String {
    let secrets: Vec<_> = secret_columns(table).collect();
    let mut variables = Names::taken(&["row"]);
    let (mut template, mut required, mut optional) = (
        format!("?row a ex:{class}"),
        format!("?row a <{}>", table.class.as_str().rsplit_once('/').map_or("", |(_, end)| end)),
        String::new(),
    );
    for property in table
        .properties
        .iter()
        .filter(|property| !table.names(&property.columns).iter().any(|name| secrets.contains(name)))
    {
        let words = table.names(&property.columns).join(" ");
        let name = variables
            .unique(camel_case(if property.links.is_empty() { &words } else { guess::without_id(&words) }, false));
        let local = property.iri.as_str().rsplit_once('#').map_or("", |(_, local)| local);
        let is_plain = local.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
        let column = if is_plain { format!("{prefix}:{local}") } else { format!("<{}#{local}>", table.path) };
        if table.label_columns == property.columns {
            template += &format!(" ;\n    rdfs:label ?{name}");
        }
        template += &format!(" ;\n    ex:{name} ?{name}");
        let first = table.column(property.columns[0]);
        match first.nullable || first.is_array || !property.links.is_empty() {
            true => optional += &format!("  OPTIONAL {{ ?row {column} ?{name} }}\n"),
            false => required += &format!(" ;\n    {column} ?{name}"),
        }
    }
    let comment = table
        .definition()
        .comment
        .iter()
        .flat_map(|comment| comment.lines())
        .map(|line| format!("# {}\n", line.replace('\r', " ")))
        .collect::<String>();
    format!("\n{comment}CONSTRUCT {{\n  {template} .\n}} WHERE {{\n  {required} .\n{optional}}}\n")
}

/// A name that SPARQL takes as a prefix, a local name and a variable.
fn camel_case(name: &str, capital: bool) -> String {
    let capitalised = |word: &String| word[..1].to_uppercase() + &word[1..];
    let words: Vec<String> = guess::words(name)
        .into_iter()
        .map(|word| word.chars().filter(char::is_ascii_alphanumeric).collect())
        .filter(|word: &String| !word.is_empty())
        .collect();
    let name: String = words
        .iter()
        .enumerate()
        .map(|(place, word)| if place > 0 || capital { capitalised(word) } else { word.clone() })
        .collect();
    if name.starts_with(|first: char| first.is_ascii_alphabetic()) {
        name
    } else {
        format!("{}{name}", if capital { "Table" } else { "column" })
    }
}

struct Names(HashSet<String>);

impl Names {
    fn taken(names: &[&str]) -> Self {
        Self(names.iter().map(|&name| name.into()).collect())
    }

    fn unique(&mut self, wanted: String) -> String {
        let mut candidates = std::iter::once(wanted.clone()).chain((2..).map(|number| format!("{wanted}{number}")));
        candidates.find(|candidate| self.0.insert(candidate.clone())).unwrap_or(wanted.clone())
    }
}
