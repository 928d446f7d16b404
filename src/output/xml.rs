//! RDF/XML and XML results.
//!
//! The libraries' writers give XML that is not well-formed for a control character or for a property such as `#2020`,
//! and they lose a carriage return. Here the first two are refused, with the reason.

use oxrdf::vocab::xsd;
use oxrdf::{LiteralRef, NamedOrBlankNode, QuadRef, TermRef};

use super::Output;
use crate::error::{Error, Result};
use crate::vocabulary::RDF;

const SYNTAX_NAMES: [&str; 12] = [
    "RDF",
    "ID",
    "about",
    "bagID",
    "parseType",
    "resource",
    "nodeID",
    "datatype",
    "Description",
    "li",
    "aboutEach",
    "aboutEachPrefix",
];

pub fn write_text(text: &str, out: &mut Output<'_>) -> Result<()> {
    if let Some(character) = text.chars().find(|character| matches!(character, '\0'..='\u{8}' | '\u{B}' | '\u{C}' | '\u{E}'..='\u{1F}' | '\u{FFFE}' | '\u{FFFF}')) {
        return Err(Error::NotAcceptable(format!("a value holds the character U+{:04X}, which XML cannot carry; ask for another format", u32::from(character))));
    }
    out.push_escaped(
        text,
        |byte| matches!(byte, b'<' | b'>' | b'&' | b'"' | b'\r'),
        |byte, out| {
            out.push(match byte {
                b'<' => "&lt;",
                b'>' => "&gt;",
                b'&' => "&amp;",
                b'"' => "&quot;",
                _ => "&#13;",
            });
        },
    );
    Ok(())
}

fn write_attribute(name: &str, value: &str, out: &mut Output<'_>) -> Result<()> {
    out.push_all([" ", name, "=\""]);
    write_text(value, out).map(|()| out.push("\""))
}

/// From the attributes of the literal's element to its text.
pub fn write_literal(literal: LiteralRef<'_>, datatype_attribute: &str, out: &mut Output<'_>) -> Result<()> {
    match literal.language() {
        Some(language) => write_attribute("xml:lang", language, out)?,
        None if literal.datatype() == xsd::STRING => {}
        None => write_attribute(datatype_attribute, literal.datatype().as_str(), out)?,
    }
    out.push(">");
    write_text(literal.value(), out)
}

/// The property's namespace and element name. Many parsers still go by XML 1.0's first list of letters, so only those that it surely has are used.
pub fn check_predicate(iri: &str) -> Result<(&str, &str)> {
    let starts_name = |character: char| match character {
        'A'..='Z' | 'a'..='z' | '_' | 'À'..='Ö' | 'Ø'..='ö' | 'ø'..='ÿ' => true,
        'ĳ' | 'Ĳ' | 'Ŀ' | 'ŀ' | 'ŉ' | 'ſ' => false,
        'Ā'..='\u{D7FF}' => character.is_alphabetic(),
        _ => false,
    };
    let tail = iri
        .trim_end_matches(|character: char| starts_name(character) || matches!(character, '0'..='9' | '-' | '.'))
        .len();
    let split = iri[tail..]
        .find(starts_name)
        .map(|start| iri.split_at(tail + start))
        .filter(|(namespace, name)| *namespace != RDF || !SYNTAX_NAMES.contains(name));
    split.ok_or_else(|| {
        Error::NotAcceptable(format!(
            "RDF/XML cannot express the property <{iri}>, which does not end in an XML name; ask for another format"
        ))
    })
}

pub struct RdfXml {
    subject: Option<NamedOrBlankNode>,
}

impl RdfXml {
    pub fn start(out: &mut Output<'_>) -> Self {
        out.push_all(["<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<rdf:RDF xmlns:rdf=\"", RDF, "\">\n"]);
        Self { subject: None }
    }

    pub fn write(&mut self, quad: QuadRef<'_>, out: &mut Output<'_>) -> Result<()> {
        if self.subject.as_ref().is_none_or(|subject| subject.as_ref() != quad.subject) {
            self.end_description(out);
            out.push("  <rdf:Description");
            write_reference(quad.subject.into(), "rdf:about", out)?;
            out.push(">\n");
            self.subject = Some(quad.subject.into_owned());
        }
        let (namespace, name) = check_predicate(quad.predicate.as_str())?;
        out.push_all(["    <", name]);
        write_attribute("xmlns", namespace, out)?;
        match quad.object {
            TermRef::Literal(literal) => {
                write_literal(literal, "rdf:datatype", out).map(|()| out.push_all(["</", name, ">\n"]))
            }
            node => write_reference(node, "rdf:resource", out).map(|()| out.push("/>\n")),
        }
    }

    pub fn finish(mut self, out: &mut Output<'_>) {
        self.end_description(out);
        out.push("</rdf:RDF>\n");
    }

    fn end_description(&mut self, out: &mut Output<'_>) {
        out.push(self.subject.take().map_or("", |_| "  </rdf:Description>\n"));
    }
}

fn write_reference(node: TermRef<'_>, iri_attribute: &str, out: &mut Output<'_>) -> Result<()> {
    match node {
        TermRef::NamedNode(iri) => write_attribute(iri_attribute, iri.as_str(), out),
        // A label may start with a digit, and a node id may not.
        _ => write_attribute("rdf:nodeID", &node.to_string().replacen("_:", "b", 1), out),
    }
}
