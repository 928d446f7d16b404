//! Writes quads in any of the RDF formats.

use oxrdf::{GraphNameRef, QuadRef};

use super::json_ld::JsonLd;
use super::turtle::TriG;
use super::xml::RdfXml;
use super::{Format, Output, Prefix, lines};
use crate::error::Result;

pub struct GraphWriter<'a, 'o> {
    out: &'a mut Output<'o>,
    has_graphs: bool,
    syntax: Syntax<'a>,
}

enum Syntax<'a> {
    Lines,
    /// Turtle is TriG with only the default graph.
    TriG(TriG<'a>),
    JsonLd(JsonLd<'a>),
    RdfXml(RdfXml),
}

impl<'a, 'o> GraphWriter<'a, 'o> {
    /// A format without graphs gets the triples of all of them.
    pub fn new(format: Format, prefixes: &'a [Prefix<'a>], out: &'a mut Output<'o>) -> Self {
        let syntax = match format {
            Format::NTriples | Format::NQuads => Syntax::Lines,
            Format::JsonLd => Syntax::JsonLd(JsonLd::start(prefixes, out)),
            Format::RdfXml => Syntax::RdfXml(RdfXml::start(out)),
            _ => Syntax::TriG(TriG::start(prefixes, out)),
        };
        Self { out, has_graphs: format.has_graphs(), syntax }
    }

    pub fn write(&mut self, mut quad: QuadRef<'_>) -> Result<()> {
        if !self.has_graphs {
            quad.graph_name = GraphNameRef::DefaultGraph;
        }
        match &mut self.syntax {
            Syntax::Lines => lines::write_quad(quad, self.out),
            Syntax::TriG(writer) => writer.add(quad, self.out),
            Syntax::JsonLd(writer) => writer.add(quad, self.out),
            Syntax::RdfXml(writer) => writer.write(quad, self.out)?,
        }
        Ok(self.out.send_if_full()?)
    }

    pub fn finish(self) {
        match self.syntax {
            Syntax::Lines => {}
            Syntax::TriG(mut writer) => writer.end_graph(self.out),
            Syntax::JsonLd(writer) => writer.finish(self.out),
            Syntax::RdfXml(writer) => writer.finish(self.out),
        }
    }
}
