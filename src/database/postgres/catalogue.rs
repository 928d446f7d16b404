//! Reads `pg_catalog`, which unlike `information_schema` shows keys to an account that may only select.

use std::collections::HashMap;

use crate::database::catalogue::{IndexRole, Record};
use crate::database::{
    Catalogue, Collation, Column, ColumnType, Connection, Engine, ForeignKey, Kind, Origin, Platform, RowAddress,
    Statement, Storage, Table, TableName,
};
use crate::error::Result;

pub const BOOL: u32 = 16;
pub const BYTEA: u32 = 17;
pub const INT8: u32 = 20;
pub const INT2: u32 = 21;
pub const INT4: u32 = 23;
pub const FLOAT4: u32 = 700;
pub const FLOAT8: u32 = 701;

/// A change rewrites catalogue rows, which gives them a new transaction id. Users' objects are numbered from 16384.
pub const VERSION: &str = r"
SELECT count(*), sum(xmin::text::int8)::text FROM (
  SELECT xmin FROM pg_attribute WHERE attrelid >= 16384 AND attnum > 0
  UNION ALL SELECT xmin FROM pg_constraint WHERE oid >= 16384) AS definitions";

/// A partitioned table's size is the sum of its partitions'. Objects that an extension brought are the system's.
const TABLES: &str = r"
SELECT c.oid::int8, n.nspname::text, c.relname::text, n.nspname = current_schema(), c.relkind::text,
       obj_description(c.oid, 'pg_class'),
       c.relkind = 'r' AND EXISTS (SELECT FROM pg_inherits i WHERE i.inhparent = c.oid),
       has_table_privilege(c.oid, 'SELECT') AND c.relkind IN ('r', 'p', 'm')
         AND NOT EXISTS (SELECT FROM pg_partition_tree(c.oid) t JOIN pg_class p ON p.oid = t.relid WHERE p.relkind = 'f'),
       CASE c.relkind WHEN 'p' THEN (SELECT sum(p.reltuples) FROM pg_partition_tree(c.oid) t JOIN pg_class p ON p.oid = t.relid
                                     WHERE t.isleaf AND p.reltuples >= 0)
                      WHEN 'v' THEN NULL ELSE c.reltuples END::int8
FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f') AND NOT c.relispartition AND c.relispopulated
  AND n.nspname !~ '^pg_' AND n.nspname <> 'information_schema'
  AND has_schema_privilege(n.oid, 'USAGE') AND has_any_column_privilege(c.oid, 'SELECT')
  AND NOT EXISTS (SELECT FROM pg_depend d WHERE d.classid = 'pg_class'::regclass AND d.objid = c.oid AND d.deptype = 'e')
ORDER BY 2, 3";

const COLUMNS: &str = r"
SELECT a.attrelid::int8, a.attname::text, a.atttypid::int8, format_type(a.atttypid, a.atttypmod),
       a.attnotnull AND c.relkind <> 'f', d.description,
       CASE WHEN l.collname <> 'default' THEN format('%s.%I', l.collnamespace::regnamespace, l.collname) END, l.collisdeterministic IS NOT FALSE
FROM pg_attribute a JOIN pg_class c ON c.oid = a.attrelid JOIN pg_namespace n ON n.oid = c.relnamespace
LEFT JOIN pg_collation l ON l.oid = a.attcollation
LEFT JOIN pg_description d ON d.classoid = 'pg_class'::regclass AND d.objoid = a.attrelid AND d.objsubid = a.attnum
WHERE a.attnum > 0 AND NOT a.attisdropped AND c.relkind IN ('r', 'p', 'v', 'm', 'f') AND NOT c.relispartition
  AND n.nspname !~ '^pg_' AND n.nspname <> 'information_schema' AND has_column_privilege(a.attrelid, a.attnum, 'SELECT')
ORDER BY 1, a.attnum";

const TYPES: &str = r"
SELECT oid::int8, typname::text, format_type(oid, NULL), typtype::text, typbasetype::int8,
       CASE WHEN typcategory = 'A' AND typlen = -1 THEN typelem::int8 END, typnamespace = 'pg_catalog'::regnamespace
