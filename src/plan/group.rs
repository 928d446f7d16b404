//! `GROUP BY` and the aggregates.
//!
//! An unbound or ill-typed value makes every aggregate but `COUNT` and `SAMPLE` an error, where SQL would skip it.

use std::collections::BTreeMap;

use oxrdf::Literal;
use spargebra::algebra::AggregateFunction;

use super::expression::{Meaning, Operand};
use super::layout::Columns;
use super::order::in_own_order;
use super::planner::{Attempt, Context, Planner, Unsupported};
use super::relational::{Select, Sort};
use super::scalar::{FALSE, Field, INTEGER, Operation, Scalar, TEXT, TRUE, Type};
use super::select::row_number;
use super::shape::{Arm, Binding, Case, LiteralShape, Shape};
use super::template::Template;
use super::tree::{Plan, Relation, Step};
use crate::database::Kind;
use crate::error::Result;
use crate::sparql::algebra::{Aggregate, Argument, Comparison, Grouping, Pattern, Variable, VariableSet};
use crate::sparql::evaluate::Class;
use crate::xsd::number::Arithmetic;

/// The rows that an aggregate reads.
struct Rows {
    /// With `DISTINCT`, only the first row of each value counts.
    counts: Scalar,
    may_be_none: bool,
}

impl Planner<'_> {
    pub(super) fn group(&self, inner: &Pattern, grouping: &Grouping, context: &Context<'_>) -> Result<Plan> {
        let mut grouping = grouping.clone();
        grouping.aggregates.retain(|aggregate| context.wanted.contains(&aggregate.result));
        let read =
            grouping.aggregates.iter().flat_map(|aggregate| aggregate.argument.variables()).chain(&grouping.keys);
        let ignores_repeats = |aggregate: &Aggregate| {
            aggregate.distinct
                || matches!(
                    aggregate.function,
                    AggregateFunction::Min | AggregateFunction::Max | AggregateFunction::Sample
                )
        };
        let plan = self
            .pattern(inner, &Context::new(read.copied().collect(), grouping.aggregates.iter().all(ignores_repeats)))?;
        if plan.is_empty() {
            return Ok(if grouping.keys.is_empty() { vec![of_no_rows(&grouping)].into() } else { plan });
        }
        Ok(match self.arms_of(&plan).and_then(|arms| self.grouped(arms, &grouping)) {
            Ok(arm) => vec![arm].into(),
            Err(Unsupported) => Plan::step(Step::Group(grouping), [plan]),
        })
    }

    pub(super) fn grouped(&self, arms: Vec<Arm>, grouping: &Grouping) -> Attempt<Arm> {
        if grouping.keys.is_empty() && grouping.aggregates.is_empty() {
            return Ok(Arm::default());
        }
        if let Ok(arm) = self.count_in_place(&arms, grouping).and_then(|(counts, sums)| self.grouped(counts, &sums)) {
            return Ok(arm);
        }
        let mut arm = self.collapse(arms, &VariableSet::new())?;
        let mut markers = BTreeMap::new();
        for aggregate in &grouping.aggregates {
            if let Some(number) = self.numbering(&arm, &grouping.keys, aggregate)? {
                let marker = self.variable();
                markers.insert(aggregate.result, marker);
                arm.bindings.insert(marker, Binding::always(Shape::computed(Kind::Integer, number)));
            }
        }
        if !markers.is_empty() {
            arm = self.sliced(Relation { arms: vec![arm], ..Relation::default() })?;
        }
        let mut columns = Columns::new(self.aliases(1), 1);
        let mut bindings =
            self.lay_out_all(std::slice::from_ref(&arm), grouping.keys.iter().copied(), true, &mut columns)?;
        let key: Vec<_> = (0..columns.types.len()).collect();
        // Keys that are constants still give no group for no rows.
        if key.is_empty() && !grouping.keys.is_empty() {
            columns.add(INTEGER, vec![Scalar::Integer(0)], true)?;
        }
        self.add_fingerprints(&mut columns)?;
        let group_by = columns.types.len();
        for aggregate in &grouping.aggregates {
            let marker = markers.get(&aggregate.result).and_then(|&marker| arm.binding(marker).shape()?.fields().pop());
            let rows = Rows {
                counts: marker.map_or(TRUE, |number| number.scalar.clone().equals_integer(1)),
                may_be_none: grouping.keys.is_empty(),
            };
            let layout = self.lay_out(vec![self.aggregate(&arm, aggregate, &rows)?], false, &mut columns)?;
            bindings.insert(aggregate.result, layout.binding(columns.alias));
        }
        // Without an aggregate function among its columns, the select would give a row for each row.
        if group_by == 0 {
            columns.add(INTEGER, vec![Scalar::apply(Operation::Count, [])], true)?;
        }
        self.close(
            vec![Select { block: arm.block, group_by, ..Select::default() }],
            columns,
            bindings,
            false,
            Some(key),
        )
    }

    /// Where SQL's own aggregate will not do: a row number that is 1 in the rows that the aggregate should read.
    fn numbering(&self, arm: &Arm, keys: &[Variable], aggregate: &Aggregate) -> Attempt<Option<Scalar>> {
        let argument = argument_of(arm, aggregate);
        let (mut partition, mut order) = (keys.to_vec(), Vec::new());
        match aggregate.function {
            AggregateFunction::Min | AggregateFunction::Max | AggregateFunction::Sample
                if self.rivals_for_extreme(&argument).is_some() =>
            {
                return Ok(None);
            }
            AggregateFunction::Min | AggregateFunction::Max => {
                let descending = aggregate.function == AggregateFunction::Max;
                order.extend(self.sort_keys(&argument)?.into_iter().map(|scalar| Sort {
                    scalar,
                    descending,
                    nullable: true,
                }));
            }
            AggregateFunction::Sample if argument.certain => {}
            AggregateFunction::Sample => order.push(Sort {
                scalar: Scalar::apply(Operation::Flag, [argument.bound()]),
                descending: true,
                nullable: false,
            }),
            AggregateFunction::Count
                if aggregate.distinct
                    && self.identity(arm, aggregate.argument.variables())?.len() == 1
                    && matches!(aggregate.argument, Argument::Variable(_)) =>
            {
                return Ok(None);
            }
            _ if aggregate.distinct => partition.extend(aggregate.argument.variables()),
            _ => return Ok(None),
        }
        let mut columns = self.exact_columns(arm, &partition)?;
        self.add_fingerprints(&mut columns)?;
        Ok(Some(row_number(varying(columns), order)))
    }

    /// Scalars that are equal exactly when the variables' terms are.
    fn identity(&self, arm: &Arm, variables: &[Variable]) -> Attempt<Vec<Scalar>> {
        self.exact_columns(arm, variables).map(varying)
    }

    fn exact_columns(&self, arm: &Arm, variables: &[Variable]) -> Attempt<Columns> {
        let mut columns = Columns::new(self.aliases(1), 1);
        self.lay_out_all(std::slice::from_ref(arm), variables.iter().copied(), true, &mut columns)?;
        Ok(columns)
    }

    fn add_fingerprints(&self, columns: &mut Columns) -> Attempt<()> {
        for (scalar, data_type) in columns.lists[0].clone().into_iter().zip(columns.types.clone()) {
            let may_be_long = data_type.kind().is_textual() || data_type.kind() == Kind::Binary;
            if let (true, Ok(fingerprint)) = (may_be_long, self.call(Operation::Fingerprint, [scalar])) {
                columns.add(TEXT, vec![fingerprint], false)?;
            }
        }
        Ok(())
    }

    fn aggregate(&self, arm: &Arm, aggregate: &Aggregate, rows: &Rows) -> Attempt<Binding> {
        let argument = argument_of(arm, aggregate);
        let integer = |scalar| Ok(Binding::always(Shape::computed(Kind::Integer, scalar)));
        match &aggregate.function {
            AggregateFunction::Count if aggregate.distinct && rows.counts == TRUE => {
                integer(Scalar::apply(Operation::CountDistinct, self.identity(arm, aggregate.argument.variables())?))
            }
            AggregateFunction::Count => integer(count(Scalar::and([rows.counts.clone(), argument.bound()]))),
            AggregateFunction::Sum => self.total(&argument, rows, false),
            AggregateFunction::Avg => self.total(&argument, rows, true),
            AggregateFunction::Min | AggregateFunction::Max | AggregateFunction::Sample => {
                let chosen = if rows.counts == TRUE {
                    self.extreme(&argument, aggregate.function == AggregateFunction::Max, rows)?
                } else {
                    picked(&argument, rows)
                };
                Ok(if aggregate.function == AggregateFunction::Sample {
                    chosen
                } else {
                    chosen.provided(&in_no_row(argument.bound().negation()))
                })
            }
            AggregateFunction::GroupConcat { separator } => {
                let spelt = argument.only(|shape| !shape.is_blank());
                let texts: Attempt<Vec<_>> = spelt
                    .cases
                    .iter()
                    .map(|case| {
                        Ok((Scalar::and([rows.counts.clone(), case.when.clone()]), self.text(&case.shape.text())?))
                    })
                    .collect();
                let joined = self.risky(
                    Operation::Join,
                    [Scalar::choose(texts?, &TEXT), self.text_parameter(separator.as_deref().unwrap_or(" "))?],
                )?;
                Ok(Binding::when(
                    in_no_row(spelt.bound().negation()),
                    Shape::computed(Kind::Text, Scalar::apply(Operation::Coalesce, [joined, Scalar::text("")])),
                ))
            }
            AggregateFunction::Custom(_) => Ok(Binding::default()),
        }
    }

    /// The sum or the mean, in the widest type that the group holds.
    fn total(&self, argument: &Binding, rows: &Rows, mean: bool) -> Attempt<Binding> {
        let (numbers, others): (Vec<_>, Vec<_>) =
            self.operands(argument)?.into_iter().partition(|operand| operand.class() == Class::Number);
        let valid =
            in_no_row(Scalar::or(others.into_iter().map(|operand| operand.when).chain([argument.bound().negation()])));
        let (mut cases, mut no_wider) = (Vec::new(), TRUE);
        for kind in [Kind::Double, Kind::Float, Kind::Decimal, Kind::Integer]
            .into_iter()
            .filter(|&kind| numbers.iter().any(|number| number.kind() == Some(kind)))
        {
            let summed = if kind.is_floating() { Kind::Double } else { kind };
            let terms = numbers.iter().filter(|number| number.kind() <= Some(kind));
            let terms: Attempt<Vec<_>> = terms
                .map(|number| {
                    // A column that is summed alone needs no guard, since a row that fails it makes the total an error.
                    let value = self.promoted(number, summed)?;
                    let is_alone = numbers.len() == 1
                        && !summed.is_floating()
                        && matches!(value.operation(), Some(Operation::Value(..)));
                    Ok((Scalar::and([rows.counts.clone(), if is_alone { TRUE } else { number.when.clone() }]), value))
                })
                .collect();
            let mut total = self.risky(Operation::Sum(summed), [Scalar::choose(terms?, &Type::Computed(summed))])?;
            if mean {
                let rows = self.converted(count(rows.counts.clone()), Kind::Integer, summed)?;
                total =
                    self.risky(Operation::Arithmetic(Arithmetic::Divide, summed.max(Kind::Decimal)), [total, rows])?;
            }
            let result = if mean { kind.max(Kind::Decimal) } else { kind };
            let of_this_kind = Scalar::or(
                numbers.iter().filter(|number| number.kind() == Some(kind)).map(|number| number.when.clone()),
            );
            let is_only_kind = numbers.iter().all(|number| number.kind() == Some(kind));
            let present = if is_only_kind && !rows.may_be_none { TRUE } else { in_no_row(of_this_kind).negation() };
            cases.push(Case::new(
                Scalar::and([no_wider.clone(), present.clone()]),
                Shape::computed(result, self.converted(total, summed, result)?),
            ));
            no_wider = Scalar::and([no_wider, present.negation()]);
        }
        cases.extend(rows.may_be_none.then(|| Case::new(no_wider, Shape::Constant(Literal::from(0).into()))));
        Ok(Binding::of(cases).assured(true).provided(&valid))
    }

    /// The argument's operands in SPARQL's order, if each is of its own class and is told by its value alone.
    fn rivals_for_extreme(&self, argument: &Binding) -> Option<Vec<Operand>> {
        let mut operands = self.operands(argument).ok()?;
        operands.sort_by_key(Operand::class);
        let is_told = |operand: &Operand| match (&operand.meaning, &operand.shape) {
            (Meaning::Value(_, value), shape) => value.is_some() && matches!(shape, Shape::Natural(_)),
            (Meaning::Unknown, Shape::Literal(literal)) if literal.datatype.as_fixed().is_none() => false,
            (meaning, shape) => {
                matches!(meaning, Meaning::String | Meaning::Resource | Meaning::Unknown)
                    && self.text(&shape.text()).is_ok()
            }
        };
        (operands.iter().all(is_told) && operands.windows(2).all(|pair| pair[0].class() != pair[1].class()))
            .then_some(operands)
    }

    fn extreme(&self, argument: &Binding, greatest: bool, rows: &Rows) -> Attempt<Binding> {
        let certain = argument.certain && !rows.may_be_none;
        if let Some(Field { scalar, data_type }) = in_own_order(argument).filter(|column| column.data_type.is_mixed()) {
            let best = Field { scalar: Scalar::apply(Operation::Extreme { greatest }, [scalar]), data_type };
            return Ok(Binding::when(best.is_present(), Shape::Natural(best)).assured(certain));
        }
        let mut operands = self.rivals_for_extreme(argument).ok_or(Unsupported)?;
        if greatest {
            operands.reverse();
        }
        let mut chosen = Binding::default();
        for operand in operands {
            let kind = operand.kind().unwrap_or(Kind::Text);
            let value = if kind == Kind::Text { self.text(&operand.shape.text())? } else { operand.value()? };
            let operation = if greatest { Operation::Max(kind) } else { Operation::Min(kind) };
            let best = Field::computed(
                kind,
                self.call(operation, [Scalar::choose([(operand.when, value)], &Type::Computed(kind))])?,
            );
            let shape = match operand.shape {
                shape if shape.is_iri() => Shape::Iri(Template::plain(best.clone())),
                shape if shape.is_blank() => Shape::Blank(Template::plain(best.clone())),
                shape if operand.meaning == Meaning::Unknown => {
                    Shape::Literal(LiteralShape { text: Template::plain(best.clone()), ..shape.to_literal() }.into())
                }
                _ => Shape::Natural(best.clone()),
            };
            chosen = chosen.or_else(&Binding::when(best.is_present(), shape));
        }
        Ok(chosen.assured(certain))
    }
}

