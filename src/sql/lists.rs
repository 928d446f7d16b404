//! Gathers the comparisons of one column with many parameters into `IN`, which the engines search and do not walk.

use foldhash::{HashMap, HashMapExt};

use super::dialect::{Dialect, supports};
use crate::plan::scalar::{Operation, Scalar};

const LEAST_LISTED: usize = 4;

/// `conditions` are alternatives, or with `negated`, all must hold, and the negated comparisons are gathered.
pub fn with_lists(conditions: &[Scalar], negated: bool, dialect: &dyn Dialect) -> Vec<Scalar> {
    let comparison = |condition: &Scalar| {
        let inner =
            if negated { condition.arguments().first().filter(|_| condition.is(&Operation::Not))? } else { condition };
        let (Operation::Same(x, y), [a, b]) = (inner.operation()?, inner.arguments()) else { return None };
        let ((x, column), (y, parameter)) = if a.is_parameter() { ((y, b), (x, a)) } else { ((x, a), (y, b)) };
        (column.as_column().is_some() && parameter.is_parameter())
            .then(|| ((Operation::OneOf(x.clone(), y.clone()), column.clone()), parameter.clone()))
    };
    let mut lists = HashMap::<_, Vec<_>>::new();
    for (key, parameter) in conditions.iter().filter_map(comparison) {
        lists.entry(key).or_default().push(parameter);
    }
    lists.retain(|(operation, _), parameters| parameters.len() >= LEAST_LISTED && supports(dialect, operation));
    // A list takes the place of its first comparison.
    let gathered = |condition: &Scalar| {
        let Some(((operation, column), parameters)) =
            comparison(condition).and_then(|(key, _)| lists.get_mut(&key).map(|list| (key, std::mem::take(list))))
        else {
            return Some(condition.clone());
        };
        let list = (!parameters.is_empty()).then(|| Scalar::apply(operation, [vec![column], parameters].concat()))?;
        Some(if negated { list.negation() } else { list })
    };
    conditions.iter().filter_map(gathered).collect()
}
