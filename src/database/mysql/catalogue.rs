//! Reads `information_schema` for the database that the URL names.

use std::collections::{HashMap, HashSet};

use crate::database::catalogue::{IndexRole, Record};
use crate::database::{
    Catalogue, Collation, Column, ColumnType, Connection, Engine, ForeignKey, Kind, Origin, Platform, Statement,
    Storage, Table, TableName,
};
use crate::error::Result;

pub const VERSION: &str = "
SELECT COUNT(*), SUM(CRC32(CONCAT_WS(' ', table_name, column_name, column_type, is_nullable, collation_name, column_key)))
FROM information_schema.columns WHERE table_schema = DATABASE()";

const TABLES: &str = "
SELECT table_name, table_type = 'VIEW', table_comment, table_rows FROM information_schema.tables
WHERE table_schema = DATABASE() AND table_type IN ('BASE TABLE', 'VIEW', 'SYSTEM VERSIONED') ORDER BY BINARY table_name";

const COLUMNS: &str = "
SELECT table_name, column_name, column_type, is_nullable = 'YES', column_comment, character_set_name, collation_name
FROM information_schema.columns WHERE table_schema = DATABASE() AND FIND_IN_SET('select', privileges) ORDER BY ordinal_position";

const INDEXES: &str = "
SELECT table_name, index_name, non_unique = 0, CASE WHEN sub_part IS NULL OR index_name = 'PRIMARY' THEN column_name END
FROM information_schema.statistics WHERE table_schema = DATABASE() ORDER BY BINARY table_name, BINARY index_name, seq_in_index";

const FOREIGN_KEYS: &str = "
SELECT table_name, constraint_name, referenced_table_name, column_name, referenced_column_name FROM information_schema.key_column_usage
WHERE table_schema = DATABASE() AND referenced_table_schema = DATABASE() ORDER BY BINARY table_name, BINARY constraint_name, ordinal_position";

/// MariaDB's `JSON` is text with this check.
const JSON_CHECKS: &str = "
SELECT table_name, check_clause FROM information_schema.check_constraints WHERE constraint_schema = DATABASE() AND check_clause LIKE 'json_valid(%'";

const UNICODE_CASE: &str = "SELECT 1 FROM information_schema.collations WHERE collation_name LIKE '%uca1400_as_cs'";

pub fn read(connection: &mut Connection, engine: Engine) -> Result<Catalogue> {
    let mut records = |sql| connection.records(&Statement::plain(sql));
    let mut tables: Vec<_> = records(TABLES)?.iter().map(table).collect();
    let places: HashMap<_, _> =
        tables.iter().enumerate().map(|(place, table)| (table.name.name.clone(), place)).collect();
    let checks = if engine == Engine::MariaDb { records(JSON_CHECKS)? } else { Vec::new() };
    let checks: HashSet<_> =
        checks.iter().map(|check| (check.text(0), check.text(1).replace(['`', '"'], ""))).collect();
    for record in records(COLUMNS)? {
        let Some(&place) = places.get(&record.text(0)) else { continue };
        let is_json = record.text(2) == "longtext"
            && checks.contains(&(record.text(0), format!("json_valid({})", record.text(1).replace(['`', '"'], ""))));
        let declared = if is_json { "json".into() } else { record.text(2) };
        let column = Column::new(record.text(1), column_type(&declared, record.text(5), record.text(6)), declared);
        tables[place].columns.push(Column { nullable: record.flag(3), comment: record.optional(4), ..column });
    }
    let same_object = |a: &Record, b: &Record| a.0[..2] == b.0[..2];
    for parts in records(INDEXES)?.chunk_by(same_object) {
        let Some(&place) = places.get(&parts[0].text(0)) else { continue };
        let columns: Vec<_> = parts.iter().map(|part| part.optional(3)).collect();
        tables[place].add_index(&columns, IndexRole::new(parts[0].text(1) == "PRIMARY", parts[0].flag(2)));
    }
    for parts in records(FOREIGN_KEYS)?.chunk_by(same_object) {
        let Some(table) = places.get(&parts[0].text(0)).map(|&place| &mut tables[place]) else { continue };
        let names = |index| parts.iter().map(|part| part.text(index)).collect::<Vec<_>>();
        let Some(columns) = table.positions(&names(3)) else { continue };
        // Not enforced: restoring a dump turns `foreign_key_checks` off, and nothing checks the rows afterwards.
        table.foreign_keys.push(ForeignKey {
            columns,
            target: TableName { schema: None, name: parts[0].text(2) },
            target_columns: names(4),
            enforced: false,
        });
    }
    // A broken view, and a table that may not be read, have no columns.
    tables.retain(|table| !table.columns.is_empty());
    Ok(Catalogue { platform: Platform { engine, unicode_case: !records(UNICODE_CASE)?.is_empty() }, tables })
}

fn table(record: &Record) -> Table {
    let is_view = record.flag(1);
    Table {
        comment: record.optional(2).filter(|_| !is_view),
        estimated_rows: record.number(3).and_then(|rows| rows.try_into().ok()),
        ..Table::new(
            TableName { schema: None, name: record.text(0) },
            if is_view { Origin::View } else { Origin::Table },
        )
    }
}

pub fn column_type(declared: &str, charset: String, collation: String) -> ColumnType {
    let (kind, storage) = match declared.split(['(', ' ']).next().unwrap_or_default() {
        "tinyint" if declared.starts_with("tinyint(1)") => (Kind::Boolean, Storage::Plain),
        "boolean" => (Kind::Boolean, Storage::Plain),
        "tinyint" | "smallint" | "mediumint" | "int" | "bigint" => (Kind::Integer, Storage::Plain),
        "decimal" => (Kind::Decimal, Storage::Plain),
        "float" => (Kind::Float, Storage::Plain),
        "double" => (Kind::Double, Storage::Plain),
        "date" => (Kind::Date, Storage::Plain),
        "time" => (Kind::Time, Storage::Plain),
        "datetime" => (Kind::DateTime, Storage::Plain),
        "timestamp" => (Kind::UtcDateTime, Storage::Plain),
        "binary" => (Kind::Binary, Storage::Padded),
        "varbinary" | "tinyblob" | "blob" | "mediumblob" | "longblob" => (Kind::Binary, Storage::Plain),
        "char" | "varchar" | "tinytext" | "text" | "mediumtext" | "longtext" => (Kind::Text, Storage::Plain),
        "enum" | "set" => (Kind::Text, Storage::Comparable),
        "json" => (Kind::Json, Storage::Printed),
        "uuid" => (Kind::Text, Storage::Uuid),
        "bit" => (Kind::Text, Storage::Bits),
        "point" | "linestring" | "polygon" | "multipoint" | "multilinestring" | "multipolygon" | "geometry"
        | "geometrycollection" | "geomcollection" => (Kind::Text, Storage::Geometry),
        _ => (Kind::Text, Storage::Printed),
    };
    // Other binary collations ignore final blanks.
    let exact = collation.ends_with("_nopad_bin") || collation == "utf8mb4_0900_bin";
    ColumnType {
        misfits: matches!(kind, Kind::Boolean | Kind::Date | Kind::Time | Kind::DateTime | Kind::UtcDateTime),
        collation: (kind == Kind::Text && matches!(storage, Storage::Plain | Storage::Comparable))
            .then_some(Collation { name: collation, charset, exact }),
        ..ColumnType::new(kind, storage)
    }
}
