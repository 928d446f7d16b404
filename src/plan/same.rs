//! When two shapes give the same term, as a condition on their raw columns.

use oxrdf::Term;

use super::planner::{Attempt, Planner};
use super::scalar::{FALSE, Field, Operation, Scalar, TEXT, TRUE, Type};
use super::shape::{Binding, Case, Shape, datatype};
use super::template::{Completion, Piece, SCHEME, Spelling, Template};
use crate::database::{Engine, Kind, Storage, Value};
use crate::xsd::text::Hash;

impl Planner<'_> {
    /// SPARQL's join condition: the same term, or one side unbound.
    pub(super) fn compatible(&self, a: &Binding, b: &Binding) -> Attempt<Scalar> {
        Ok(Scalar::or([a.bound().negation(), b.bound().negation(), self.same_binding(a, b)?]))
    }

    pub(super) fn same_binding(&self, a: &Binding, b: &Binding) -> Attempt<Scalar> {
        self.spend(a.cases.len() * b.cases.len() / 64)?;
        let mut ways = Vec::new();
        for x in &a.cases {
            for y in &b.cases {
                ways.push(Scalar::and([self.same(&x.shape, &y.shape)?, x.when.clone(), y.when.clone()]));
            }
        }
        Ok(Scalar::or(ways))
    }

    pub(super) fn may_be_compatible(&self, a: &Binding, b: &Binding) -> bool {
        !a.certain || !b.certain || a.cases.iter().any(|x| b.cases.iter().any(|y| self.may_be_same(&x.shape, &y.shape)))
    }

    pub(super) fn may_be_same(&self, a: &Shape, b: &Shape) -> bool {
        match (a, b) {
            _ if are_loaded_and_made(a, b) => false,
            (Shape::Iri(a), Shape::Iri(b)) | (Shape::Blank(a), Shape::Blank(b)) => a.is_like(b) || a.may_equal(b),
            _ => self.same(a, b) != Ok(FALSE),
        }
    }

    pub(super) fn same(&self, a: &Shape, b: &Shape) -> Attempt<Scalar> {
        match (a, b) {
            (Shape::Constant(a), Shape::Constant(b)) => Ok(Scalar::Boolean(a == b)),
            (Shape::Constant(_), _) => self.same(b, a),
            _ if a.is_iri() != b.is_iri() || a.is_blank() != b.is_blank() || are_loaded_and_made(a, b) => Ok(FALSE),
            (Shape::Iri(template), Shape::Constant(Term::NamedNode(iri))) => self.matches_text(template, iri.as_str()),
            _ if !a.is_literal() => self.same_text(&a.text(), &b.text()),
            (Shape::Natural(field), Shape::Constant(Term::Literal(literal))) if !is_dynamic(field) => {
                let fits = self.parameter(&field.data_type, literal.value()).is_some();
                let typed = if fits { datatype(field.kind()) } else { datatype(Kind::Text) };
                if typed == literal.datatype() { self.spells(field, literal.value()) } else { Ok(FALSE) }
            }
            (Shape::Natural(a), Shape::Natural(b))
                if datatype(a.kind()) == datatype(b.kind()) && !is_dynamic(a) && !is_dynamic(b) =>
            {
                self.same_field(a, b)
            }
            _ if a.is_mixed() || b.is_mixed() => {
                let split = |shape: &Shape| Binding::of(Case::new(TRUE, shape.clone()).by_datatype());
                self.same_binding(&split(a), &split(b))
            }
            _ => {
                let (a, b) = (a.to_literal(), b.to_literal());
                let tags =
                    Scalar::and([self.same_text(&a.datatype, &b.datatype)?, self.same_text(&a.language, &b.language)?]);
                if tags == FALSE { Ok(FALSE) } else { Ok(Scalar::and([self.same_text(&a.text, &b.text)?, tags])) }
            }
        }
    }

    pub(super) fn same_text(&self, a: &Template, b: &Template) -> Attempt<Scalar> {
        match (a.as_fixed(), b.as_fixed()) {
            (Some(a), Some(b)) => Ok(Scalar::Boolean(a == b)),
            (Some(text), None) => self.matches_text(b, text),
            (None, Some(text)) => self.matches_text(a, text),
            (None, None) if a.is_like(b) && a.is_invertible() && b.is_invertible() => Ok(Scalar::and(
                a.fields().zip(b.fields()).map(|(a, b)| self.same_field(a, b)).collect::<Attempt<Vec<_>>>()?,
            )),
            (None, None) if !a.may_equal(b) => Ok(FALSE),
            (None, None) => {
                // A constant would be split into keys here, or compared with the column as it is.
                let is_lifted = |text: &Template| text.fields().any(|field| matches!(field.scalar, Scalar::Slot(..)));
                if is_lifted(a) && b.as_plain().is_none() || is_lifted(b) && a.as_plain().is_none() {
                    self.wants_constants.set(true);
                }
                let start = a
                    .prefix()
                    .chars()
                    .zip(b.prefix().chars())
                    .take_while(|(a, b)| a == b)
                    .map(|(a, _)| a.len_utf8())
                    .sum();
                self.same_field(&self.text_field(&a.trimmed(start, 0))?, &self.text_field(&b.trimmed(start, 0))?)
            }
        }
    }

    /// Reads the fields' values out of `text`, so that they can be looked up by an index.
    fn matches_text(&self, template: &Template, text: &str) -> Attempt<Scalar> {
        if !text.starts_with(template.prefix()) || template.avoids(text) {
            return Ok(FALSE);
        }
        let Some(splits) = template.splits(text) else { return self.spells(&self.text_field(template)?, text) };
        let mut ways = Vec::new();
        for values in splits {
            let fields = template.pieces().iter().filter_map(|piece| {
                if let Piece::Field(field, spelling) = piece { Some((field, spelling)) } else { None }
            });
            let parts: Attempt<Vec<_>> =
                fields.zip(values).map(|((field, spelling), value)| self.is_spelt(field, spelling, value)).collect();
            ways.push(Scalar::and(parts?));
        }
        Ok(Scalar::or(ways))
    }

    fn is_spelt(&self, field: &Field, spelling: &Spelling, spelt: &str) -> Attempt<Scalar> {
        let candidates: Vec<String> = match spelling {
            Spelling::Hashed(_) => {
                return self.spells(&Field::computed(Kind::Text, self.spelt(field, spelling)?), spelt);
            }
            Spelling::Plain => vec![spelt.into()],
            Spelling::Escaped(escape) => escape.undo(spelt).into_iter().collect(),
            Spelling::Reference(reference) if reference.completion == Completion::Prefixed => [spelt]
                .into_iter()
                .chain(spelt.strip_prefix(&*reference.base).filter(|rest| oxiri::Iri::parse(*rest).is_err()))
                .map(Into::into)
                .collect(),
            Spelling::Reference(reference) => {
                let base = oxiri::Iri::parse_unchecked(&*reference.base);
                let tails = spelt.match_indices(['/', '?', '#']).flat_map(|(at, _)| [&spelt[at..], &spelt[at + 1..]]);
                tails
                    .chain([spelt, ""])
                    .filter(|reference| base.resolve(reference).is_ok_and(|iri| iri == spelt))
                    .map(Into::into)
                    .collect()
            }
        };
        Ok(Scalar::or(candidates.iter().map(|lexical| self.spells(field, lexical)).collect::<Attempt<Vec<_>>>()?))
    }

    /// The value with this lexical form, typed for comparison with `data_type`; none if no value that fits has it.
    pub(super) fn parameter(&self, data_type: &Type, lexical: &str) -> Option<Field> {
        let (kinds, keeps_type) = match data_type.stored() {
            Some(column) if column.storage == Storage::Uuid => (is_uuid(lexical).then_some(column.kinds())?, true),
            Some(column) if column.storage == Storage::Padded && column.kind == Kind::Text => {
                ((!lexical.ends_with(' ')).then_some(column.kinds())?, true)
            }
            Some(column) if column.storage == Storage::Dynamic => (&[Kind::Text][..], false),
            Some(column) => {
                (column.kinds(), column.storage == Storage::Comparable && self.engine() == Engine::Postgres)
            }
            None => (&[data_type.kind()][..], false),
        };
        let (kind, value) = kinds.iter().find_map(|&kind| Some((kind, self.engine().parameter(kind, lexical)?)))?;
        // No integer column holds more than 64 bits, and a wider parameter would keep its index from being used.
        let too_wide = kind == Kind::Integer
            && !matches!(value, Value::Integer(_))
            && !(self.engine().is_mysql_family() && lexical.parse::<u64>().is_ok());
        (!too_wide || data_type.stored().is_none())
            .then(|| Field::parameter(if keeps_type { data_type.clone() } else { Type::Computed(kind) }, value))
    }

    fn spells(&self, field: &Field, lexical: &str) -> Attempt<Scalar> {
        match (self.parameter(&field.data_type, lexical), field.data_type.stored()) {
            (Some(parameter), _) => self.same_field(field, &parameter),
            (None, Some(column)) if self.engine().may_misfit_as(column, lexical) => {
                let text = Field::computed(Kind::Text, Scalar::text(lexical));
                // The engine's own `=` lets an index narrow the search. PostgreSQL's would refuse text, and in a SQLite
                // column for blobs, it would not take text for a number.
                let narrows = self.engine() != Engine::Postgres
                    && (column.kind != Kind::Binary || lexical.parse::<f64>().is_err());
                let near = if narrows {
                    Scalar::apply(
                        Operation::Refers(TEXT, field.data_type.clone()),
                        [text.scalar.clone(), field.scalar.clone()],
                    )
                } else {
                    TRUE
                };
                let is_misfit = Scalar::apply(Operation::Fits(column.clone(), None), [field.scalar.clone()]);
                Ok(Scalar::and([near, is_misfit, self.same_field(field, &text)?]))
            }
            (None, _) => Ok(FALSE),
        }
    }

    /// Whether both have the same lexical form.
    pub(super) fn same_field(&self, a: &Field, b: &Field) -> Attempt<Scalar> {
        let (x, y) = (a.kind(), b.kind());
        if x == y
            || x.is_exact_number() && y.is_exact_number()
            || datatype(x) == datatype(y) && (self.is_zoned_by_value(a) || self.is_zoned_by_value(b))
        {
            return Ok(Scalar::apply(
                Operation::Same(a.data_type.clone(), b.data_type.clone()),
                [a.scalar.clone(), b.scalar.clone()],
            ));
        }
        if datatype(x) == datatype(y) && !(a.data_type.is_mixed() && b.data_type.is_mixed()) {
            return Ok(FALSE);
        }
        self.same_field(&self.text_field(&Template::plain(a.clone()))?, &self.text_field(&Template::plain(b.clone()))?)
    }

    fn is_zoned_by_value(&self, field: &Field) -> bool {
        field.data_type.stored().is_some_and(|column| column.kinds().len() > 1)
    }

    /// The engine's own equality from a foreign key to its target, where the engine has one for their types.
    pub fn refers(&self, from: &Field, to: &Field) -> Attempt<Scalar> {
        let operation = Operation::Refers(from.data_type.clone(), to.data_type.clone());
        let both_exact =
            [from, to].iter().all(|field| field.data_type.stored().is_some_and(|column| column.compares_exactly()));
        match self.abilities.supports(&operation) && !(both_exact && from.kind() == to.kind()) {
            true => Ok(Scalar::apply(operation, [from.scalar.clone(), to.scalar.clone()])),
            false => self.same_field(from, to),
        }
    }

    /// The whole text as a field, which is the column itself where that is all there is to it.
    pub fn text_field(&self, template: &Template) -> Attempt<Field> {
        match template.as_plain() {
            Some(field) if field.kind() == Kind::Text => Ok(field.clone()),
            _ => Ok(Field::computed(Kind::Text, self.text(template)?)),
        }
    }

    /// Builds the text in SQL.
    pub(super) fn text(&self, template: &Template) -> Attempt<Scalar> {
        let part = |piece: &Piece| match piece {
            Piece::Fixed(text) => self.text_parameter(text),
            Piece::Field(field, spelling) => self.spelt(field, spelling),
        };
        match template.pieces() {
            [] => Ok(Scalar::text("")),
            pieces => self.call(Operation::Concatenate, pieces.iter().map(part).collect::<Attempt<Vec<_>>>()?),
        }
    }

    pub(super) fn text_parameter(&self, text: &str) -> Attempt<Scalar> {
        Ok(self.parameter(&TEXT, text).ok_or(super::planner::Unsupported)?.scalar)
    }

    fn spelt(&self, field: &Field, spelling: &Spelling) -> Attempt<Scalar> {
        let lexical = match field.kind() == Kind::Text && !field.data_type.is_mixed() {
            true => field.value(),
            false => self.call(Operation::Lexical(field.data_type.clone()), [field.scalar.clone()])?,
        };
        match spelling {
            Spelling::Plain => Ok(lexical),
            Spelling::Escaped(_) if field.kind() == Kind::Integer && !field.data_type.is_mixed() => Ok(lexical),
            Spelling::Escaped(escape) => self.call(Operation::Escape(*escape), [lexical]),
            Spelling::Hashed(salt) => self.call(
                Operation::Hash(Hash::Md5),
                [self.call(Operation::Concatenate, [Scalar::text(&**salt), lexical])?],
            ),
            Spelling::Reference(reference) if reference.completion == Completion::Resolved => {
                self.call(Operation::Resolve(reference.base.clone()), [lexical])
            }
            Spelling::Reference(reference) => {
                let is_absolute = self.call(Operation::Matches(SCHEME.into()), [lexical.clone()])?;
                let prefixed = self.call(Operation::Concatenate, [Scalar::text(&*reference.base), lexical.clone()])?;
                Ok(Scalar::choose([(is_absolute, lexical), (TRUE, prefixed)], &TEXT))
            }
        }
    }

    /// The shape's own recipe for `term`, with parameters for fields. None unless there is exactly one.
    pub(super) fn instance_of(&self, shape: &Shape, term: &Term) -> Option<Shape> {
        let mut instance = shape.clone();
        let texts = match (&mut instance, term) {
            (Shape::Natural(field), Term::Literal(literal))
                if datatype(field.kind()) == literal.datatype() && !is_dynamic(field) =>
            {
                return self.parameter(&field.data_type, literal.value()).map(Shape::Natural);
            }
            (Shape::Iri(_), Term::NamedNode(iri)) => vec![iri.as_str()],
            (Shape::Blank(_), Term::BlankNode(blank)) => vec![blank.as_str()],
            (Shape::Literal(shape), Term::Literal(literal)) if shape.value.is_none() => {
                vec![literal.value(), literal.datatype().as_str(), literal.language().unwrap_or("")]
            }
            _ => return None,
        };
        for (template, text) in instance.templates_mut().into_iter().zip(texts) {
            let [values] = <[_; 1]>::try_from(template.splits(text)?).ok()?;
            let mut values = values.into_iter();
            let fill = |piece: &Piece| match piece {
                Piece::Fixed(_) => Some(piece.clone()),
                Piece::Field(field, spelling) => {
                    let lexical = match spelling {
                        Spelling::Plain => values.next()?.to_owned(),
                        Spelling::Escaped(escape) => escape.undo(values.next()?)?,
                        _ => return None,
                    };
                    Some(Piece::Field(self.parameter(&field.data_type, &lexical)?, spelling.clone()))
                }
            };
            *template = template.pieces().iter().map(fill).collect::<Option<_>>()?;
        }
        Some(instance)
    }
}

/// Whether one is a blank node of the quad table, whose label is a column, and the other is one that a mapping makes.
fn are_loaded_and_made(a: &Shape, b: &Shape) -> bool {
    let (Shape::Blank(a), Shape::Blank(b)) = (a, b) else { return false };
    let is_loaded = |label: &Template| label.as_plain().is_some_and(|field| field.data_type.stored().is_some());
    is_loaded(a) && !b.prefix().is_empty() || is_loaded(b) && !a.prefix().is_empty()
}

fn is_dynamic(field: &Field) -> bool {
    field.data_type.storage() == Some(Storage::Dynamic)
}

fn is_uuid(text: &str) -> bool {
    let fits = |(place, byte): (usize, u8)| {
        if [8, 13, 18, 23].contains(&place) { byte == b'-' } else { matches!(byte, b'0'..=b'9' | b'a'..=b'f') }
    };
    text.len() == 36 && text.bytes().enumerate().all(fits)
}
