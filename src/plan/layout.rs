//! Puts a variable into the columns of a result, for all arms of a union at once.
//!
//! Shapes that differ only in their scalars are one *form*. If there are several, a tag column says which, and the
//! forms share the other columns by type. In an *exact* layout, equal terms have equal columns, so that `DISTINCT`,
//! `GROUP BY` and recursion can work on the columns.

use std::collections::HashMap;

use super::planner::{Attempt, Planner, Unsupported};
use super::scalar::{Alias, Field, INTEGER, Operation, Scalar, TRUE, Type};
use super::shape::{Binding, Case, Shape};
use super::template::Template;
use crate::database::{Kind, Storage};
use crate::sparql::algebra::Comparison;

/// PostgreSQL selects up to 1,664 columns, and SQLite 2,000.
const MOST_COLUMNS: usize = 1600;

/// The select lists of a union, under construction.
pub struct Columns {
    pub alias: Alias,
    /// One for each arm.
    pub lists: Vec<Vec<Scalar>>,
    pub types: Vec<Type>,
    pub never_null: Vec<bool>,
    /// Where an equal column already is, if columns may be used twice.
    places: Option<HashMap<(Type, Vec<Scalar>), usize>>,
}

/// How to read a variable back. The forms' fields are columns of the result.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Layout {
    /// Without one, there is at most one form, and it is unbound where its first field is NULL.
    pub tag: Option<usize>,
    pub forms: Vec<Shape>,
    pub certain: bool,
}

impl Columns {
    pub fn new(alias: Alias, arms: usize) -> Self {
        Self {
            alias,
            lists: vec![Vec::new(); arms],
            types: Vec::new(),
            never_null: Vec::new(),
            places: Some(HashMap::new()),
        }
    }

    /// Each variable gets columns of its own, one after another.
    pub fn unshared(alias: Alias, arms: usize) -> Self {
        Self { places: None, ..Self::new(alias, arms) }
    }

    pub fn add(&mut self, data_type: Type, scalars: Vec<Scalar>, never_null: bool) -> Attempt<usize> {
        let next = self.types.len();
        let place = self
            .places
            .as_mut()
            .map_or(next, |places| *places.entry((data_type.clone(), scalars.clone())).or_insert(next));
        if place == next {
            self.lists.iter_mut().zip(scalars).for_each(|(list, scalar)| list.push(scalar));
            self.types.push(data_type);
            self.never_null.push(never_null);
        }
        if place < MOST_COLUMNS { Ok(place) } else { Err(Unsupported) }
    }
}

impl Layout {
    pub fn binding(&self, alias: Alias) -> Binding {
        let case = |(number, form): (i64, &Shape)| {
            let when = match (self.tag, form.fields().first()) {
                (Some(tag), _) => Scalar::column(alias, tag).equals_integer(number),
                (None, Some(field)) => field.is_present(),
                (None, None) => TRUE,
            };
            Case::new(when, form.clone())
        };
        Binding { cases: (0..).zip(&self.forms).map(case).collect(), certain: false }.assured(self.certain)
    }
}

pub(super) fn form_of(shape: &Shape) -> Shape {
    let mut form = shape.clone();
    form.fields_mut().into_iter().for_each(|field| field.scalar = TRUE);
    form
}

/// The distinct forms, and the number of each case's form, arm by arm.
fn forms_of(bindings: &[Binding]) -> (Vec<Shape>, Vec<Vec<usize>>) {
    let (mut forms, mut places) = (Vec::new(), HashMap::new());
    let mut number = |case: &Case| {
        *places.entry(form_of(&case.shape)).or_insert_with_key(|form| {
            forms.push(form.clone());
            forms.len() - 1
        })
    };
    let numbers = bindings.iter().map(|binding| binding.cases.iter().map(&mut number).collect()).collect();
    (forms, numbers)
}

