//! The formats of answers, and writers that stream them. Knows terms, and neither queries nor HTTP.

mod graph;
mod json_ld;
mod lines;
mod prefixes;
mod solutions;
mod table;
mod turtle;
mod xml;

use std::io;

pub use graph::GraphWriter;
pub use prefixes::{Prefix, Prefixes};
pub use solutions::{SolutionWriter, write_boolean};
pub use table::text_table;
pub use xml::check_predicate;

use crate::quick_text::has_byte;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Html,
    Turtle,
    NTriples,
    JsonLd,
    RdfXml,
    NQuads,
    TriG,
    Json,
    Xml,
    Csv,
    Tsv,
    /// CSV for spreadsheets: with a byte-order mark, and with no cell that would be taken for a formula.
    Sheet,
}

impl Format {
    pub const GRAPHS: [Self; 6] = [Self::Turtle, Self::NTriples, Self::JsonLd, Self::RdfXml, Self::NQuads, Self::TriG];
    pub const SOLUTIONS: [Self; 5] = [Self::Json, Self::Xml, Self::Csv, Self::Tsv, Self::Sheet];

    /// The short name, the name for people, and the media types, of which the first is the one that is sent.
    fn facts(self) -> (&'static str, &'static str, &'static [&'static str]) {
        match self {
            Self::Html => ("html", "HTML", &["text/html", "application/xhtml+xml"]),
            Self::Turtle => ("ttl", "Turtle", &["text/turtle", "application/x-turtle", "text/n3"]),
            Self::NTriples => ("nt", "N-Triples", &["application/n-triples", "text/plain"]),
            Self::JsonLd => ("jsonld", "JSON-LD", &["application/ld+json", "application/json"]),
            Self::RdfXml => ("rdf", "RDF/XML", &["application/rdf+xml", "application/xml"]),
            Self::NQuads => ("nq", "N-Quads", &["application/n-quads", "text/x-nquads"]),
            Self::TriG => ("trig", "TriG", &["application/trig"]),
            Self::Json => ("json", "JSON", &["application/sparql-results+json", "application/json"]),
            Self::Xml => ("xml", "XML", &["application/sparql-results+xml", "application/xml", "text/xml"]),
            Self::Csv => ("csv", "CSV", &["text/csv"]),
            Self::Tsv => ("tsv", "TSV", &["text/tab-separated-values"]),
            Self::Sheet => ("sheet", "CSV for spreadsheets", &["text/csv"]),
        }
    }

    pub fn name(self) -> &'static str {
        self.facts().0
    }

    pub fn title(self) -> &'static str {
        self.facts().1
    }

    pub fn media_types(self) -> &'static [&'static str] {
        self.facts().2
    }

    pub fn media_type(self) -> &'static str {
        self.media_types()[0]
    }

    pub fn extension(self) -> &'static str {
        if self == Self::Sheet { "csv" } else { self.name() }
    }

    pub fn has_graphs(self) -> bool {
        matches!(self, Self::NQuads | Self::TriG | Self::JsonLd)
    }

    /// The one of `offered` with this short name. The aliases are those that SPARQL clients send.
    pub fn named(name: &str, offered: &[Self]) -> Option<Self> {
        let is_called = |format: &Self| {
            let aliases: &[&str] = match format {
                Self::JsonLd => &["json", "json-ld"],
                Self::RdfXml => &["xml", "rdf+xml"],
                Self::Turtle => &["turtle", "n3"],
                _ => &[],
            };
            [format.name()].iter().chain(aliases).chain(format.media_types()).any(|own| own.eq_ignore_ascii_case(name))
        };
        offered.iter().copied().find(is_called)
    }

    pub fn names(formats: &[Self]) -> String {
        formats.iter().map(|format| format.name()).collect::<Vec<_>>().join(", ")
    }
}

/// Gathers bytes and hands them on in chunks. What is left is not sent unless asked for, so that a failure
/// early in an answer can still be reported in place of it.
pub struct Output<'a> {
    buffer: Vec<u8>,
    send: &'a mut dyn FnMut(Vec<u8>) -> io::Result<()>,
}

const CHUNK_BYTES: usize = 64 << 10;

impl<'a> Output<'a> {
    pub fn new(send: &'a mut dyn FnMut(Vec<u8>) -> io::Result<()>) -> Self {
        Self { buffer: Vec::with_capacity(4096), send }
    }

    fn push(&mut self, text: &str) {
        self.buffer.extend_from_slice(text.as_bytes());
    }

    fn push_all<const N: usize>(&mut self, texts: [&str; N]) {
        texts.into_iter().for_each(|text| self.push(text));
    }

    /// Writes `text`, with `escape` writing each ASCII character for which `needs_escape` holds.
    fn push_escaped(&mut self, text: &str, needs_escape: impl Fn(u8) -> bool, escape: impl Fn(u8, &mut Self)) {
        if !has_byte(text, &needs_escape) {
            return self.push(text);
        }
        for byte in text.bytes() {
            if needs_escape(byte) { escape(byte, self) } else { self.buffer.push(byte) }
        }
    }

    /// A string in double quotes, as both JSON and N-Triples write it.
    fn push_quoted(&mut self, text: &str) {
        self.push("\"");
        self.push_escaped(
            text,
            |byte| (byte < 0x20) | (byte == b'"') | (byte == b'\\') | (byte == 0x7F),
            |byte, out| match byte {
                b'\n' => out.push("\\n"),
                b'\r' => out.push("\\r"),
                b'\t' => out.push("\\t"),
                b'"' | b'\\' => out.buffer.extend([b'\\', byte]),
                _ => out.push(&format!("\\u{byte:04X}")),
            },
        );
        self.push("\"");
    }

    fn send_if_full(&mut self) -> io::Result<()> {
        if self.buffer.len() < CHUNK_BYTES {
            return Ok(());
        }
        (self.send)(std::mem::replace(&mut self.buffer, Vec::with_capacity(CHUNK_BYTES + 4096)))
    }

    /// The bytes that have not been handed on.
    pub fn into_rest(self) -> Vec<u8> {
        self.buffer
    }
}
