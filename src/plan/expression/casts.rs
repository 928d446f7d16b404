//! The constructor functions such as `xsd:integer(…)`.

use oxrdf::NamedNodeRef;
use oxrdf::vocab::xsd;

use super::numbers::special;
use super::operand::{DECIMAL_FORM, INTEGER_FORM};
use super::{Meaning, Operand, Truth, boolean, error};
use crate::database::{Engine, Kind};
use crate::plan::planner::{Attempt, Planner, Unsupported};
use crate::plan::scalar::{Field, INTEGER, Operation, Scalar, TRUE};
use crate::plan::shape::{Binding, Case, Shape, datatype};
use crate::plan::template::{Piece, Spelling, Template};
use crate::sparql::evaluate::Class;
use crate::vocabulary::XSD;
use crate::xsd::number::Rounding;

const BLANKS: &str = r"[ \t\r\n]*";

impl Planner<'_> {
    pub(super) fn cast(&self, target: NamedNodeRef<'_>, operand: &Operand) -> Attempt<Binding> {
        let is_natural = matches!(operand.shape, Shape::Natural(_));
        let computed = |kind, value| Ok(Binding::always(Shape::computed(kind, value)));
        let Some(to) = Kind::ALL.into_iter().find(|&kind| datatype(kind) == target && kind != Kind::Json) else {
            return if target.as_str().starts_with(XSD) { Err(Unsupported) } else { error() };
        };
        match (operand.kind(), to) {
            (None, _) if operand.shape.is_blank() => error(),
            // These are spelt anew, which is their lexical form only if that is canonical.
            (Some(from), Kind::Text)
                if from.is_floating() || !is_natural && matches!(operand.class(), Class::Number | Class::Boolean) =>
            {
                Err(Unsupported)
            }
            (_, Kind::Text) => Ok(Binding::always(Shape::string(operand.shape.text()))),
            (None, _) if operand.meaning == Meaning::String => self.cast_text(&operand.shape.text(), to),
            (None, _) => error(),
            (Some(_), Kind::Boolean) => self.is_true(operand)?.map_or_else(error, boolean),
            (Some(Kind::Boolean), Kind::Integer | Kind::Decimal | Kind::Float | Kind::Double) => {
                let digit = Scalar::choose(
                    [(self.is_true(operand)?.ok_or(Unsupported)?, Scalar::Integer(1)), (TRUE, Scalar::Integer(0))],
                    &INTEGER,
                );
                computed(to, self.converted(digit, Kind::Integer, to)?)
            }
            (Some(from), Kind::Float | Kind::Double) if operand.class() == Class::Number => {
                computed(to, self.converted(operand.value()?, from, to)?)
            }
            (Some(Kind::Decimal), Kind::Integer) => {
                computed(to, self.call(Operation::Round(Rounding::TowardZero, Kind::Decimal), [operand.value()?])?)
            }
            (Some(Kind::Integer | Kind::Decimal), Kind::Integer | Kind::Decimal) => computed(to, operand.value()?),
            (Some(Kind::Float | Kind::Double), Kind::Integer | Kind::Decimal) => Err(Unsupported),
            (Some(_), Kind::Integer | Kind::Decimal | Kind::Float | Kind::Double | Kind::Binary) => error(),
            (Some(_), _) if matches!(operand.class(), Class::Number | Class::Boolean) => error(),
            (Some(from), _) if is_natural && datatype(from) == target => Ok(Binding::always(operand.shape.clone())),
            (Some(from @ Kind::Date), Kind::DateTime) | (Some(from @ Kind::DateTime), Kind::Date) if is_natural => {
                computed(to, self.call(Operation::Convert { from, to }, [operand.value()?])?)
            }
            (Some(from @ Kind::UtcDateTime), Kind::Date) if is_natural => {
                let day = Shape::computed(to, self.call(Operation::Convert { from, to }, [operand.value()?])?).text();
                Ok(Binding::always(Shape::typed(
                    day.pieces().iter().cloned().chain([Piece::Fixed("Z".into())]).collect(),
                    xsd::DATE,
                )))
            }
            _ => Err(Unsupported),
        }
    }

    fn cast_text(&self, text: &Template, to: Kind) -> Attempt<Binding> {
        match to {
            Kind::Integer | Kind::Decimal | Kind::Float | Kind::Double => self.read_number(text, to, true),
            Kind::Boolean => {
                Ok(Truth { yes: self.has_form(text, "true|1", true)?, no: self.has_form(text, "false|0", true)? }
                    .into_binding())
            }
            Kind::Date | Kind::Time | Kind::DateTime => {
                let source = text.as_plain().and_then(|field| field.scalar.operation());
                if matches!(source, Some(Operation::Printed(column)) if self.has_invalid_misfits(column.kind)) {
                    return error();
                }
                let lexical = Field::computed(Kind::Text, self.call(Operation::CastText(to), [self.text(text)?])?);
                Ok(Binding::when(lexical.is_present(), Shape::typed(Template::plain(lexical), datatype(to))))
            }
            _ => Err(Unsupported),
        }
    }

    fn has_form(&self, text: &Template, form: &str, blanks: bool) -> Attempt<Scalar> {
        let blanks = if blanks { BLANKS } else { "" };
        self.call(Operation::Matches(format!("^{blanks}(?:{form}){blanks}$").into()), [self.text(text)?])
    }

    /// The number of this kind that the text spells, with `blanks` around it allowed or not.
    pub(super) fn read_number(&self, text: &Template, kind: Kind, blanks: bool) -> Attempt<Binding> {
        let [Piece::Field(field, Spelling::Plain)] = text.pieces() else {
            return self.parse_number(text, kind, blanks);
        };
        let (mut cases, mut certain) = (Vec::new(), true);
        for case in Case::new(TRUE, Shape::Natural(field.clone())).by_datatype() {
            let Shape::Natural(field) = &case.shape else { return Err(Unsupported) };
            // A number's own text need not be written and read again.
            let number = match field.kind() {
                from if from == kind || from.is_exact_number() && from < kind => {
                    Binding::always(Shape::computed(kind, self.converted(field.value(), from, kind)?))
                }
                Kind::Float if kind == Kind::Double => {
                    Binding::always(Shape::computed(kind, self.call(Operation::Respell, [field.value()])?))
                }
                // Of the misfits of PostgreSQL's columns, only NaN is a numeral.
                _ if self.engine() == Engine::Postgres
                    && matches!(field.scalar.operation(), Some(Operation::Printed(_))) =>
                {
                    let is_nan = self.same_text(&case.shape.text(), &Template::fixed("NaN"))?;
                    if kind.is_floating() { Binding::when(is_nan, special(kind, "NaN")) } else { Binding::default() }
                }
                _ => self.parse_number(&case.shape.text(), kind, blanks)?,
            };
            certain &= number.certain;
            cases.extend(number.provided(&case.when).cases);
        }
        Ok(Binding::of(cases).assured(certain))
    }

    fn parse_number(&self, text: &Template, kind: Kind, blanks: bool) -> Attempt<Binding> {
        let form = match kind {
            Kind::Integer => INTEGER_FORM.into(),
            Kind::Decimal => DECIMAL_FORM.into(),
            _ => format!("{DECIMAL_FORM}(?:[eE]{INTEGER_FORM})?"),
        };
        let valid = self.has_form(text, &form, blanks)?;
        let mut cases =
            vec![Case::new(valid.clone(), Shape::computed(kind, self.parsed(valid, self.text(text)?, kind)?))];
        for (form, lexical) in
            [(r"\+?INF", "INF"), ("-INF", "-INF"), ("NaN", "NaN")].into_iter().filter(|_| kind.is_floating())
        {
            cases.push(Case::new(self.has_form(text, form, blanks)?, special(kind, lexical)));
        }
        Ok(Binding::of(cases))
    }
}
