//! Decides for which statements PostgreSQL keeps one plan, whatever their parameters.
//!
//! By itself it plans anew unless the one plan looks at least as cheap, which costs a short statement several times
//! its running time. Here it is enough that the one plan is cheap.

use std::hash::BuildHasher;
use std::num::NonZeroUsize;

use foldhash::quality::RandomState;
use lru::LruCache;
use sqlx::postgres::PgConnection;
use sqlx::{AssertSqlSafe, Row};

use crate::database::Statement;

/// In the planner's units: about ten milliseconds, past which a plan for the very values gains more than it costs.
/// No part of the plan may cost more, since a limit can hide that.
const MOST_COST: f64 = 3000.0;
/// A statement is judged at this run, and again from time to time as its tables grow.
const FIRST_JUDGED: u64 = 3;
const JUDGED_EVERY: u64 = 2000;
/// As many as the driver keeps prepared.
const MOST_STATEMENTS: NonZeroUsize = NonZeroUsize::new(100).unwrap();

pub struct Plans {
    /// By a digest of the text: how often it has run, and whether one plan will do.
    statements: LruCache<u64, (u64, bool)>,
    hasher: RandomState,
    is_forced: bool,
}

impl Default for Plans {
    fn default() -> Self {
        Self { statements: LruCache::new(MOST_STATEMENTS), hasher: RandomState::default(), is_forced: false }
    }
}

impl Plans {
    /// Sets the connection up for the statement, which mostly takes no round trip.
    pub async fn choose(&mut self, statement: &Statement, connection: &mut PgConnection) -> sqlx::Result<()> {
        if statement.parameters.is_empty() {
            return Ok(());
        }
        let (runs, is_cheap) = self.statements.get_or_insert_mut(self.hasher.hash_one(&statement.sql), || (0, false));
        *runs += 1;
        if *runs % JUDGED_EVERY == FIRST_JUDGED {
            *is_cheap = highest_cost(statement, connection).await? <= MOST_COST;
            self.is_forced = true;
        }
        if std::mem::replace(&mut self.is_forced, *is_cheap) != *is_cheap {
            sqlx::raw_sql(if *is_cheap { FORCE } else { "RESET plan_cache_mode" }).execute(connection).await?;
        }
        Ok(())
    }
}

const FORCE: &str = "SET plan_cache_mode = force_generic_plan";

async fn highest_cost(statement: &Statement, connection: &mut PgConnection) -> sqlx::Result<f64> {
    let (sql, nulls) = (&statement.sql, vec!["NULL"; statement.parameters.len()].join(", "));
    let script = format!("{FORCE}; PREPARE judged AS {sql}\n; EXPLAIN EXECUTE judged ({nulls}); DEALLOCATE judged");
    let lines = sqlx::raw_sql(AssertSqlSafe(script)).fetch_all(connection).await?;
    let cost = |line: &str| line.rsplit_once("(cost=")?.1.split_once("..")?.1.split_once(' ')?.0.parse().ok();
    Ok(lines.iter().filter_map(|line| cost(line.try_get_unchecked(0).ok()?)).reduce(f64::max).unwrap_or(f64::INFINITY))
}
