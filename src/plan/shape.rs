//! A variable in a plan is not a term but a recipe for one, over raw columns.

use std::collections::BTreeMap;

use oxrdf::vocab::{rdf, xsd};
use oxrdf::{BlankNode, Literal, NamedNode, NamedNodeRef, Term};

use super::relational::Block;
use super::scalar::{Alias, FALSE, Field, Operation, Scalar, TRUE, Type};
use super::template::Template;
use crate::database::Kind;
use crate::sparql::algebra::{Variable, VariableSet};
use crate::vocabulary::RDF_JSON;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Shape {
    Constant(Term),
    Iri(Template),
    Blank(Template),
    /// The literal that the literal map gives for the field.
    Natural(Field),
    Literal(Box<LiteralShape>),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct LiteralShape {
    pub text: Template,
    pub datatype: Template,
    /// In lower case; empty for none.
    pub language: Template,
    /// Where the value was worked out beforehand, as in the quad table: its `ValueClass` and its canonical form.
    pub value: Option<[Field; 2]>,
    /// R2RML: whether a text that is not valid for the datatype is a data error.
    pub validated: bool,
    /// Whether the text is known not to be.
    pub is_ill_typed: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Case {
    pub when: Scalar,
    /// Its fields are not NULL when the condition holds.
    pub shape: Shape,
}

/// The term of the one case whose condition holds; unbound if none does.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Binding {
    pub cases: Vec<Case>,
    /// Whether one case holds in every row.
    pub certain: bool,
}

/// One branch of a union: rows, and what each variable is in them.
#[derive(Clone, Debug, Default)]
pub struct Arm {
    pub block: Block,
    pub bindings: BTreeMap<Variable, Binding>,
}

pub fn datatype(kind: Kind) -> NamedNodeRef<'static> {
    match kind {
        Kind::Text => xsd::STRING,
        Kind::Integer => xsd::INTEGER,
        Kind::Decimal => xsd::DECIMAL,
        Kind::Float => xsd::FLOAT,
        Kind::Double => xsd::DOUBLE,
        Kind::Boolean => xsd::BOOLEAN,
        Kind::Date => xsd::DATE,
        Kind::Time | Kind::UtcTime => xsd::TIME,
        Kind::DateTime | Kind::UtcDateTime => xsd::DATE_TIME,
        Kind::Duration => xsd::DURATION,
        Kind::Binary => xsd::HEX_BINARY,
        Kind::Json => RDF_JSON,
    }
}

impl Shape {
    pub fn iri(text: Template) -> Self {
        text.as_fixed().map(|iri| Self::Constant(NamedNode::new_unchecked(iri).into())).unwrap_or(Self::Iri(text))
    }

    pub fn blank(label: Template) -> Self {
        label
            .as_fixed()
            .map(|label| Self::Constant(BlankNode::new_unchecked(label).into()))
            .unwrap_or(Self::Blank(label))
    }

    pub fn computed(kind: Kind, scalar: Scalar) -> Self {
        Self::Natural(Field::computed(kind, scalar))
    }

    pub fn string(text: Template) -> Self {
        Self::typed(text, xsd::STRING)
    }

    pub fn typed(text: Template, wanted: NamedNodeRef<'_>) -> Self {
        match (text.as_fixed(), text.as_plain()) {
            (Some(text), _) => Self::Constant(Literal::new_typed_literal(text, wanted).into()),
            (_, Some(field)) if !field.data_type.is_mixed() && datatype(field.kind()) == wanted => {
                Self::Natural(field.clone())
            }
            _ => Self::Literal(Box::new(LiteralShape {
                text,
                datatype: Template::fixed(wanted.as_str()),
                language: Template::default(),
                value: None,
                validated: false,
                is_ill_typed: false,
            })),
        }
    }

    pub fn tagged(text: Template, language: Template) -> Self {
        match (text.as_fixed(), language.as_fixed()) {
            (Some(text), Some(language)) => {
                Self::Constant(Literal::new_language_tagged_literal_unchecked(text, language).into())
            }
            _ => Self::Literal(Box::new(LiteralShape {
                text,
                datatype: Template::fixed(rdf::LANG_STRING.as_str()),
                language,
                value: None,
                validated: false,
                is_ill_typed: false,
            })),
        }
    }

    pub fn validated(mut self) -> Self {
        if let Self::Literal(literal) = &mut self {
            literal.validated = true;
        }
        self
    }

    pub fn constant(&self) -> Option<&Term> {
        if let Self::Constant(term) = self { Some(term) } else { None }
    }

    pub fn is_iri(&self) -> bool {
        matches!(self, Self::Iri(_) | Self::Constant(Term::NamedNode(_)))
    }

