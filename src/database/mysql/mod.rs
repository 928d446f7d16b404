//! MySQL and MariaDB: session settings and binary rows.

pub mod catalogue;

use sqlx::mysql::{MySqlConnectOptions, MySqlConnection, MySqlRow};
use sqlx::{AssertSqlSafe, Column as _, ConnectOptions, Executor, Row, SqlSafeStr, Statement as _, TypeInfo, ValueRef};
use url::Url;

use super::{Access, Column, Engine, Value};

/// Each default that these replace would cut a result short or respell it, without an error.
/// The mode is also the one that R2RML asks for.
const SETTINGS: &str = "SET SESSION sql_mode = 'ANSI_QUOTES,PIPES_AS_CONCAT,STRICT_ALL_TABLES', group_concat_max_len = 1073741824, \
    max_sort_length = 16384, sort_buffer_size = GREATEST(@@sort_buffer_size, 8388608), sql_select_limit = 18446744073709551615, \
    sql_auto_is_null = 0, net_write_timeout = GREATEST(@@net_write_timeout, 600)";
/// The subquery cache takes `abc` for `ABC` in a case-blind column.
const MARIADB_SETTINGS: &str =
    "max_recursive_iterations = 4294967295, optimizer_switch = 'subquery_cache=off', default_regex_flags = ''";
const MYSQL_SETTINGS: &str = "cte_max_recursion_depth = 4294967295";

pub struct Link {
    pub connection: MySqlConnection,
    pub engine: Engine,
    id: u64,
}

pub async fn connect(url: &Url, access: Access) -> sqlx::Result<Link> {
    let options = MySqlConnectOptions::from_url(url)?.disable_statement_logging();
    if options.get_database().is_none() {
        return Err(sqlx::Error::Configuration("the URL names no database; end it with /NAME".into()));
    }
    let mut connection = options.connect().await?;
    let identity = sqlx::raw_sql("SELECT CONNECTION_ID(), VERSION()").fetch_one(&mut connection).await?;
    let (engine, own_settings) = match identity.try_get_unchecked::<&str, _>(1)?.contains("MariaDB") {
        true => (Engine::MariaDb, MARIADB_SETTINGS),
        false => (Engine::MySql, MYSQL_SETTINGS),
    };
    let mode = if access == Access::ReadOnly { "READ ONLY" } else { "READ WRITE" };
    let settings =
        format!("{SETTINGS}, {own_settings}; SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ, {mode}");
    sqlx::raw_sql(AssertSqlSafe(settings)).execute(&mut connection).await?;
    Ok(Link { connection, engine, id: identity.try_get_unchecked(0)? })
}

impl Link {
    pub fn cancel_request(&self) -> String {
        format!("KILL QUERY {}", self.id)
    }

    pub async fn describe(&mut self, sql: &str) -> sqlx::Result<Vec<Column>> {
        let statement = self.connection.prepare(AssertSqlSafe(sql).into_sql_str()).await?;
        let mut columns = Vec::new();
        for column in statement.columns() {
            // The protocol calls text in a binary collation binary; the character set knows better.
            let name = self.engine.quote(column.name());
            let probe = format!(
                "SELECT CHARSET(MAX(q.{name})), COLLATION(MAX(q.{name})) FROM (SELECT * FROM ({sql}\n) AS q LIMIT 0) AS q"
            );
            let text = sqlx::raw_sql(AssertSqlSafe(probe)).fetch_one(&mut self.connection).await?;
            let declared = column.type_info().name().to_lowercase();
            let (charset, collation): (String, String) = (text.try_get_unchecked(0)?, text.try_get_unchecked(1)?);
            let is_string = ["char", "binary", "text", "blob"].iter().any(|ending| declared.ends_with(ending));
            let declared = if is_string && charset != "binary" { "text".into() } else { declared };
            columns.push(Column::new(
                column.name().into(),
                catalogue::column_type(&declared, charset, collation),
                declared,
            ));
        }
        Ok(columns)
    }
}

/// Statements select dates and times as text, since the driver takes a zero date for NULL.
pub fn value(row: &MySqlRow, index: usize) -> sqlx::Result<Value<'_>> {
    if row.try_get_raw(index)?.is_null() {
        return Ok(Value::Null);
    }
    Ok(match row.columns()[index].type_info().name() {
        "BOOLEAN" | "TINYINT" | "SMALLINT" | "MEDIUMINT" | "INT" | "BIGINT" => {
            Value::Integer(row.try_get_unchecked(index)?)
        }
        "TINYINT UNSIGNED" | "SMALLINT UNSIGNED" | "MEDIUMINT UNSIGNED" | "INT UNSIGNED" | "BIGINT UNSIGNED"
        | "YEAR" | "BIT" => {
            let unsigned: u64 = row.try_get_unchecked(index)?;
            unsigned.try_into().map_or_else(|_| Value::text(unsigned.to_string()), Value::Integer)
        }
        "FLOAT" => Value::Real(row.try_get_unchecked::<f32, _>(index)?.into()),
        "DOUBLE" => Value::Real(row.try_get_unchecked(index)?),
        _ => Value::Blob(row.try_get_unchecked::<&[u8], _>(index)?.into()),
    })
}
