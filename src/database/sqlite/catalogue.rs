//! Reads SQLite's pragmas, and types each column by its declared type.

use crate::database::catalogue::{IndexRole, MANY_ROWS, Record};
use crate::database::{
    Catalogue, Collation, Column, ColumnType, Connection, Engine, ForeignKey, Kind, Origin, Platform, RowAddress,
    Statement, Storage, Table, TableName, Value,
};
use crate::error::{Error, Result};

pub const VERSION: &str = "SELECT schema_version FROM pragma_schema_version";

/// Shadow tables are the inner storage of virtual ones.
const TABLES: &str = r"SELECT name, type, wr, strict FROM pragma_table_list
    WHERE schema = 'main' AND type <> 'shadow' AND name NOT LIKE 'sqlite\_%' ESCAPE '\' ORDER BY name";
const COLUMNS: &str = r#"SELECT name, type, "notnull", pk FROM pragma_table_xinfo(?1) WHERE hidden <> 1 ORDER BY cid"#;
const INDEXES: &str = r#"SELECT i.name, i."unique", i.origin = 'pk', c.name FROM pragma_index_list(?1) i, pragma_index_info(i.name) c
    WHERE NOT i.partial ORDER BY i.name, c.seqno"#;
const FOREIGN_KEYS: &str = r#"SELECT id, "table", "from", "to" FROM pragma_foreign_key_list(?1) ORDER BY id DESC, seq"#;

pub fn read(connection: &mut Connection) -> Result<Catalogue> {
    let (mut tables, mut references) = (Vec::new(), Vec::new());
    for record in connection.records(&Statement::plain(TABLES))? {
        match table(connection, &record) {
            Ok(table) => {
                references.push(about(connection, FOREIGN_KEYS, &table)?);
                tables.push(table);
            }
            // A view over a dropped table, or a virtual table whose module is missing.
            Err(Error::Database(cause)) => {
                tracing::warn!(table = record.text(0), cause, "a table cannot be read and is left out")
            }
            Err(error) => return Err(error),
        }
    }
    for (place, references) in references.iter().enumerate() {
        let keys = references.chunk_by(|a, b| a.number(0) == b.number(0));
        tables[place].foreign_keys = keys.filter_map(|parts| foreign_key(&tables[place], parts, &tables)).collect();
    }
    // The table is there only after ANALYZE.
    if !connection.records(&Statement::plain("SELECT 1 FROM sqlite_schema WHERE name = 'sqlite_stat1'"))?.is_empty() {
        for record in connection
            .records(&Statement::plain("SELECT tbl, max(CAST(stat AS INTEGER)) FROM sqlite_stat1 GROUP BY tbl"))?
        {
            let name = record.text(0);
            tables
                .iter_mut()
                .filter(|table| table.name.name == name)
                .for_each(|table| table.estimated_rows = record.number(1).and_then(|rows| rows.try_into().ok()));
        }
    }
    for table in tables.iter_mut().filter(|table| table.origin == Origin::Table && table.estimated_rows.is_none()) {
        let probe =
            format!("SELECT 1 FROM {} LIMIT 1 OFFSET {}", Engine::Sqlite.quote(&table.name.name), MANY_ROWS - 1);
        // A virtual table may refuse to be read without a constraint.
        table.has_many_rows = connection.records(&Statement::plain(probe)).is_ok_and(|rows| !rows.is_empty());
    }
    Ok(Catalogue { platform: Platform { engine: Engine::Sqlite, unicode_case: true }, tables })
}

fn about(connection: &mut Connection, sql: &str, table: &Table) -> Result<Vec<Record>> {
    connection.records(&Statement { sql: sql.into(), parameters: vec![Value::text(&table.name.name)] })
}