    pub fn is_blank(&self) -> bool {
        matches!(self, Self::Blank(_) | Self::Constant(Term::BlankNode(_)))
    }

    pub fn is_literal(&self) -> bool {
        !self.is_iri() && !self.is_blank()
    }

    /// The IRI, the label or the lexical form.
    pub fn text(&self) -> Template {
        match self {
            Self::Constant(Term::NamedNode(iri)) => Template::fixed(iri.as_str()),
            Self::Constant(Term::BlankNode(blank)) => Template::fixed(blank.as_str()),
            Self::Constant(Term::Literal(literal)) => Template::fixed(literal.value()),
            Self::Iri(text) | Self::Blank(text) => text.clone(),
            Self::Natural(field) => Template::plain(field.clone()),
            Self::Literal(literal) => literal.text.clone(),
        }
    }

    /// For a literal that is not mixed.
    pub fn to_literal(&self) -> LiteralShape {
        let (datatype, language) = match self {
            Self::Literal(literal) => return LiteralShape::clone(literal),
            Self::Constant(Term::Literal(literal)) => (literal.datatype(), literal.language().unwrap_or("")),
            Self::Natural(field) => (datatype(field.kind()), ""),
            _ => (xsd::STRING, ""),
        };
        LiteralShape {
            text: self.text(),
            datatype: Template::fixed(datatype.as_str()),
            language: Template::fixed(language),
            value: None,
            validated: false,
            is_ill_typed: false,
        }
    }

    pub fn is_mixed(&self) -> bool {
        matches!(self, Self::Natural(field) if field.data_type.is_mixed())
    }

    pub fn templates(&self) -> Vec<&Template> {
        match self {
            Self::Constant(_) | Self::Natural(_) => Vec::new(),
            Self::Iri(text) | Self::Blank(text) => vec![text],
            Self::Literal(literal) => vec![&literal.text, &literal.datatype, &literal.language],
        }
    }

    pub fn templates_mut(&mut self) -> Vec<&mut Template> {
        match self {
            Self::Constant(_) | Self::Natural(_) => Vec::new(),
            Self::Iri(text) | Self::Blank(text) => vec![text],
            Self::Literal(literal) => vec![&mut literal.text, &mut literal.datatype, &mut literal.language],
        }
    }

    pub fn fields(&self) -> Vec<&Field> {
        let own = match self {
            Self::Natural(field) => std::slice::from_ref(field),
            Self::Literal(literal) => literal.value.as_ref().map_or(&[][..], |value| value),
            _ => &[],
        };
        self.templates().into_iter().flat_map(Template::fields).chain(own).collect()
    }

    pub fn fields_mut(&mut self) -> Vec<&mut Field> {
        match self {
            Self::Constant(_) => Vec::new(),
            Self::Natural(field) => vec![field],
            Self::Iri(text) | Self::Blank(text) => text.fields_mut().collect(),
            Self::Literal(literal) => {
                let LiteralShape { text, datatype, language, value, .. } = &mut **literal;
                [text, datatype, language]
                    .into_iter()
                    .flat_map(Template::fields_mut)
                    .chain(value.iter_mut().flatten())
                    .collect()
            }
        }
    }
}

impl Case {
    pub fn new(when: Scalar, shape: Shape) -> Self {
        Self { when, shape }
    }

    pub fn provided(&self, condition: Scalar, shape: Shape) -> Self {
        Self { when: Scalar::and([self.when.clone(), condition]), shape }
    }

    /// One case for each datatype that a mixed column can give.
    pub fn by_datatype(&self) -> Vec<Self> {
        let Shape::Natural(field @ Field { data_type: Type::Stored(column), scalar }) = &self.shape else {
            return vec![self.clone()];
        };
        if !field.data_type.is_mixed() {
            return vec![self.clone()];
        }
        let fits = |kind| Scalar::apply(Operation::Fits(column.clone(), kind), [scalar.clone()]);
        let fitting = column
            .kinds()
            .iter()
            .map(|&kind| self.provided(fits(Some(kind)), Shape::computed(kind, field.value_as(kind))));
        let printed = Scalar::apply(Operation::Printed(column.clone()), [scalar.clone()]);
        fitting.chain(column.misfits.then(|| self.provided(fits(None), Shape::computed(Kind::Text, printed)))).collect()
    }
}

impl Binding {
    pub fn always(shape: Shape) -> Self {
        Self { cases: vec![Case::new(TRUE, shape)], certain: true }
    }

    pub fn constant(term: impl Into<Term>) -> Self {
        Self::always(Shape::Constant(term.into()))
    }

