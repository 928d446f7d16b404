//! SPARQL's order of terms as SQL sort keys: first the class of term, then a key for each class.

use std::collections::BTreeMap;

use super::expression::{Meaning, Operand};
use super::planner::{Attempt, Planner, Unsupported};
use super::relational::Sort;
use super::scalar::{Field, INTEGER, Operation, Scalar, TEXT, Type};
use super::shape::{Arm, Binding, Case, Shape};
use super::template::{Piece, Spelling, Template};
use crate::database::Kind;
use crate::sparql::algebra::{Comparison, OrderKey};
use crate::sparql::evaluate::Class;
use crate::xsd::escape::Escape;

impl Planner<'_> {
    pub(super) fn order(&self, arm: &Arm, keys: &[OrderKey]) -> Attempt<Vec<Sort>> {
        let mut sorts = Vec::new();
        for key in keys {
            let binding = arm.binding(key.variable);
            let scalars = self.sort_keys(binding)?;
            let nullable = !binding.certain || scalars.len() > 1;
            sorts.extend(scalars.into_iter().map(|scalar| Sort { scalar, descending: key.descending, nullable }));
        }
        Ok(sorts)
    }

    pub(super) fn sort_keys(&self, binding: &Binding) -> Attempt<Vec<Scalar>> {
        if let Some(column) = in_own_order(binding) {
            return Ok(vec![column.scalar]);
        }
        let mut classes: BTreeMap<Class, Vec<Operand>> = BTreeMap::new();
        for operand in self.operands(binding)? {
            classes.entry(operand.class()).or_default().push(operand);
        }
        let mut keys = Vec::new();
        if classes.len() > 1 {
            let rank = |(class, members): (&Class, &Vec<Operand>)| {
                (Scalar::or(members.iter().map(|member| member.when.clone())), Scalar::Integer(*class as i64))
            };
            keys.push(Scalar::choose(classes.iter().map(rank), &INTEGER));
        }
        for (class, members) in &classes {
            keys.extend(match class {
                Class::Blank | Class::Iri | Class::Text => self.text_keys(members)?,
                _ => self.value_keys(members)?,
            });
        }
        // A constant would be read as a column's position.
        keys.retain(|key| key.reads(&mut |_| true));
        Ok(keys)
    }

    fn text_keys(&self, members: &[Operand]) -> Attempt<Vec<Scalar>> {
        let key = |texts: Vec<Template>| {
            let branches: Attempt<Vec<_>> =
                members.iter().zip(&texts).map(|(member, text)| Ok((member.when.clone(), self.text(text)?))).collect();
            self.call(Operation::Exact(Kind::Text), [Scalar::choose(branches?, &TEXT)])
        };
        let mut keys = vec![key(without_common_parts(members.iter().map(|member| member.shape.text()).collect()))?];
        if members.iter().any(|member| member.meaning == Meaning::Tagged) {
            keys.push(key(members.iter().map(|member| member.shape.to_literal().language).collect())?);
        }
        Ok(keys)
    }

    fn value_keys(&self, members: &[Operand]) -> Attempt<Vec<Scalar>> {
        let kinds: Vec<_> = members.iter().filter_map(Operand::kind).collect();
        let key = |kind: Kind, keep: &dyn Fn(&Operand) -> Attempt<Option<Scalar>>| {
            let mut branches = Vec::new();
            for member in members {
                if let Some(condition) = keep(member)? {
                    branches.push((condition, self.promoted(member, kind)?));
                }
            }
            self.call(Operation::Exact(kind), [Scalar::choose(branches, &Type::Computed(kind))])
        };
        let always = |member: &Operand| Ok(Some(member.when.clone()));
        if !kinds.iter().any(|kind| kind.is_floating()) {
            return Ok(vec![key(*kinds.iter().max().ok_or(Unsupported)?, &always)?]);
        }
        // Past 2^53, different integers can round to one double.
        let if_huge = |member: &Operand| match member.kind().filter(|kind| kind.is_exact_number()) {
            Some(kind) => {
                let magnitude = self.call(Operation::Absolute(kind), [member.value()?])?;
                Ok(Some(Scalar::and([
                    member.when.clone(),
                    magnitude.compare(Comparison::Greater, kind, Scalar::Integer(1 << 53)),
                ])))
            }
            None => Ok(None),
        };
        Ok(vec![key(Kind::Double, &always)?, key(Kind::Decimal, &if_huge)?])
    }
}

/// The column that the term is, if its own order will do, which its index has. That order puts misfits elsewhere among
/// the values, which SPARQL allows.
pub(super) fn in_own_order(binding: &Binding) -> Option<Field> {
    let [Case { when, shape: Shape::Natural(Field { scalar, data_type }) }] = binding.cases.as_slice() else {
        return None;
    };
    let column = data_type.stored()?;
    (column.compares_exactly() && !column.kind.is_textual() && column.kind != Kind::Binary).then(|| Field {
        scalar: Scalar::choose([(when.clone(), scalar.clone())], data_type),
        data_type: data_type.clone(),
    })
}

/// Drops what cannot affect the order: the prefix of all, and a common fragment, since `#` sorts before any key.
fn without_common_parts(texts: Vec<Template>) -> Vec<Template> {
    let first = texts[0].prefix();
    let shared = |text: &Template| {
        text.prefix().chars().zip(first.chars()).take_while(|(a, b)| a == b).map(|(a, _)| a.len_utf8()).sum()
    };
    let start = texts.iter().map(shared).min().unwrap_or(0);
    let fragment = |text: &Template| match text.pieces() {
        [.., Piece::Field(_, Spelling::Escaped(Escape::Stem)), Piece::Fixed(end)]
            if end.starts_with('#') && end[..] == *texts[0].suffix() =>
        {
            end.len()
        }
        _ => 0,
    };
    let end = texts.iter().map(fragment).min().unwrap_or(0);
    texts.iter().map(|text| text.trimmed(start, end)).collect()
}
