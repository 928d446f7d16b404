//! PostgreSQL: session settings, connection poolers, and binary rows.

pub mod catalogue;
mod plans;

use sqlx::postgres::{PgConnectOptions, PgConnection, PgRow};
use sqlx::{AssertSqlSafe, Column as _, ConnectOptions, Executor, Row, SqlSafeStr, Statement as _, ValueRef};
use url::Url;

use self::plans::Plans;
use super::{Access, Statement, Value};
use crate::quick_text::text_of;

/// Floats print all their digits, and values print the same whatever the server's defaults are.
/// Compiling a statement takes longer than running it for the wide unions that variable predicates give.
const SETTINGS: [(&str, &str); 6] = [
    ("extra_float_digits", "3"),
    ("IntervalStyle", "iso_8601"),
    ("TimeZone", "UTC"),
    ("DateStyle", "ISO"),
    ("standard_conforming_strings", "on"),
    ("jit", "off"),
];

/// Two of the planner's guesses make joins along keys read whole tables: that a look-up costs what it does on a
/// spinning disk, and that a path's frontier is ten times its start. They are changed only where nobody has set them.
const GUESSES: &str = "SELECT set_config(name, better, false)
    FROM (VALUES ('random_page_cost', '4', '1.1'), ('recursive_worktable_factor', '10', '1')) AS s (name, built_in, better)
    WHERE current_setting(name, true) = built_in";

/// A standby does not list the transactions under way, so only a snapshot without any tells one state of the data.
pub const DATA_VERSION: &str =
    "SELECT CASE WHEN pg_snapshot_xmin(s) = pg_snapshot_xmax(s) THEN s::text END FROM pg_current_snapshot() AS s";

/// The statement, with no rows unless the data is of this version.
pub fn only_in_version(statement: &Statement, version: &str) -> Statement {
    let parameters = [&statement.parameters[..], &[Value::text(version)]].concat();
    let sql =
        format!("SELECT * FROM ({}) AS q WHERE pg_current_snapshot()::text = ${}", statement.sql, parameters.len());
    Statement { sql, parameters }
}

pub struct Link {
    pub connection: PgConnection,
    /// Whether a pooler such as PgBouncer may change the server connection between transactions.
    pub pooled: bool,
    access: Access,
    /// Marks this connection's statements among the server's activity.
    tag: String,
    plans: Plans,
}

pub async fn connect(url: &Url, access: Access) -> sqlx::Result<Link> {
    let tag = format!("stemgraph {:016x}", rand::random::<u64>());
    let options =
        PgConnectOptions::from_url(url)?.extra_float_digits(None).application_name(&tag).disable_statement_logging();
    // A pooler refuses start-up options or drops them, so one that arrives proves a direct connection.
    let mut connection = match options.clone().options([("stemgraph.direct", "on")]).connect().await {
        Err(sqlx::Error::Database(error)) if error.message().contains("options") => options.connect().await?,
        other => other?,
    };
    let direct = sqlx::raw_sql("SELECT current_setting('stemgraph.direct', true)").fetch_one(&mut connection).await?;
    let pooled = direct.try_get::<Option<&str>, _>(0)? != Some("on");
    if !pooled {
        let read_only = if access == Access::ReadOnly { "SET default_transaction_read_only = on;" } else { "" };
        sqlx::raw_sql(AssertSqlSafe(settings("SET") + read_only + GUESSES)).execute(&mut connection).await?;
    }
    Ok(Link { connection, pooled, access, tag, plans: Plans::default() })
}

fn settings(command: &str) -> String {
    SETTINGS.iter().map(|(name, value)| format!("{command} {name} = '{value}';")).collect()
}

impl Link {
    pub async fn choose_plan(&mut self, statement: &Statement) -> sqlx::Result<()> {
        if self.pooled || self.access == Access::Write {
            Ok(())
        } else {
            self.plans.choose(statement, &mut self.connection).await
        }
    }

    pub fn begin(&self) -> String {
        let mode = if self.access == Access::ReadOnly { "ISOLATION LEVEL REPEATABLE READ, READ ONLY" } else { "" };
        let local = if self.pooled {
            format!("{} SET LOCAL application_name = '{}'", settings("SET LOCAL"), self.tag)
        } else {
            String::new()
        };
        format!("BEGIN {mode}; {local}")
    }

    /// By name and not by process id, which a pooler or a balancer in between would make somebody else's.
    pub fn cancel_request(&self) -> String {
        format!("SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE application_name = '{}'", self.tag)
    }

    /// The name and the type's id of each result column.
    pub async fn describe(&mut self, sql: &str) -> sqlx::Result<Vec<(String, u32)>> {
        sqlx::raw_sql("BEGIN").execute(&mut self.connection).await?;
        let statement = self.connection.prepare(AssertSqlSafe(sql).into_sql_str()).await;
        sqlx::raw_sql("ROLLBACK").execute(&mut self.connection).await?;
        let statement = statement?;
        Ok(statement
            .columns()
            .iter()
            .map(|column| (column.name().into(), column.type_info().oid().map_or(0, |oid| oid.0)))
            .collect())
    }
}

/// Statements select every other type as text.
pub fn value(row: &PgRow, index: usize) -> sqlx::Result<Value<'_>> {
    let raw = row.try_get_raw(index)?;
    if raw.is_null() {
        return Ok(Value::Null);
    }
    Ok(match row.columns()[index].type_info().oid().map_or(0, |oid| oid.0) {
        catalogue::BOOL => Value::Integer(row.try_get_unchecked::<bool, _>(index)?.into()),
        catalogue::INT2 => Value::Integer(row.try_get_unchecked::<i16, _>(index)?.into()),
        catalogue::INT4 => Value::Integer(row.try_get_unchecked::<i32, _>(index)?.into()),
        catalogue::INT8 => Value::Integer(row.try_get_unchecked(index)?),
        catalogue::FLOAT4 => Value::Real(row.try_get_unchecked::<f32, _>(index)?.into()),
        catalogue::FLOAT8 => Value::Real(row.try_get_unchecked(index)?),
        catalogue::BYTEA => Value::Blob(raw.as_bytes().map_err(sqlx::Error::Decode)?.into()),
        _ => Value::Text(text_of(raw.as_bytes().map_err(sqlx::Error::Decode)?)),
    })
}
