//! Settles each published table's row key and links, from the catalogue and the configuration.

use std::collections::HashMap;
use std::sync::Arc;

use super::selection::Selection;
use super::{Findings, Link, Naming, Property, StemTable, guess, quads};
use crate::config::{Config, ForeignKeyConfig, TableConfig};
use crate::database::{Catalogue, ForeignKey, Table};
use crate::error::{Error, Result, did_you_mean};
use crate::plan::relational::BaseTable;

struct Draft {
    table: Table,
    key: Option<Vec<usize>>,
    shown: Option<Vec<usize>>,
    label_column: Option<usize>,
}

pub fn published_tables(
    catalogue: &Catalogue,
    config: &Config,
    selection: &Selection,
    naming: &Naming,
    findings: &Findings<'_>,
) -> Result<Vec<StemTable>> {
    let labels: Vec<_> = catalogue.tables.iter().map(Table::label).collect();
    let find = |name: &str, setting: &str| match labels.iter().position(|label| label == name) {
        Some(place) => Ok(Some(place)),
        None => findings
            .missing(format!(
                "{setting}: there is no table {name}{}",
                did_you_mean(name, labels.iter().map(String::as_str))
            ))
            .map(|()| None),
    };
    let mut drafts = Vec::new();
    for (table, label) in catalogue.tables.iter().zip(&labels) {
        let shown = selection.columns(table).filter(|_| !quads::is_quad_table(table));
        drafts.push(Draft::new(
            table,
            config.tables.get(label).unwrap_or(&TableConfig::default()),
            shown,
            naming,
            findings,
        )?);
    }
    for (name, settings) in &config.tables {
        let Some(place) = find(name, "tables")? else { continue };
        for declared in &settings.foreign_keys {
            let Some(target) = find(&declared.table, &format!("tables.{name}.foreign_keys"))? else { continue };
            let foreign_key = drafts[place].foreign_key(declared, &drafts[target], findings)?;
            drafts[place].table.foreign_keys.extend(foreign_key);
        }
    }
    drafts.retain(|draft| draft.shown.is_some());
    let places: HashMap<_, _> =
        drafts.iter().enumerate().map(|(place, draft)| (&draft.table.name, (place, &draft.table))).collect();
    let link = |foreign_key: &ForeignKey| {
        let (target, table) = places.get(&foreign_key.target)?;
        Some(Link { target: *target, target_columns: table.positions(&foreign_key.target_columns)? })
    };
    Ok(drafts.iter().map(|draft| draft.publish(naming, &link)).collect())
}

fn positions(table: &Table, names: &[String], setting: &str, findings: &Findings<'_>) -> Result<Option<Vec<usize>>> {
    for name in names.iter().filter(|name| table.position(name).is_none()) {
        let hint = did_you_mean(name, table.columns.iter().map(|column| column.name.as_str()));
        findings.missing(format!("{setting}: the table {} has no column {name}{hint}", table.label()))?;
    }
    Ok(table.positions(names))
}

impl Draft {
    fn new(
        table: &Table,
        settings: &TableConfig,
        shown: Option<Vec<usize>>,
        naming: &Naming,
        findings: &Findings<'_>,
    ) -> Result<Self> {
        let (mut table, label) = (table.clone(), table.label());
        let never_null = |key: &&Vec<usize>| key.iter().all(|&index| !table.columns[index].nullable);
        let key = match &settings.key {
            Some(names) => {
                positions(&table, names, &format!("tables.{label}.key"), findings)?.filter(|key| !key.is_empty())
            }
            None => table
                .primary_key
                .as_ref()
                .or(table.unique_keys.iter().find(never_null).filter(|_| !naming.is_direct()))
                .cloned(),
        };
        if let Some(key) = key.as_ref().filter(|_| settings.key.is_some()) {
            let is_unfit = |&(place, index): &(usize, &usize)| key[..place].contains(index);
            if let Some((_, &index)) = key.iter().enumerate().find(is_unfit) {
                findings.missing(format!("tables.{label}.key: {} is named twice", table.columns[index].name))?;
            }
        }
        if let Some(hidden) =
            key.iter().flatten().find(|index| shown.as_ref().is_some_and(|shown| !shown.contains(index)))
        {
            return Err(Error::Input(format!(
                "the column {label}.{} cannot be hidden: it is part of the row key, so its value is in every row's IRI; list it under include, or hide the whole table with exclude = [\"{label}\"], or give it another key",
                table.columns[*hidden].name
            )));
        }
        table.unique_keys.extend(key.clone().filter(|_| settings.key.is_some()));
        let label_column = positions(&table, settings.label.as_slice(), &format!("tables.{label}.label"), findings)?
            .and_then(|mut columns| columns.pop());
        Ok(Self { table, key, shown, label_column })
    }