fn varying(mut columns: Columns) -> Vec<Scalar> {
    columns.lists.remove(0).into_iter().filter(|scalar| scalar.reads(&mut |_| true)).collect()
}

pub(super) fn argument_of(arm: &Arm, aggregate: &Aggregate) -> Binding {
    match aggregate.argument {
        Argument::Variable(variable) => arm.binding(variable).clone(),
        Argument::Solution(_) => Binding::constant(Literal::from(true)),
    }
}

/// The term of the group's marked row.
fn picked(argument: &Binding, rows: &Rows) -> Binding {
    let pick = |case: &Case| {
        let holds = Scalar::and([rows.counts.clone(), case.when.clone()]);
        let mut shape = case.shape.clone();
        shape
            .fields_mut()
            .into_iter()
            .for_each(|field| field.scalar = Scalar::apply(Operation::Pick, [holds.clone(), field.scalar.clone()]));
        Case::new(in_no_row(holds).negation(), shape)
    };
    Binding::of(argument.cases.iter().map(pick)).assured(argument.certain && !rows.may_be_none)
}

pub(super) fn count(condition: Scalar) -> Scalar {
    match &condition {
        Scalar::Boolean(true) => Scalar::apply(Operation::Count, []),
        _ => Scalar::apply(Operation::Count, [Scalar::choose([(condition, Scalar::Integer(1))], &INTEGER)]),
    }
}

fn in_no_row(condition: Scalar) -> Scalar {
    if condition == FALSE {
        TRUE
    } else {
        count(condition).compare(Comparison::Equal, Kind::Integer, Scalar::Integer(0))
    }
}

fn of_no_rows(grouping: &Grouping) -> Arm {
    let value = |aggregate: &Aggregate| match aggregate.function {
        AggregateFunction::Count | AggregateFunction::Sum | AggregateFunction::Avg => {
            Some((aggregate.result, Binding::constant(Literal::from(0))))
        }
        AggregateFunction::GroupConcat { .. } => Some((aggregate.result, Binding::constant(Literal::from("")))),
        _ => None,
    };
    Arm { bindings: grouping.aggregates.iter().filter_map(value).collect(), ..Arm::default() }
}