FROM pg_type WHERE typtype <> 'c'";

const INDEXES: &str = r"
SELECT i.indrelid::int8, i.indexrelid::int8, i.indisprimary, i.indisunique, a.attname::text
FROM pg_index i JOIN pg_class x ON x.oid = i.indexrelid
CROSS JOIN unnest(i.indkey::int2[]) WITH ORDINALITY AS k (number, place)
LEFT JOIN pg_attribute a ON a.attrelid = i.indrelid AND a.attnum = k.number
WHERE i.indisvalid AND i.indpred IS NULL AND k.place <= i.indnkeyatts AND x.relnamespace <> 'pg_catalog'::regnamespace
ORDER BY 1, x.relname, k.place";

/// Row-level security can hide a row that a constraint guarantees.
const FOREIGN_KEYS: &str = r"
SELECT f.conrelid::int8, f.oid::int8, n.nspname::text, t.relname::text, f.convalidated AND NOT t.relrowsecurity,
       a.attname::text, b.attname::text
FROM pg_constraint f JOIN pg_class t ON t.oid = f.confrelid JOIN pg_namespace n ON n.oid = t.relnamespace
CROSS JOIN unnest(f.conkey, f.confkey) WITH ORDINALITY AS k (own, target, place)
JOIN pg_attribute a ON a.attrelid = f.conrelid AND a.attnum = k.own
JOIN pg_attribute b ON b.attrelid = f.confrelid AND b.attnum = k.target
WHERE f.contype = 'f' AND f.conparentid = 0
ORDER BY 1, f.conname, k.place";

const UNICODE_CASE: &str = "SELECT FROM pg_collation WHERE collname = 'und-x-icu' AND getdatabaseencoding() = 'UTF8'";

pub fn read(connection: &mut Connection) -> Result<Catalogue> {
    let types = Types::read(connection)?;
    let mut records = |sql| connection.records(&Statement::plain(sql));
    let (mut tables, mut places) = (Vec::new(), HashMap::new());
    for record in records(TABLES)? {
        places.insert(record.number(0), tables.len());
        tables.push(table(&record));
    }
    for record in records(COLUMNS)? {
        let Some(&place) = places.get(&record.number(0)) else { continue };
        let collation = Collation { name: record.text(6), charset: String::new(), exact: record.flag(7) };
        let column = types.column(record.text(1), record.number(2), record.text(3), collation);
        tables[place].columns.push(Column { nullable: !record.flag(4), comment: record.optional(5), ..column });
    }
    let same_object = |a: &Record, b: &Record| a.number(1) == b.number(1);
    for parts in records(INDEXES)?.chunk_by(same_object) {
        let Some(&place) = places.get(&parts[0].number(0)) else { continue };
        let columns: Vec<_> = parts.iter().map(|part| part.optional(4)).collect();
        tables[place].add_index(&columns, IndexRole::new(parts[0].flag(2), parts[0].flag(3)));
    }
    for parts in records(FOREIGN_KEYS)?.chunk_by(same_object) {
        let Some(table) = places.get(&parts[0].number(0)).map(|&place| &mut tables[place]) else { continue };
        let names = |index| parts.iter().map(|part| part.text(index)).collect::<Vec<_>>();
        let Some(columns) = table.positions(&names(5)) else { continue };
        let target = TableName { schema: Some(parts[0].text(2)), name: parts[0].text(3) };
        table.foreign_keys.push(ForeignKey { columns, target, target_columns: names(6), enforced: parts[0].flag(4) });
    }
    Ok(Catalogue {
        platform: Platform { engine: Engine::Postgres, unicode_case: !records(UNICODE_CASE)?.is_empty() },
        tables,
    })
}

fn table(record: &Record) -> Table {
    let origin = match record.text(4).as_str() {
        "v" | "m" => Origin::View,
        _ if record.flag(6) => Origin::Parent,
        _ => Origin::Table,
    };
    Table {
        in_current_schema: record.flag(3),
        comment: record.optional(5),
        row_address: record.flag(7).then_some(RowAddress::Tuple),
        estimated_rows: record.number(8).and_then(|rows| rows.try_into().ok()),
        ..Table::new(TableName { schema: Some(record.text(1)), name: record.text(2) }, origin)
    }
}

