//! What a term means to an operator: a string, a number, a date, and so on.

use oxrdf::vocab::rdf;
use oxrdf::{Literal, NamedNodeRef, Term};
use oxsdatatypes::TimezoneOffset;

use crate::database::{Engine, Kind, Parameter};
use crate::plan::planner::{Attempt, Planner, Unsupported};
use crate::plan::scalar::{Field, Operation, Scalar, TRUE, Type};
use crate::plan::shape::{Binding, Case, LiteralShape, Shape, datatype};
use crate::sparql::algebra::Comparison;
use crate::sparql::evaluate::{Class, INTEGER_TYPES, Value};
use crate::vocabulary::XSD;
use crate::xsd::number::Number;

pub(super) const INTEGER_FORM: &str = "[+-]?[0-9]+";
pub(super) const DECIMAL_FORM: &str = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)";

#[derive(Clone)]
pub struct Operand {
    pub when: Scalar,
    /// Not mixed.
    pub shape: Shape,
    pub meaning: Meaning,
}

#[derive(Clone, PartialEq)]
pub enum Meaning {
    Resource,
    String,
    Tagged,
    /// Without a scalar if the database cannot hold the value or compute with it.
    Value(Kind, Option<Scalar>),
    Opaque,
    Unknown,
}

impl Operand {
    pub fn kind(&self) -> Option<Kind> {
        if let Meaning::Value(kind, _) = self.meaning { Some(kind) } else { None }
    }

    pub fn value(&self) -> Attempt<Scalar> {
        if let Meaning::Value(_, Some(value)) = &self.meaning { Ok(value.clone()) } else { Err(Unsupported) }
    }

    pub fn is_string(&self) -> bool {
        matches!(self.meaning, Meaning::String | Meaning::Tagged)
    }

    pub fn class(&self) -> Class {
        match self.kind() {
            None if self.shape.is_iri() => Class::Iri,
            None if self.shape.is_blank() => Class::Blank,
            Some(Kind::Integer | Kind::Decimal | Kind::Float | Kind::Double) => Class::Number,
            Some(Kind::Boolean) => Class::Boolean,
            Some(Kind::DateTime | Kind::UtcDateTime) => Class::DateTime,
            Some(Kind::Date) => Class::Date,
            Some(Kind::Time | Kind::UtcTime) => Class::Time,
            Some(Kind::Duration) => Class::Duration,
            _ => Class::Text,
        }
    }
}

/// What a literal means, worked out when it is stored. The numbers are part of the quad table's format.
#[derive(Clone, Copy, PartialEq)]
pub enum ValueClass {
    Resource = 0,
    String = 1,
    Tagged = 2,
    Integer = 3,
    Decimal = 4,
    Float = 5,
    Double = 6,
    Boolean = 7,
    DateTime = 8,
    Date = 9,
    Time = 10,
    Opaque = 11,
    Unknown = 12,
    /// A value that the database cannot hold or compute with.
    Foreign = 13,
}

impl ValueClass {
    const WITH_KIND: [(Self, Kind); 8] = [
        (Self::Integer, Kind::Integer),
        (Self::Decimal, Kind::Decimal),
        (Self::Float, Kind::Float),
        (Self::Double, Kind::Double),
        (Self::Boolean, Kind::Boolean),
        (Self::DateTime, Kind::DateTime),
        (Self::Date, Kind::Date),
        (Self::Time, Kind::Time),
    ];
    const WITHOUT_KIND: [(Self, Meaning); 5] = [
        (Self::Resource, Meaning::Resource),
        (Self::String, Meaning::String),
        (Self::Tagged, Meaning::Tagged),
        (Self::Opaque, Meaning::Opaque),
        (Self::Unknown, Meaning::Unknown),
    ];

