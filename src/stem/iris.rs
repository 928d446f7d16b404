//! The IRIs of tables, columns and rows. A row's IRI is a template, which the planner both fills and reads back.

use std::borrow::Cow;

use oxrdf::NamedNode;
use percent_encoding::{CONTROLS, utf8_percent_encode};

use crate::config::Uris;
use crate::database::{Kind, Storage, Table};
use crate::error::{Error, Result};
use crate::plan::scalar::{Field, Operation, Scalar};
use crate::plan::{Piece, Shape, Spelling, Template};
use crate::xsd::escape::Escape;

/// The IRI that all of the site's own start with. It ends in a slash.
#[derive(Clone, Debug)]
pub struct Base {
    iri: String,
    path_start: usize,
}

impl Base {
    pub fn parse(text: &str) -> Result<Self> {
        let refuse = |cause: &str| {
            Error::Input(format!(
                "the base {text} is not usable: {cause}; it should look like https://example.org/data/"
            ))
        };
        let iri = oxiri::Iri::parse(if text.ends_with('/') { text.to_owned() } else { format!("{text}/") })
            .map_err(|error| refuse(&error.to_string()))?;
        if iri.query().is_some() || iri.fragment().is_some() || !iri.path().starts_with('/') {
            return Err(refuse("it must be a hierarchical IRI with no query and no fragment"));
        }
        Ok(Self { path_start: iri.len() - iri.path().len(), iri: iri.into_inner() })
    }

    pub fn as_str(&self) -> &str {
        &self.iri
    }

    /// From the first slash after the host to the final one.
    pub fn path(&self) -> &str {
        &self.iri[self.path_start..]
    }

    pub fn join(&self, relative: &str) -> NamedNode {
        NamedNode::new_unchecked([&self.iri, relative].concat())
    }

    /// For a link or a header: in ASCII, and from the root if it is under the base, so that any host name will do.
    pub fn href<'a>(&self, iri: &'a str) -> Cow<'a, str> {
        let target = self.relative(iri).map_or(iri, |_| &iri[self.path_start..]);
        // Two slashes would start a host name.
        let start = if target.starts_with("//") { "/." } else { "" };
        // An IRI holds no control characters.
        if target.is_ascii() && start.is_empty() {
            target.into()
        } else {
            format!("{start}{}", utf8_percent_encode(target, CONTROLS)).into()
        }
    }

    pub fn relative<'a>(&self, iri: &'a str) -> Option<&'a str> {
        iri.strip_prefix(&self.iri)
    }
}

#[derive(Clone)]
pub struct Naming {
    pub base: Base,
    /// None for the W3C's Direct Mapping.
    pub style: Option<Uris>,
}

impl Naming {
    pub fn is_direct(&self) -> bool {
        self.style.is_none()
    }

    fn escape(&self) -> Escape {
        if self.is_direct() { Escape::Iri } else { Escape::Stem }
    }

    pub fn path(&self, table: &Table) -> String {
        let schema = table.name.schema.iter().filter(|_| !table.in_current_schema);
        let path = schema.chain([&table.name.name]).map(|part| self.escape().apply(part)).collect::<Vec<_>>().join(".");
        // These two are routes.
        match path.as_str() {
            "sparql" | "-" if !self.is_direct() => format!("~{:02X}{}", path.as_bytes()[0], &path[1..]),
            _ => path,
        }
    }

    /// What every class's IRI starts with.
    pub fn class_prefix(&self) -> String {
        format!("{}{}", self.base.as_str(), if self.is_direct() { "" } else { "#" })
    }

    pub fn class(&self, path: &str) -> NamedNode {
        NamedNode::new_unchecked(self.class_prefix() + path)
    }

    pub fn property(&self, path: &str, columns: &[&str], is_link: bool) -> NamedNode {
        let names: Vec<_> = columns.iter().map(|name| self.escape().apply(name)).collect();
        match self.is_direct() {
            true => self.base.join(&format!("{path}#{}{}", if is_link { "ref-" } else { "" }, names.join(";"))),
            false => self.base.join(&format!("{path}#{}", names.join("."))),
        }
    }

    /// `key` has the name of each key column, and the field that holds its value.
    pub fn row<'a>(&self, path: &str, key: impl IntoIterator<Item = (&'a str, Field)>) -> Shape {
        let (between, after_name) = if self.is_direct() { (";", "=") } else { (".", ".") };
        let mut pieces = vec![Piece::Fixed(format!("{}{path}/", self.base.as_str()).into())];
        for (place, (name, field)) in key.into_iter().enumerate() {
            pieces.push(Piece::Fixed(
                format!("{}{}{after_name}", if place == 0 { "" } else { between }, self.escape().apply(name)).into(),
            ));
            pieces.push(Piece::Field(
                if self.is_direct() { w3c_field(field) } else { field },
                Spelling::Escaped(self.escape()),
            ));
        }
        pieces.extend((self.style == Some(Uris::Hash)).then(|| Piece::Fixed("#record".into())));
        Shape::Iri(Template::from_iter(pieces))
    }

    pub fn literal(&self, field: Field) -> Shape {
        if self.is_direct() { w3c_literal(field) } else { Shape::Natural(field) }
    }
}

/// The field as R2RML and the Direct Mapping spell it: `CHAR(n)` keeps its padding.
pub fn w3c_field(field: Field) -> Field {
    match field.data_type.storage() == Some(Storage::Padded) && field.kind() == Kind::Text {
        true => Field::computed(Kind::Text, Scalar::apply(Operation::WithPadding, [field.scalar])),
        false => field,
    }
}

/// Their natural literal, in which every float is a double, and JSON is a string.
pub fn w3c_literal(field: Field) -> Shape {
    let field = w3c_field(field);
    match field.kind() {
        Kind::Float => Shape::typed(Template::plain(field), oxrdf::vocab::xsd::DOUBLE),
        Kind::Json => Shape::string(Template::plain(field)),
        _ => Shape::Natural(field),
    }
}