    /// Cases with one shape become one, and those that never hold go.
    pub fn of(cases: impl IntoIterator<Item = Case>) -> Self {
        const MOST_COMPARED: usize = 16;
        let mut merged: Vec<Case> = Vec::new();
        for case in cases.into_iter().filter(|case| case.when != FALSE) {
            match merged.iter_mut().take(MOST_COMPARED).find(|earlier| earlier.shape == case.shape) {
                Some(earlier) => earlier.when = Scalar::or([earlier.when.clone(), case.when]),
                None => merged.push(case),
            }
        }
        match merged.iter().position(|case| case.when == TRUE) {
            Some(always) => Self::always(merged.swap_remove(always).shape),
            None => Self { cases: merged, certain: false },
        }
    }

    pub fn when(condition: Scalar, shape: Shape) -> Self {
        Self::of([Case::new(condition, shape)])
    }

    /// Says that one of the cases holds in every row, if `certain`.
    pub fn assured(mut self, certain: bool) -> Self {
        match (certain, self.cases.len()) {
            (true, 1) => Self::always(self.cases.remove(0).shape),
            (_, count) => Self { certain: self.certain || certain && count > 0, ..self },
        }
    }

    pub fn bound(&self) -> Scalar {
        if self.certain { TRUE } else { Scalar::or(self.cases.iter().map(|case| case.when.clone())) }
    }

    pub fn provided(&self, condition: &Scalar) -> Self {
        Self::of(self.cases.iter().map(|case| case.provided(condition.clone(), case.shape.clone())))
            .assured(self.certain && *condition == TRUE)
    }

    /// This term, or where it is unbound, the other.
    pub fn or_else(&self, other: &Self) -> Self {
        let fallback = other.provided(&self.bound().negation());
        Self::of(self.cases.iter().cloned().chain(fallback.cases)).assured(self.certain || other.certain)
    }

    /// Unbound where the term is not of the kind that `keep` accepts.
    pub fn only(&self, keep: impl Fn(&Shape) -> bool) -> Self {
        let kept: Vec<_> = self.cases.iter().filter(|case| keep(&case.shape)).cloned().collect();
        Self { certain: self.certain && kept.len() == self.cases.len(), cases: kept }
    }

    /// Its one shape, if it has that in every row.
    pub fn shape(&self) -> Option<&Shape> {
        if let (true, [case]) = (self.certain, self.cases.as_slice()) { Some(&case.shape) } else { None }
    }

    pub fn scalars(&self) -> impl Iterator<Item = &Scalar> {
        self.cases
            .iter()
            .flat_map(|case| case.shape.fields().into_iter().map(|field| &field.scalar).chain([&case.when]))
    }

    pub fn size(&self) -> usize {
        self.scalars().map(Scalar::size).fold(0, usize::saturating_add)
    }

    pub fn map_scalars(&mut self, change: &dyn Fn(&Scalar) -> Scalar) {
        for case in &mut self.cases {
            case.when = change(&case.when);
            case.shape.fields_mut().into_iter().for_each(|field| field.scalar = change(&field.scalar));
        }
        *self = Self::of(std::mem::take(&mut self.cases)).assured(self.certain);
    }
}

static UNBOUND: Binding = Binding { cases: Vec::new(), certain: false };

impl Arm {
    pub fn binding(&self, variable: Variable) -> &Binding {
        self.bindings.get(&variable).unwrap_or(&UNBOUND)
    }

    pub fn keep(&mut self, variables: &VariableSet) {
        self.bindings.retain(|variable, binding| variables.contains(variable) && !binding.cases.is_empty());
    }

    /// Keeps the rows in which the variable is bound.
    pub fn require_bound(&mut self, variable: Variable) {
        let binding = self.bindings.remove(&variable).unwrap_or_default();
        self.block.require(&binding.bound());
        self.bindings.insert(variable, binding.assured(true));
    }

    pub fn outputs(&self) -> impl Iterator<Item = &Scalar> {
        self.bindings.values().flat_map(Binding::scalars)
    }

    pub fn map_scalars(&mut self, change: &dyn Fn(&Scalar) -> Scalar) {
        self.block.map_scalars(change);
        self.bindings.values_mut().for_each(|binding| binding.map_scalars(change));
    }

    pub fn rename(&mut self, rename: &dyn Fn(Alias) -> Alias) {
        self.block.rename(rename);
        self.bindings.values_mut().for_each(|binding| binding.map_scalars(&|scalar| scalar.renamed(rename)));
    }

    /// Whether it reads the row of an enclosing `EXISTS`.
    pub fn is_correlated(&self) -> bool {
        let own = self.block.aliases();
        self.block.reads_outside(&mut |_| true)
            || self.outputs().any(|scalar| scalar.reads(&mut |column| !own.contains(&column.alias)))
    }
}
