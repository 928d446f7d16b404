//! Writes quads in any of the RDF formats.

use oxrdf::{GraphNameRef, QuadRef};
use oxttl::TriGSerializer;
use oxttl::trig::LowLevelTriGSerializer;

use super::json_ld::JsonLd;
use super::xml::RdfXml;
use super::{Format, Output, lines};
use crate::error::Result;

pub struct GraphWriter<'a, 'o> {
    out: &'a mut Output<'o>,
    has_graphs: bool,
    syntax: Syntax<'a>,
}

enum Syntax<'a> {
    Lines,
    /// Turtle is TriG with only the default graph.
    TriG(Box<LowLevelTriGSerializer>),
    JsonLd(JsonLd<'a>),
    RdfXml(RdfXml),
}

impl<'a, 'o> GraphWriter<'a, 'o> {
    /// A format without graphs gets the triples of all of them.
    pub fn new(format: Format, prefixes: &'a [(String, String)], out: &'a mut Output<'o>) -> Self {
        let syntax = match format {
            Format::NTriples | Format::NQuads => Syntax::Lines,
            Format::JsonLd => Syntax::JsonLd(JsonLd::start(prefixes, out)),
            Format::RdfXml => Syntax::RdfXml(RdfXml::start(out)),
            _ => {
                let with_prefixes = prefixes
                    .iter()
                    .try_fold(TriGSerializer::new(), |serializer, (name, iri)| serializer.with_prefix(name, iri));
                Syntax::TriG(Box::new(with_prefixes.unwrap_or_default().low_level()))
            }
        };
        Self { out, has_graphs: format.has_graphs(), syntax }
    }

    pub fn write(&mut self, mut quad: QuadRef<'_>) -> Result<()> {
        if !self.has_graphs {
            quad.graph_name = GraphNameRef::DefaultGraph;
        }
        match &mut self.syntax {
            Syntax::Lines => lines::write_quad(quad, self.out),
            Syntax::TriG(serializer) => serializer.serialize_quad(quad, &mut *self.out)?,
            Syntax::JsonLd(writer) => writer.add(quad, self.out),
            Syntax::RdfXml(writer) => writer.write(quad, self.out)?,
        }
        Ok(self.out.send_if_full()?)
    }

    pub fn finish(self) -> Result<()> {
        match self.syntax {
            Syntax::Lines => {}
            Syntax::TriG(mut serializer) => serializer.finish(self.out)?,
            Syntax::JsonLd(writer) => writer.finish(self.out),
            Syntax::RdfXml(writer) => writer.finish(self.out),
        }
        Ok(())
    }
}