    /// The term's class, and its value as text that the engine can cast.
    pub fn of(term: &Term, engine: Engine) -> (Self, String) {
        match meaning_of(term, engine) {
            Meaning::Value(kind, Some(Scalar::Parameter(parameter))) => {
                let text = parameter.1.printed().into_owned();
                // MySQL casts text to at most 35 digits before the point.
                let castable = !engine.is_mysql_family()
                    || !kind.is_exact_number()
                    || text.split('.').all(|digits| digits.len() <= 30);
                Self::WITH_KIND
                    .iter()
                    .find(|(_, own)| *own == kind && castable)
                    .map_or((Self::Foreign, String::new()), |(class, _)| (*class, text))
            }
            meaning => (
                Self::WITHOUT_KIND.iter().find(|(_, own)| *own == meaning).map_or(Self::Foreign, |(class, _)| *class),
                String::new(),
            ),
        }
    }
}

/// Times are moved to UTC and lose their zone, which is how they compare.
fn meaning_of(term: &Term, engine: Engine) -> Meaning {
    let utc = Some(TimezoneOffset::UTC);
    let (kind, lexical) = match Value::of(term) {
        Value::Resource => return Meaning::Resource,
        Value::String(_) => return Meaning::String,
        Value::Tagged(..) => return Meaning::Tagged,
        Value::Opaque => return Meaning::Opaque,
        Value::Unknown => return Meaning::Unknown,
        Value::Number(number) => (kind_of(&number), Some(number.canonical())),
        Value::Boolean(value) => (Kind::Boolean, Some(value.to_string())),
        Value::DateTime(instant) => (Kind::DateTime, instant.adjust(utc).map(|instant| instant.to_string())),
        Value::Date(day) => (Kind::Date, Some(day.to_string())),
        Value::Time(time) => (Kind::Time, time.adjust(utc).map(|time| time.to_string())),
        Value::Duration(_) => (Kind::Duration, None),
    };
    Meaning::Value(
        kind,
        lexical
            .and_then(|lexical| engine.parameter(kind, lexical.trim_end_matches('Z')))
            .map(|value| parameter(kind, value)),
    )
}

pub(super) fn parameter(kind: Kind, value: Parameter) -> Scalar {
    Field::parameter(Type::Computed(kind), value).scalar
}

fn kind_of(number: &Number) -> Kind {
    match number {
        Number::Integer(_) => Kind::Integer,
        Number::Decimal(_) => Kind::Decimal,
        Number::Float(_) => Kind::Float,
        Number::Double(_) => Kind::Double,
    }
}

