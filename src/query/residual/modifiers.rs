//! Order, projection, `DISTINCT` and the slice.

use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};
use std::ops::ControlFlow::{Break, Continue};

use oxrdf::{Literal, Term};

use super::{Leaf, Residual, Sink, give};
use crate::database::Flow;
use crate::error::Result;
use crate::plan::Plan;
use crate::sparql::algebra::{Modifiers, OrderKey, Page};
use crate::sparql::evaluate::{Solution, SortKey};

/// One of the two is set, by the key's direction.
type Directed = (Option<SortKey>, Option<Reverse<SortKey>>);

impl Residual<'_, '_> {
    pub(super) fn select(&self, input: &Plan<Leaf>, modifiers: &Modifiers, sink: &mut Sink<'_>) -> Flow {
        let (slice, mut seen, mut counts) = (modifiers.slice, HashSet::new(), HashMap::new());
        let end = slice.limit.map(|limit| limit.saturating_add(slice.offset));
        // The input is stopped when the slice is full, which is not the receiver's doing.
        let mut outcome = Continue(());
        let mut take = |row: Solution| {
            let row = row.projected(&modifiers.projection);
            if modifiers.distinct {
                if seen.contains(&row) {
                    return Ok(Continue(()));
                }
                self.hold(&row)?;
                seen.insert(row.clone());
            }
            let count =
                counts.entry(modifiers.slice_per.and_then(|variable| row.get(variable).cloned())).or_insert(0_usize);
            *count += 1;
            if *count > slice.offset && end.is_none_or(|end| *count <= end) {
                outcome = sink(row)?;
            }
            Ok(if modifiers.slice_per.is_none() && end.is_some_and(|end| *count >= end) { Break(()) } else { outcome })
        };
        if modifiers.order.is_empty() {
            return self.run(input, None, &mut take).map(|_| outcome);
        }
        let needed = end.filter(|_| !modifiers.distinct && modifiers.slice_per.is_none());
        for row in self.sorted(input, &modifiers.order, needed, |_| true)? {
            self.deadline.check()?;
            if take(row)?.is_break() {
                break;
            }
        }
        Ok(outcome)
    }

    pub(super) fn page(&self, input: &Plan<Leaf>, page: &Page, sink: &mut Sink<'_>) -> Flow {
        let after = SortKey::of(page.after.as_ref());
        let rows =
            self.sorted(input, &[OrderKey { variable: page.key, descending: false }], Some(page.size), |row| {
                SortKey::of(row.get(page.key).map(|term| &**term)) > after
            })?;
        for (position, mut row) in (1_i64..).zip(rows) {
            row.set(page.position, Term::from(Literal::from(position)));
            give!(sink(row));
        }
        Ok(Continue(()))
    }

    /// If only the first `needed` matter, few more than those are held.
    fn sorted(
        &self,
        input: &Plan<Leaf>,
        order: &[OrderKey],
        needed: Option<usize>,
        keep: impl Fn(&Solution) -> bool,
    ) -> Result<Vec<Solution>> {
        let mut rows: Vec<(Vec<Directed>, Solution)> = Vec::new();
        let trim = |rows: &mut Vec<(Vec<Directed>, Solution)>| {
            rows.sort_by(|a, b| a.0.cmp(&b.0));
            rows.truncate(needed.unwrap_or(usize::MAX));
        };
        let mut most_held = 0;
        self.for_each(input, None, |row| {
            let directed = |key: &OrderKey| {
                let value = SortKey::of(row.get(key.variable).map(|term| &**term));
                if key.descending { (None, Some(Reverse(value))) } else { (Some(value), None) }
            };
            if rows.len() == most_held {
                most_held += 1;
                self.hold_bytes(1, 2 * row.bytes())?;
            }
            rows.extend(keep(&row).then(|| (order.iter().map(directed).collect(), row.clone())));
            if needed.is_some_and(|needed| rows.len() > needed.saturating_mul(2).max(1024)) {
                trim(&mut rows);
            }
            Ok(())
        })?;
        trim(&mut rows);
        Ok(rows.into_iter().map(|(_, row)| row).collect())
    }
}