/// Columns for the names and type ids of a statement's result, whose collations are not known.
pub fn typed_columns(connection: &mut Connection, columns: Vec<(String, u32)>) -> Result<Vec<Column>> {
    let types = Types::read(connection)?;
    let unknown = Collation { name: "unknown".into(), charset: String::new(), exact: false };
    let declared = |id| types.0.get(&id).map(|record| record.text(2)).unwrap_or_default();
    Ok(columns
        .into_iter()
        .map(|(name, id)| types.column(name, Some(id.into()), declared(Some(id.into())), unknown.clone()))
        .collect())
}

struct Types(HashMap<Option<i64>, Record>);

impl Types {
    fn read(connection: &mut Connection) -> Result<Self> {
        Ok(Self(
            connection
                .records(&Statement::plain(TYPES))?
                .into_iter()
                .map(|record| (record.number(0), record))
                .collect(),
        ))
    }

    fn without_domains(&self, id: Option<i64>) -> Option<&Record> {
        let record = self.0.get(&id)?;
        if record.text(3) == "d" { self.without_domains(record.number(4)) } else { Some(record) }
    }

    fn column(&self, name: String, id: Option<i64>, declared: String, collation: Collation) -> Column {
        let whole = self.without_domains(id);
        let element = whole.and_then(|record| record.number(5));
        let data_type = match if element.is_some() { self.without_domains(element) } else { whole } {
            Some(record) => column_type(record, collation),
            None => ColumnType {
                native: declared.trim_end_matches("[]").into(),
                ..ColumnType::new(Kind::Text, Storage::Printed)
            },
        };
        Column { is_array: element.is_some(), ..Column::new(name, data_type, declared) }
    }
}

fn column_type(record: &Record, collation: Collation) -> ColumnType {
    let native = record.text(2);
    let (kind, storage, native) = match record.text(1).as_str() {
        "citext" => (Kind::Text, Storage::Comparable, native.as_str()),
        _ if !record.flag(6) => (Kind::Text, Storage::Printed, native.as_str()),
        "text" | "varchar" => (Kind::Text, Storage::Plain, "text"),
        "bpchar" => (Kind::Text, Storage::Padded, "bpchar"),
        "uuid" => (Kind::Text, Storage::Uuid, "uuid"),
        "int2" | "int4" | "int8" => (Kind::Integer, Storage::Plain, "int8"),
        "numeric" => (Kind::Decimal, Storage::Plain, "numeric"),
        "float4" => (Kind::Float, Storage::Plain, "float4"),
        "float8" => (Kind::Double, Storage::Plain, "float8"),
        "bool" => (Kind::Boolean, Storage::Plain, "bool"),
        "date" => (Kind::Date, Storage::Plain, "date"),
        // `24:00:00` is midnight, and `12:00+01` is `11:00+00`, though `=` says otherwise.
        "time" => (Kind::Time, Storage::Printed, "time"),
        "timetz" => (Kind::UtcTime, Storage::Printed, "timetz"),
        "timestamp" => (Kind::DateTime, Storage::Plain, "timestamp"),
        "timestamptz" => (Kind::UtcDateTime, Storage::Plain, "timestamptz"),
        "interval" => (Kind::Duration, Storage::Printed, "interval"),
        "bytea" => (Kind::Binary, Storage::Plain, "bytea"),
        "json" | "jsonb" => (Kind::Json, Storage::Printed, native.as_str()),
        _ => (Kind::Text, Storage::Printed, native.as_str()),
    };
    ColumnType {
        kind,
        storage,
        misfits: matches!(kind, Kind::Decimal | Kind::Date | Kind::DateTime | Kind::UtcDateTime | Kind::Duration),
        native: native.into(),
        collation: (kind == Kind::Text && matches!(storage, Storage::Plain | Storage::Padded)).then_some(collation),
    }
}
