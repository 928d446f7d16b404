//! Paging by key: the next page starts after the last term of this one, so its cost does not grow with its number.
//!
//! Where each arm spells the term from columns, the order is that of the columns, which their index has. Otherwise it
//! is the order of the terms' text.

use oxrdf::Term;

use super::planner::{Attempt, Context, Planner, Unsupported};
use super::relational::Sort;
use super::scalar::{FALSE, Field, Operation, Scalar, TRUE};
use super::select::row_number;
use super::shape::{Arm, Binding, Shape};
use super::template::{Piece, Spelling};
use super::tree::{Plan, Relation, Step};
use crate::database::{Kind, Value};
use crate::error::Result;
use crate::sparql::algebra::{Comparison, OrderKey, Page, Pattern, Slice, VariableSet};
use crate::xsd::number::Arithmetic;

impl Planner<'_> {
    pub(super) fn page(&self, inner: &Pattern, page: &Page, context: &Context<'_>) -> Result<Plan> {
        let plan = self.pattern(inner, &Context { as_set: false, ..context.also([page.key]) })?;
        let paged = self
            .arms_of(&plan)
            .and_then(|arms| self.by_columns(&arms, page).or_else(|Unsupported| self.by_text(arms, page)));
        Ok(paged.map_or_else(|Unsupported| Plan::step(Step::Page(page.clone()), [plan]), Plan::from))
    }

    fn by_columns(&self, arms: &[Arm], page: &Page) -> Attempt<Vec<Arm>> {
        let shapes: Vec<_> =
            arms.iter().map(|arm| arm.binding(page.key).shape().ok_or(Unsupported)).collect::<Attempt<_>>()?;
        let is_keyed = |shape: &Shape| {
            let is_readable = |piece: &Piece| {
                matches!(piece, Piece::Fixed(_) | Piece::Field(_, Spelling::Plain | Spelling::Escaped(_)))
            };
            let is_ordered = |field: &&Field| {
                field.scalar.as_column().is_some()
                    && self.abilities.supports(&Operation::Follows(Comparison::Greater, field.data_type.clone()))
            };
            shape.text().pieces().iter().all(is_readable)
                && shape.text().is_invertible()
                && shape.fields().iter().all(is_ordered)
        };
        let are_apart =
            shapes.iter().enumerate().all(|(place, a)| shapes[..place].iter().all(|b| !self.may_be_same(a, b)));
        if !are_apart {
            return Err(Unsupported);
        }
        let cursor = page.after.as_ref().map(|term| self.source_of(term, &shapes).map(|place| (place, term)));
        let mut pages = Vec::new();
        for (place, (arm, shape)) in arms.iter().zip(shapes).enumerate() {
            let after = match cursor {
                Some(Some((start, term))) if start == place => Some(term),
                Some(Some((start, _))) if start < place => None,
                Some(_) => continue,
                None => None,
            };
            let page = Page { after: after.cloned(), ..page.clone() };
            let mut arm = arm.clone();
            let paged = if !is_keyed(shape) {
                self.by_text(vec![arm], &page)?.remove(0)
            } else {
                if let Some(term) = after {
                    arm.block.require(&self.after_columns(shape, &self.cursor(shape, term)?)?);
                }
                self.first_rows(arm, &page, &|arm| Ok(column_order(arm.binding(page.key))))?
            };
            pages.push(self.shifted(paged, &page, place)?);
        }
        Ok(pages)
    }

    /// Which shape gave the term. With misfits for keys several could have, so the one that fits it best is taken.
    fn source_of(&self, term: &Term, shapes: &[&Shape]) -> Option<usize> {
        let term = Shape::Constant(term.clone());
        (0..shapes.len()).filter(|&place| self.may_be_same(shapes[place], &term)).max_by_key(|&place| {
            let text = shapes[place].text();
            (text.may_equal(&term.text()), text.sketch().replace("{}", "").len())
        })
    }

    /// The term's values for the shape's fields. A key that is a misfit is given as text, which is how the column holds it.
    fn cursor(&self, shape: &Shape, term: &Term) -> Attempt<Shape> {
        let mut values = shape.clone();
        let texts = shape
            .text()
            .splits(&Shape::Constant(term.clone()).text().sketch())
            .and_then(|splits| Some(splits.first()?.iter().map(|&text| text.to_owned()).collect::<Vec<_>>()));
        let spellings = shape
            .text()
            .pieces()
            .iter()
            .filter_map(|piece| if let Piece::Field(_, spelling) = piece { Some(spelling.clone()) } else { None })
            .collect::<Vec<_>>();
        for ((field, text), spelling) in values.fields_mut().into_iter().zip(texts.unwrap_or_default()).zip(spellings) {
            let lexical =
                if let Spelling::Escaped(escape) = spelling { escape.undo(&text).ok_or(Unsupported)? } else { text };
            let as_misfit = || {
                field
                    .data_type
                    .stored()
                    .filter(|column| self.engine().may_misfit_as(column, &lexical))
                    .map(|_| Field::parameter(field.data_type.clone(), Value::text(&lexical)))
            };
            *field = self.parameter(&field.data_type, &lexical).or_else(as_misfit).ok_or(Unsupported)?;
        }
        Ok(values)
    }

    /// `(a, b) > (x, y)`, spelt out so that every engine can start an index scan at `a >= x`.
    fn after_columns(&self, shape: &Shape, cursor: &Shape) -> Attempt<Scalar> {
        let (mut after, mut from) = (FALSE, TRUE);
        for (field, value) in shape.fields().into_iter().zip(cursor.fields()).rev() {
            let compare = |comparison| {
                self.call(
                    Operation::Follows(comparison, field.data_type.clone()),
                    [field.scalar.clone(), value.scalar.clone()],
                )
            };
            from = compare(Comparison::GreaterOrEqual)?;
            after = Scalar::or([compare(Comparison::Greater)?, Scalar::and([from.clone(), after])]);
        }
        Ok(Scalar::and([if shape.fields().len() > 1 { from } else { TRUE }, after]))
    }

    fn by_text(&self, mut arms: Vec<Arm>, page: &Page) -> Attempt<Vec<Arm>> {
        if let Some(term) = &page.after {
            let cursor = Shape::Constant(term.clone());
            for arm in &mut arms {
                let mut ways = Vec::new();
                for case in &arm.binding(page.key).cases {
                    let follows = match case.shape.is_blank() == cursor.is_blank() {
                        true => self.text(&case.shape.text())?.compare(
                            Comparison::Greater,
                            Kind::Text,
                            self.text(&cursor.text())?,
                        ),
                        false => Scalar::Boolean(cursor.is_blank()),
                    };
                    ways.push(Scalar::and([case.when.clone(), follows]));
                }
                arm.block.require(&Scalar::or(ways));
            }
        }
        let order = |arm: &Arm| self.order(arm, &[OrderKey { variable: page.key, descending: false }]);
        Ok(vec![self.first_rows(self.collapse(arms, &VariableSet::new())?, page, &order)?])
    }

    /// Numbers the rows after the limit, since a window function would have them all read first.
    fn first_rows(&self, arm: Arm, page: &Page, order: &dyn Fn(&Arm) -> Attempt<Vec<Sort>>) -> Attempt<Arm> {
        let mut first =
            self.sliced(Relation { order: order(&arm)?, arms: vec![arm], slice: Slice::first(page.size) })?;
        let number = row_number(Vec::new(), order(&first)?);
        first.bindings.insert(page.position, Binding::always(Shape::computed(Kind::Integer, number)));
        self.sliced(Relation { arms: vec![first], ..Relation::default() })
    }

    fn shifted(&self, mut arm: Arm, page: &Page, place: usize) -> Attempt<Arm> {
        if let (Some(Shape::Natural(number)), 1..) = (arm.binding(page.position).shape().cloned(), place) {
            let shifted = self.call(
                Operation::Arithmetic(Arithmetic::Add, Kind::Integer),
                [number.scalar, Scalar::Integer((place * page.size) as i64)],
            )?;
            arm.bindings.insert(page.position, Binding::always(Shape::computed(Kind::Integer, shifted)));
        }
        Ok(arm)
    }
}

fn column_order(key: &Binding) -> Vec<Sort> {
    let fields = key.shape().into_iter().flat_map(Shape::fields);
    fields.map(|field| Sort { scalar: field.scalar.clone(), descending: false, nullable: false }).collect()
}