    fn foreign_key(
        &self,
        declared: &ForeignKeyConfig,
        target: &Self,
        findings: &Findings<'_>,
    ) -> Result<Option<ForeignKey>> {
        let setting = format!("tables.{}.foreign_keys", self.table.label());
        let row_key = || target.key.iter().flatten().map(|&index| target.table.columns[index].name.clone()).collect();
        let target_columns: Vec<_> = declared.references.clone().unwrap_or_else(row_key);
        if target_columns.len() != declared.columns.len() || target_columns.is_empty() {
            let theirs = if target_columns.is_empty() {
                "the missing key".into()
            } else {
                format!("({})", target_columns.join(", "))
            };
            let own = declared.columns.join(", ");
            return findings
                .missing(format!(
                    "{setting}: ({own}) cannot reference {theirs} of {}; list as many columns under references",
                    declared.table
                ))
                .map(|()| None);
        }
        let columns = positions(&target.table, &target_columns, &setting, findings)?.and(positions(
            &self.table,
            &declared.columns,
            &setting,
            findings,
        )?);
        Ok(columns.map(|columns| ForeignKey {
            columns,
            target: target.table.name.clone(),
            target_columns,
            enforced: false,
        }))
    }

    fn publish(&self, naming: &Naming, link: &dyn Fn(&ForeignKey) -> Option<Link>) -> StemTable {
        let (path, shown) = (naming.path(&self.table), self.shown.clone().unwrap_or_default());
        let property = |columns: &[usize], is_link| {
            let names: Vec<_> = columns.iter().map(|&index| self.table.columns[index].name.as_str()).collect();
            Property { iri: naming.property(&path, &names, is_link), columns: columns.to_vec(), links: Vec::new() }
        };
        let mut properties: Vec<_> = shown.iter().map(|&index| property(&[index], false)).collect();
        let mut table = BaseTable { numbered_by: shown.clone(), ..BaseTable::new(self.table.clone()) };
        for foreign_key in self.table.foreign_keys.iter().filter(|foreign_key| {
            foreign_key.columns.iter().all(|index| shown.contains(index) && !self.table.columns[*index].is_array)
        }) {
            let Some(link) = link(foreign_key) else { continue };
            table.add_reference(foreign_key, &link.target_columns);
            // In the stem graph, a column that is a whole foreign key has the link in place of its literal.
            let linking = property(&foreign_key.columns, true);
            let place = properties.iter().position(|property| property.iri == linking.iri).unwrap_or(properties.len());
            properties.extend((place == properties.len()).then_some(linking));
            if !properties[place].links.contains(&link) {
                properties[place].links.push(link);
            }
        }
        let label_columns = self
            .label_column
            .filter(|index| shown.contains(index))
            .map_or_else(|| guess::label_columns(&self.table, &properties), |index| vec![index]);
        StemTable {
            table: Arc::new(table),
            label: self.table.label(),
            class: naming.class(&path),
            path,
            key: self.key.clone(),
            properties,
            label_columns,
        }
    }
}
