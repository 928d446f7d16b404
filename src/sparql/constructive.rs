//! The constructive semantics, as a rewrite to the standard one.
//!
//! Each branch of a union marks its solutions. `DISTINCT` over the marks and the variables that are no blank nodes
//! then merges exactly the solutions that differ only in what blank nodes matched.

use oxrdf::Literal;

use super::algebra::{Expression, Pattern, VariableSet, Variables};

pub fn count_blanks_once(mut pattern: Pattern, blanks: &VariableSet, variables: &mut Variables) -> Pattern {
    if pattern.in_scope().is_disjoint(blanks) {
        return pattern;
    }
    mark_branches(&mut pattern, variables);
    let kept = &pattern.in_scope() - blanks;
    pattern.distinct(kept)
}

fn mark_branches(pattern: &mut Pattern, variables: &mut Variables) {
    match pattern {
        Pattern::Union(branches) => {
            let mark = variables.fresh("branch");
            for (number, branch) in (0_i64..).zip(branches) {
                mark_branches(branch, variables);
                *branch = std::mem::replace(branch, Pattern::unit())
                    .extend(mark, Expression::Constant(Literal::from(number).into()));
            }
        }
        Pattern::Values(values) => {
            values.variables.push(variables.fresh("row"));
            for (number, row) in (0_i64..).zip(&mut values.rows) {
                row.push(Some(Literal::from(number).into()));
            }
        }
        Pattern::Join(members) => members.iter_mut().for_each(|member| mark_branches(member, variables)),
        Pattern::LeftJoin { left, right, .. } => {
            mark_branches(left, variables);
            mark_branches(right, variables);
        }
        Pattern::Minus { left: inner, .. } | Pattern::Filter(inner, _) | Pattern::Extend(inner, ..) => {
            mark_branches(inner, variables)
        }
        // A sub-select's own duplicates are not the blank nodes' doing: keep what it projects away.
        Pattern::Select(inner, modifiers) if !modifiers.distinct => {
            mark_branches(inner, variables);
            let mut renamed = std::collections::HashMap::new();
            let hidden: VariableSet =
                inner.in_scope().into_iter().filter(|variable| !modifiers.projection.contains(variable)).collect();
            renamed.extend(hidden.into_iter().map(|variable| (variable, variables.fresh("hidden"))));
            modifiers.projection.extend(renamed.keys());
            modifiers.projection.sort();
            pattern.rename(&mut |variable| *variable = renamed.get(variable).copied().unwrap_or(*variable));
        }
        _ => {}
    }
}
