//! A query's answer and the dump, written in a format.

use std::ops::ControlFlow::Continue;

use crate::error::Result;
use crate::output::{Format, GraphWriter, Output, Prefix, SolutionWriter, check_predicate, write_boolean};
use crate::query::{Job, Publication, Request, quad_of};
use crate::sparql::algebra::{Form, Graph, Pattern, Quad, Query, Variables};

/// Each IRI that is written is tried against each prefix, so a streamed answer does without a long list.
const MOST_PREFIXES: usize = 64;

/// The formats that the query's answer can have. The first is the default.
pub fn formats_of(job: &Job) -> &'static [Format] {
    match job.form() {
        Form::Select(_) | Form::Ask => &Format::SOLUTIONS,
        Form::Construct(_) | Form::Describe(..) => &Format::GRAPHS,
    }
}

pub fn write_answer(request: &mut Request<'_>, job: &Job, format: Format, out: &mut Output<'_>) -> Result<()> {
    match job.form() {
        Form::Ask => request.ask(job).map(|value| write_boolean(value, format, out)),
        Form::Select(_) => {
            let mut writer = SolutionWriter::new(format, job.names(), out);
            request.solutions(job, &mut |terms| writer.write(terms).map(Continue)).map(|()| writer.finish())
        }
        Form::Construct(_) | Form::Describe(..) => {
            let publication = request.publication.clone();
            let prefixes = prefixes(&publication, format);
            let mut writer = GraphWriter::new(format, &prefixes, out);
            request.triples(job, &mut |quad| writer.write(quad))?;
            writer.finish();
            Ok(())
        }
    }
}

/// Reads each table once, all in one snapshot. `progress` is told each quad.
pub fn write_dump(
    request: &mut Request<'_>,
    format: Format,
    out: &mut Output<'_>,
    progress: &mut dyn FnMut(),
) -> Result<()> {
    if format == Format::RdfXml {
        request
            .mapping()
            .triples()
            .filter_map(|(_, triple)| triple.fixed_predicate())
            .try_for_each(|predicate| check_predicate(predicate.as_str()).map(drop))?;
    }
    let mut variables = Variables::default();
    let all @ [subject, predicate, object, graph] = ["s", "p", "o", "g"].map(|name| variables.named(name));
    let graphs = if format.has_graphs() { vec![Graph::Default, Graph::Named(graph.into())] } else { vec![Graph::All] };
    let pattern = Pattern::union(
        graphs.into_iter().map(|graph| Pattern::Quad(Quad::published(subject, predicate, object, graph))),
    );
    let job = request.prepare(Query { form: Form::Select(all.to_vec()), pattern, variables }, true)?;
    let publication = request.publication.clone();
    let prefixes = prefixes(&publication, format);
    let mut writer = GraphWriter::new(format, &prefixes, out);
    request.solutions(&job, &mut |terms| {
        progress();
        quad_of(terms).map_or(Ok(()), |quad| writer.write(quad)).map(Continue)
    })?;
    writer.finish();
    Ok(())
}

fn prefixes(publication: &Publication, format: Format) -> Vec<Prefix<'_>> {
    if matches!(format, Format::NTriples | Format::NQuads) {
        return Vec::new();
    }
    let all = publication.prefixes.iter();
    let is_short = all.len() <= MOST_PREFIXES;
    all.filter(|(_, iri)| is_short || publication.base().relative(iri).is_none()).collect()
}