impl Planner<'_> {
    /// One operand holds wherever the binding is bound.
    pub(in crate::plan) fn operands(&self, binding: &Binding) -> Attempt<Vec<Operand>> {
        let mut operands = Vec::new();
        for Case { when, shape } in
            binding.cases.iter().flat_map(|case| self.by_validity(case)).flat_map(|case| case.by_datatype())
        {
            let meanings = match &shape {
                Shape::Literal(literal) if literal.is_ill_typed => {
                    vec![(TRUE, Meaning::Unknown)]
                }
                Shape::Constant(term) => vec![(TRUE, meaning_of(term, self.engine()))],
                Shape::Iri(_) | Shape::Blank(_) => vec![(TRUE, Meaning::Resource)],
                Shape::Natural(field) => vec![(TRUE, natural_meaning(field))],
                Shape::Literal(literal) => self.literal_meanings(literal)?,
            };
            operands.extend(meanings.into_iter().map(|(guard, meaning)| Operand {
                when: Scalar::and([when.clone(), guard]),
                shape: shape.clone(),
                meaning,
            }));
        }
        Ok(operands)
    }

    /// A date column that a mapping gives its own datatype again is that date, or for a misfit, an ill-typed literal.
    fn by_validity(&self, case: &Case) -> Vec<Case> {
        let Shape::Literal(literal) = &case.shape else { return vec![case.clone()] };
        let is_own_type = |field: &&Field| {
            self.has_invalid_misfits(field.kind())
                && literal.datatype.as_fixed() == Some(datatype(field.kind()).as_str())
        };
        let Some(field) = literal.text.as_plain().filter(is_own_type) else { return vec![case.clone()] };
        let retyped = |part: Case| match &part.shape {
            Shape::Natural(printed) if printed.kind() == Kind::Text => {
                let misfit =
                    LiteralShape { text: part.shape.text(), is_ill_typed: true, ..LiteralShape::clone(literal) };
                Case::new(part.when, Shape::Literal(misfit.into()))
            }
            _ => part,
        };
        Case::new(case.when.clone(), Shape::Natural(field.clone())).by_datatype().into_iter().map(retyped).collect()
    }

    /// Whether the misfits of this kind, such as `infinity` or `0000-00-00`, are never valid dates or decimals.
    ///
    /// SQLite's can be, such as a date with a zone.
    pub(super) fn has_invalid_misfits(&self, kind: Kind) -> bool {
        self.engine() != Engine::Sqlite
            && matches!(kind, Kind::Date | Kind::DateTime | Kind::UtcDateTime | Kind::Decimal)
    }

    fn literal_meanings(&self, literal: &LiteralShape) -> Attempt<Vec<(Scalar, Meaning)>> {
        if let Some([class, text]) = &literal.value {
            let is = |wanted: ValueClass| class.value().equals_integer(wanted as i64);
            let mut meanings: Vec<_> =
                ValueClass::WITHOUT_KIND[1..].iter().map(|(class, meaning)| (is(*class), meaning.clone())).collect();
            for (class, kind) in ValueClass::WITH_KIND {
                meanings.push((is(class), Meaning::Value(kind, self.parsed(is(class), text.value(), kind).ok())));
            }
            return Ok(meanings);
        }
        let datatype = NamedNodeRef::new_unchecked(literal.datatype.as_fixed().ok_or(Unsupported)?);
        let name = datatype.as_str().strip_prefix(XSD).unwrap_or("");
        let bounds =
            INTEGER_TYPES.iter().find(|(derived, ..)| *derived == name).map(|(_, least, greatest)| [*least, *greatest]);
        let kind = match name {
            _ if datatype == rdf::LANG_STRING => return Ok(vec![(TRUE, Meaning::Tagged)]),
            _ if name == "integer" || bounds.is_some() => Kind::Integer,
            "decimal" => Kind::Decimal,
            "float" => Kind::Float,
            "double" => Kind::Double,
            "boolean" | "date" | "time" | "dateTime" | "dateTimeStamp" | "duration" | "dayTimeDuration"
            | "yearMonthDuration" => return Err(Unsupported),
            _ => return Ok(vec![(TRUE, meaning_of(&Literal::new_typed_literal("", datatype).into(), self.engine()))]),
        };
        let mut meanings = Vec::new();
        for case in self.read_number(&literal.text, kind, false)?.cases {
            let Meaning::Value(_, value) = self.operands(&Binding::always(case.shape))?.remove(0).meaning else {
                return Err(Unsupported);
            };
            let mut valid = case.when;
            for (bound, comparison) in
                bounds.into_iter().flatten().zip([Comparison::GreaterOrEqual, Comparison::LessOrEqual])
            {
                let Some(bound) = bound.and_then(|bound| self.engine().parameter(Kind::Integer, &bound.to_string()))
                else {
                    continue;
                };
                valid = Scalar::and([
                    valid,
                    value.clone().ok_or(Unsupported)?.compare(comparison, kind, parameter(kind, bound)),
                ]);
            }
            meanings.push((valid, Meaning::Value(kind, value)));
        }
        meanings.push((Scalar::or(meanings.iter().map(|(valid, _)| valid.clone())).negation(), Meaning::Unknown));
        Ok(meanings)
    }

    /// The cast has a guard of its own, since the database may evaluate it before the case's.
    pub(super) fn parsed(&self, valid: Scalar, text: Scalar, kind: Kind) -> Attempt<Scalar> {
        let operation = Operation::Convert { from: Kind::Text, to: kind };
        let value = if kind.is_floating() { self.risky(operation, [text])? } else { self.call(operation, [text])? };
        Ok(Scalar::choose([(valid, value)], &Type::Computed(kind)))
    }
}

fn natural_meaning(field: &Field) -> Meaning {
    match field.kind() {
        Kind::Text => Meaning::String,
        Kind::Binary | Kind::Json => Meaning::Opaque,
        Kind::Duration => Meaning::Value(Kind::Duration, None),
        kind => Meaning::Value(kind, Some(field.value())),
    }
}
