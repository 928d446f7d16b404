//! Turns a statement's rows into terms. Each term is built once for a row, in a buffer that the next row reuses.

use std::ops::ControlFlow;

use oxiri::Iri;
use oxrdf::{BlankNodeRef, LiteralRef, NamedNodeRef, TermRef};

use super::answer::Terms;
use crate::database::{Flow, Kind, Value};
use crate::error::{Error, Result};
use crate::plan::scalar::{Field, Type};
use crate::plan::{Completion, Fetch, Layout, Piece, Reference, Shape, Spelling, Template, datatype};
use crate::sparql::algebra::Variable;
use crate::sparql::evaluate;
use crate::xsd::text::Hash;

pub struct Reader<'a> {
    fetch: &'a Fetch,
    /// For each branch, the place of each output's term.
    places: Vec<Vec<Option<usize>>>,
    cells: Vec<Cell<'a>>,
}

#[derive(Default)]
struct Cell<'a> {
    form: Option<&'a Shape>,
    kind: Option<Kind>,
    text: String,
    datatype: String,
    language: String,
}

impl<'a> Reader<'a> {
    pub fn new(fetch: &'a Fetch, outputs: &[Variable]) -> Self {
        let place = |bindings: &[(Variable, usize)], output| {
            bindings.iter().find(|(variable, _)| *variable == output).map(|(_, place)| *place)
        };
        let places = fetch
            .branches
            .iter()
            .map(|branch| outputs.iter().map(|&output| place(&branch.bindings, output)).collect())
            .collect();
        Self { fetch, places, cells: fetch.terms.iter().map(|_| Cell::default()).collect() }
    }

    /// Gives `sink` each solution that the row holds.
    pub fn read(&mut self, row: &[Value<'_>], sink: &mut dyn FnMut(&Terms<'_>) -> Flow) -> Flow {
        let is_given = |required: &[usize]| required.iter().all(|&column| !row[column].is_null());
        for (cell, layout) in self.cells.iter_mut().zip(&self.fetch.terms) {
            cell.fill(layout, row)?;
        }
        let mut solution = Vec::new();
        for (branch, places) in self.fetch.branches.iter().zip(&self.places) {
            if is_given(&branch.required) {
                solution.clear();
                solution.extend(places.iter().map(|place| self.cells[(*place)?].term()));
                if sink(&solution)?.is_break() {
                    return Ok(ControlFlow::Break(()));
                }
            }
        }
        Ok(ControlFlow::Continue(()))
    }
}

impl<'a> Cell<'a> {
    fn fill(&mut self, layout: &'a Layout, row: &[Value<'_>]) -> Result<()> {
        let number = layout.tag.map_or(Some(0), |tag| row[tag].as_integer());
        self.form = number.and_then(|number| layout.forms.get(usize::try_from(number).ok()?));
        self.text.clear();
        let is_whole = match self.form {
            None | Some(Shape::Constant(_)) => true,
            Some(Shape::Iri(template) | Shape::Blank(template)) => spell(template, row, &mut self.text)?,
            Some(Shape::Natural(field)) => {
                lexical(field, row).map(|(kind, text)| (self.kind = Some(kind), self.text.push_str(&text))).is_some()
            }
            Some(Shape::Literal(literal)) => {
                self.datatype.clear();
                self.language.clear();
                spell(&literal.text, row, &mut self.text)?
                    && spell(&literal.datatype, row, &mut self.datatype)?
                    && spell(&literal.language, row, &mut self.language)?
            }
        };
        self.form = self.form.filter(|_| is_whole);
        match (self.form, self.term()) {
            (Some(Shape::Literal(literal)), Some(term))
                if literal.validated && evaluate::is_ill_typed(&term.into_owned()) =>
            {
                Err(Error::Data(format!("{term} is not a valid literal")))
            }
            _ => Ok(()),
        }
    }

    fn term(&self) -> Option<TermRef<'_>> {
        Some(match self.form? {
            Shape::Constant(term) => term.as_ref(),
            Shape::Iri(_) => NamedNodeRef::new_unchecked(&self.text).into(),
            Shape::Blank(_) => BlankNodeRef::new_unchecked(&self.text).into(),
            Shape::Natural(_) if self.kind == Some(Kind::Text) => LiteralRef::new_simple_literal(&self.text).into(),
            Shape::Natural(_) => LiteralRef::new_typed_literal(&self.text, datatype(self.kind?)).into(),
            Shape::Literal(_) if self.language.is_empty() => {
                LiteralRef::new_typed_literal(&self.text, NamedNodeRef::new_unchecked(&self.datatype)).into()
            }
            Shape::Literal(_) => LiteralRef::new_language_tagged_literal_unchecked(&self.text, &self.language).into(),
        })
    }
}

fn lexical<'r>(field: &Field, row: &'r [Value<'_>]) -> Option<(Kind, std::borrow::Cow<'r, str>)> {
    let value = Some(&row[field.scalar.as_column()?.index]).filter(|value| !value.is_null())?;
    Some(match &field.data_type {
        Type::Stored(column) => value.read_stored(column),
        Type::Computed(kind) => value.read(*kind),
    })
}

/// Gives whether every field had a value.
fn spell(template: &Template, row: &[Value<'_>], out: &mut String) -> Result<bool> {
    for piece in template.pieces() {
        let (field, spelling) = match piece {
            Piece::Field(field, spelling) => (field, spelling),
            Piece::Fixed(text) => {
                out.push_str(text);
                continue;
            }
        };
        let Some((_, text)) = lexical(field, row) else { return Ok(false) };
        match spelling {
            Spelling::Plain => out.push_str(&text),
            Spelling::Escaped(escape) => escape.push(&text, out),
            Spelling::Hashed(salt) => out.push_str(&Hash::Md5.of(&[salt, &*text].concat())),
            Spelling::Reference(reference) => match absolute(&text, reference)? {
                Some(iri) => out.push_str(&iri),
                None => return Ok(false),
            },
        }
    }
    Ok(true)
}

fn absolute(text: &str, Reference { base, completion, .. }: &Reference) -> Result<Option<Iri<String>>> {
    match completion {
        Completion::Resolved => Ok(Iri::parse_unchecked(&**base).resolve(text).ok()),
        Completion::Prefixed => Iri::parse(text.to_owned())
            .or_else(|_| Iri::parse(format!("{base}{text}")))
            .map(Some)
            .map_err(|error| Error::Data(format!("the value {text:?} gives no valid IRI: {error}"))),
    }
}