fn table(connection: &mut Connection, record: &Record) -> Result<Table> {
    let (is_view, without_row_id, strict) = (record.text(1) == "view", record.flag(2), record.flag(3));
    let mut table = Table::new(
        TableName { schema: None, name: record.text(0) },
        if is_view { Origin::View } else { Origin::Table },
    );
    let mut key = Vec::new();
    for column in about(connection, COLUMNS, &table)? {
        let (name, declared) = (column.text(0), column.text(1));
        let mut data_type = column_type(&declared, connection.sqlite_collation(&table.name.name, &name));
        if strict && data_type.storage == Storage::Loose {
            (data_type.storage, data_type.misfits) = (Storage::Plain, false);
        }
        key.extend(column.flag(3).then_some((column.number(3), table.columns.len())));
        table.columns.push(Column { nullable: !column.flag(2), ..Column::new(name, data_type, declared) });
    }
    let indexes = about(connection, INDEXES, &table)?;
    for parts in indexes.chunk_by(|a, b| a.0[0] == b.0[0]) {
        let columns: Vec<_> = parts.iter().map(|part| part.optional(3)).collect();
        table.add_index(&columns, IndexRole::new(parts[0].flag(2), parts[0].flag(1)));
    }
    // A primary key without an index is the row id itself: always there, and always an integer.
    if let ([(_, place)], None) = (key.as_slice(), &table.primary_key) {
        let column = &mut table.columns[*place];
        (column.nullable, column.data_type) = (false, ColumnType::new(Kind::Integer, Storage::Plain));
        table.primary_key = Some(vec![*place]);
        table.indexed.push(*place);
    }
    if record.text(1) == "table" && !without_row_id {
        let is_free = |name: &&str| !table.columns.iter().any(|column| column.name.eq_ignore_ascii_case(name));
        table.row_address = ["rowid", "_rowid_", "oid"].into_iter().find(is_free).map(RowAddress::RowId);
    }
    Ok(table)
}

/// Names match in any case here, and a missing column list means the target's primary key.
fn foreign_key(table: &Table, parts: &[Record], tables: &[Table]) -> Option<ForeignKey> {
    let position =
        |table: &Table, name: String| table.columns.iter().position(|column| column.name.eq_ignore_ascii_case(&name));
    let target_name = parts[0].text(1);
    let target = tables.iter().find(|target| target.name.name.eq_ignore_ascii_case(&target_name))?;
    let target_columns = match parts[0].optional(3) {
        Some(_) => parts.iter().map(|part| position(target, part.text(3))).collect::<Option<_>>()?,
        None => target.primary_key.clone().filter(|key| key.len() == parts.len())?,
    };
    Some(ForeignKey {
        columns: parts.iter().map(|part| position(table, part.text(2))).collect::<Option<_>>()?,
        target: target.name.clone(),
        target_columns: target_columns.iter().map(|&place| target.columns[place].name.clone()).collect(),
        enforced: false,
    })
}

pub fn column_type(declared: &str, collation: Option<String>) -> ColumnType {
    let declared = declared.to_ascii_uppercase();
    let has = |parts: &[&str]| parts.iter().any(|part| declared.contains(part));
    let kind = match declared.split(['(', ' ']).next().unwrap_or_default() {
        "" | "ANY" => return ColumnType::new(Kind::Text, Storage::Dynamic),
        "BOOL" | "BOOLEAN" => Kind::Boolean,
        "DATE" => Kind::Date,
        "TIME" | "TIMETZ" => Kind::Time,
        "DATETIME" | "DATETIME2" | "SMALLDATETIME" | "TIMESTAMP" | "TIMESTAMPTZ" => Kind::DateTime,
        "NUMERIC" | "DECIMAL" | "DEC" | "NUMBER" => Kind::Decimal,
        "JSON" | "JSONB" => Kind::Json,
        "SERIAL" | "BIGSERIAL" | "SMALLSERIAL" => Kind::Integer,
        _ if has(&["INT"]) && !has(&["POINT", "INTERVAL"]) => Kind::Integer,
        _ if has(&["CHAR", "CLOB", "TEXT"]) => Kind::Text,
        _ if has(&["BLOB", "BINARY", "BYTEA"]) => Kind::Binary,
        _ if has(&["REAL", "FLOA", "DOUB"]) => Kind::Double,
        // Its numeric affinity turns `007` into 7, so it is not text throughout.
        _ => return text_type(Storage::Comparable, collation),
    };
    match kind {
        Kind::Text => text_type(Storage::Loose, collation),
        _ => ColumnType { misfits: true, ..ColumnType::new(kind, Storage::Loose) },
    }
}

fn text_type(storage: Storage, collation: Option<String>) -> ColumnType {
    let name = collation.unwrap_or_default().to_ascii_uppercase();
    ColumnType {
        collation: Some(Collation { exact: name == "BINARY", name, charset: String::new() }),
        ..ColumnType::new(Kind::Text, storage)
    }
}