impl Planner<'_> {
    /// `bindings` has the variable's binding in each arm.
    pub(super) fn lay_out(&self, mut bindings: Vec<Binding>, exact: bool, columns: &mut Columns) -> Attempt<Layout> {
        if bindings.iter().map(|binding| binding.cases.len()).sum::<usize>() > 1 {
            rewrite(&mut bindings, |case| Ok(vec![shareable(case)]))?;
        }
        if exact {
            self.make_exact(&mut bindings)?;
        }
        let (mut forms, numbers) = forms_of(&bindings);
        let certain = bindings.iter().all(|binding| binding.certain);
        let mut tag = None;
        if forms.len() > 1 || forms.first().is_some_and(|form| !certain && form.fields().is_empty()) {
            let tags = bindings.iter().zip(&numbers).map(|(binding, numbers)| tag_of(binding, numbers));
            tag = Some(columns.add(INTEGER, tags.collect(), certain)?);
        }
        let (slot_types, slots) = assign_slots(&forms);
        let mut places = Vec::new();
        for (slot, data_type) in slot_types.into_iter().enumerate() {
            let in_slot = |case: &Case, form: usize| {
                slots[form].iter().position(|&used| used == slot).map(|place| case.shape.fields()[place].scalar.clone())
            };
            let scalars = bindings.iter().zip(&numbers).map(|(binding, numbers)| {
                let values = binding.cases.iter().zip(numbers).map(|(case, &form)| in_slot(case, form)).collect();
                match (select(binding, values, &data_type, exact || tag.is_none()), &data_type) {
                    (scalar, Type::Computed(kind)) if exact && kind.is_textual() => {
                        Scalar::apply(Operation::Exact(*kind), [scalar])
                    }
                    (scalar, _) => scalar,
                }
            });
            let never_null = certain && slots.iter().all(|used| used.contains(&slot));
            places.push(columns.add(data_type.clone(), scalars.collect(), never_null)?);
        }
        for (form, slots) in forms.iter_mut().zip(&slots) {
            form.fields_mut()
                .into_iter()
                .zip(slots)
                .for_each(|(field, &slot)| field.scalar = Scalar::column(columns.alias, places[slot]));
        }
        Ok(Layout { tag, forms, certain })
    }

    /// Rewrites the cases until each term has one form, and one value for each of its fields.
    fn make_exact(&self, bindings: &mut [Binding]) -> Attempt<()> {
        const MOST_ROUNDS: usize = 12;
        rewrite(bindings, |case| {
            self.with_fields(case, |field| field.data_type.stored().is_some_and(|column| !column.compares_exactly()))
        })?;
        for _ in 0..MOST_ROUNDS {
            let (forms, _) = forms_of(bindings);
            let (constants, open): (Vec<_>, Vec<_>) = forms.iter().partition(|form| form.constant().is_some());
            self.spend(forms.len() * open.len() / 256)?;
            let clashes = |form: &Shape, others: &[&Shape]| {
                others.iter().any(|other| *other != form && self.may_be_same(form, other))
            };
            let clashing: Vec<_> = open.iter().copied().filter(|form| clashes(form, &open)).collect();
            if !clashing.is_empty() {
                self.generalise(bindings, &clashing)?;
            } else if constants.iter().any(|constant| clashes(constant, &open)) {
                self.adopt_constants(bindings, &open)?;
            } else {
                return Ok(());
            }
        }
        Err(Unsupported)
    }

    /// Takes the smallest step that brings forms closer which can give the same term.
    fn generalise(&self, bindings: &mut [Binding], clashing: &[&Shape]) -> Attempt<()> {
        let any_field = |test: fn(&Field) -> bool| clashing.iter().any(|form| form.fields().into_iter().any(test));
        let has_stored = any_field(|field| field.data_type.stored().is_some());
        let is_flat = |form: &&Shape| {
            !matches!(form, Shape::Natural(field) if field.kind() != Kind::Text)
                && form.text().as_plain().is_some_and(|field| field.kind() == Kind::Text)
                && self.flattened(form, false).is_ok_and(|flat| form_of(&flat) == **form)
        };
        let tags_too = clashing.iter().all(is_flat);
        rewrite(bindings, |case| match clashing.contains(&&form_of(&case.shape)) {
            false => Ok(vec![case.clone()]),
            true if has_stored => self.with_fields(case, |field| field.data_type.stored().is_some()),
            true => Ok(vec![Case::new(case.when.clone(), self.flattened(&case.shape, tags_too)?)]),
        })
    }

    /// Gives each constant the form that can also give its term, or else makes both plainer.
    fn adopt_constants(&self, bindings: &mut [Binding], open: &[&Shape]) -> Attempt<()> {
        let mut stubborn = Vec::new();
        rewrite(bindings, |case| {
            let rival = case
                .shape
                .constant()
                .and_then(|term| Some((term, *open.iter().find(|form| self.may_be_same(form, &case.shape))?)));
            let Some((term, form)) = rival else { return Ok(vec![case.clone()]) };
            let adopted = self.instance_of(form, term).filter(|instance| form_of(instance) == *form);
            stubborn.extend(adopted.is_none().then_some(form));
            Ok(vec![Case::new(case.when.clone(), adopted.unwrap_or_else(|| case.shape.clone()))])
        })?;
        if stubborn.is_empty() { Ok(()) } else { self.generalise(bindings, &stubborn) }
    }

    /// The same term, with the chosen fields computed, and no template that could be split in two ways.
    fn with_fields(&self, case: &Case, chosen: fn(&Field) -> bool) -> Attempt<Vec<Case>> {
        if matches!(&case.shape, Shape::Natural(field) if chosen(field) && field.data_type.is_mixed()) {
            return Ok(case.by_datatype());
        }
        let mut case = case.clone();
        for template in case.shape.templates_mut().into_iter().filter(|template| !template.is_invertible()) {
            *template = self.as_one_field(template)?;
        }
        for field in case.shape.fields_mut().into_iter().filter(|field| chosen(field)) {
            *field = if field.data_type.is_mixed() {
                Field::computed(Kind::Text, self.text(&Template::plain(field.clone()))?)
            } else {
                field.to_computed()
            };
        }
        Ok(vec![case])
    }

    /// The same term with its text built in SQL, and with `tags_too`, its datatype and language.
    fn flattened(&self, shape: &Shape, tags_too: bool) -> Attempt<Shape> {
        let text = self.as_one_field(&shape.text())?;
        if !shape.is_literal() {
            return Ok(if shape.is_iri() { Shape::Iri(text) } else { Shape::Blank(text) });
        }
        let mut literal = shape.to_literal();
        (literal.text, literal.value, literal.is_ill_typed) = (text, None, false);
        if tags_too {
            (literal.datatype, literal.language) =
                (self.as_one_field(&literal.datatype)?, self.as_one_field(&literal.language)?);
        }
        Ok(match (literal.datatype.as_fixed(), literal.language.as_fixed()) {
            (Some(datatype), Some("")) => {
                Shape::typed(literal.text.clone(), oxrdf::NamedNodeRef::new_unchecked(datatype))
            }
            _ => Shape::Literal(Box::new(literal)),
        })
    }

    fn as_one_field(&self, template: &Template) -> Attempt<Template> {
        Ok(Template::plain(Field::computed(Kind::Text, self.text(template)?)))
    }
}

fn rewrite(bindings: &mut [Binding], mut change: impl FnMut(&Case) -> Attempt<Vec<Case>>) -> Attempt<()> {
    for binding in bindings {
        binding.cases = binding.cases.iter().map(&mut change).collect::<Attempt<Vec<_>>>()?.concat();
    }
    Ok(())
}

/// A union or a `CASE` would pad, recode or refuse values of the rarer types.
fn shareable(case: &Case) -> Case {
    let is_rare = |field: &&mut Field| {
        !matches!(field.data_type.storage(), None | Some(Storage::Plain | Storage::Loose | Storage::Uuid))
            && !field.data_type.is_mixed()
    };
    let mut case = case.clone();
    case.shape.fields_mut().into_iter().filter(is_rare).for_each(|field| *field = field.to_computed());
    case
}

/// The type of each shared column, and for each form, the column of each of its fields.
fn assign_slots(forms: &[Shape]) -> (Vec<Type>, Vec<Vec<usize>>) {
    let mut types: Vec<Type> = Vec::new();
    let mut assign = |form: &Shape| {
        let mut used = Vec::new();
        for field in form.fields() {
            let free = (0..types.len()).find(|slot| types[*slot] == field.data_type && !used.contains(slot));
            used.push(free.unwrap_or_else(|| {
                types.push(field.data_type.clone());
                types.len() - 1
            }));
        }
        used
    };
    let slots = forms.iter().map(&mut assign).collect();
    (types, slots)
}

/// The number of the form of the case that holds.
///
/// A tag that is already right is passed on. Spelling it out again would take a branch for each column of the schema.
fn tag_of(binding: &Binding, numbers: &[usize]) -> Scalar {
    let inner =
        binding.cases.first().and_then(|case| case.when.arguments().first()).filter(|tag| tag.as_column().is_some());
    let is_right = |tag: &&Scalar| {
        let cases = (0..).zip(&binding.cases).zip(numbers);
        numbers.len() > 1
            && cases.into_iter().all(|((place, case), &number)| {
                place == number && case.when == (*tag).clone().equals_integer(place as i64)
            })
    };
    match inner.filter(is_right) {
        Some(tag) if binding.certain => tag.clone(),
        Some(tag) => {
            let bound = |comparison, number: usize| {
                tag.clone().compare(comparison, Kind::Integer, Scalar::Integer(number as i64))
            };
            let is_known = Scalar::and([bound(Comparison::GreaterOrEqual, 0), bound(Comparison::Less, numbers.len())]);
            Scalar::choose([(is_known, tag.clone())], &INTEGER)
        }
        None => select(
            binding,
            numbers.iter().map(|&number| Some(Scalar::Integer(number as i64))).collect(),
            &INTEGER,
            true,
        ),
    }
}

/// The value that belongs to the case that holds. Unless `strict`, it may be anything where that case has none.
fn select(binding: &Binding, values: Vec<Option<Scalar>>, data_type: &Type, strict: bool) -> Scalar {
    let last_is_rest = !strict || binding.certain && values.iter().all(Option::is_some);
    let mut branches: Vec<_> =
        binding.cases.iter().zip(values).filter_map(|(case, value)| Some((case.when.clone(), value?))).collect();
    if let Some((_, last)) = branches.last().cloned().filter(|_| last_is_rest) {
        branches.retain(|(_, value)| *value != last);
        branches.push((TRUE, last));
    }
    Scalar::choose(branches, data_type)
}
