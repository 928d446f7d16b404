//! The SPARQL 1.1 Protocol, and the editor for browsers.

use std::ops::ControlFlow::{Break, Continue};
use std::time::Instant;

use actix_web::http::{Method, header};
use oxrdf::{NamedNode, Term, TermRef};

use super::exchange::{DOCUMENT_FORMATS, Exchange};
use super::reply::{Refusal, Reply};
use crate::error::{Error, Result};
use crate::output::Format;
use crate::publish::examples::examples;
use crate::publish::labels::Labels;
use crate::publish::paging::with_parameters;
use crate::publish::{description, formats_of, write_answer};
use crate::query::Request;
use crate::sparql::Dataset;
use crate::sparql::algebra::Form;
use crate::templates::{self, Outcome, Page, Results};
use crate::waiting::require_thread;

const DATASET_PARAMETERS: [&str; 2] = ["default-graph-uri", "named-graph-uri"];
/// A browser is shown no more than this, and offered the rest as a download.
const MOST_SHOWN_ROWS: usize = 1000;
const MOST_SHOWN_BYTES: usize = 4 << 20;

impl Exchange<'_> {
    pub fn sparql(&self) -> Result<Reply> {
        if self.incoming.parameters.all("update").next().is_some() {
            return Err(Error::Forbidden("SPARQL Update is not accepted: the dataset is read-only".into()));
        }
        let (text, dataset) = (self.parameter("query")?, self.dataset()?);
        match text {
            _ if self.wants_html() => self.editor(&mut self.request()?, text, dataset),
            None if self.incoming.method == Method::POST => {
                Err(Error::BadRequest("the parameter query is missing".into()))
            }
            None => {
                let (format, publication) = (self.format(&DOCUMENT_FORMATS[..6])?, self.site.service.publication());
                let body = description::service(&publication).to_bytes(format, &publication.prefixes)?;
                Ok(self.cacheable(&publication, format, body, &publication.base().join("sparql"), None))
            }
            Some(text) => {
                self.site.service.with_survey(&self.deadline, |request| self.query(request, text, dataset.clone()))
            }
        }
    }

    fn query(&self, mut request: Request<'_>, text: &str, dataset: Option<Dataset>) -> Result<Reply> {
        let job = request.prepare_text(text, dataset)?;
        let format = self.format(formats_of(&job))?;
        let mut head = Reply::new(format.media_type(), "");
        if self.incoming.method != Method::POST {
            head = head.with(header::CACHE_CONTROL, "no-cache");
        }
        if format == Format::Sheet || self.parameter("download")?.is_some() {
            let name = format!("attachment; filename=\"results.{}\"", format.extension());
            head = head.with(header::CONTENT_DISPOSITION, name);
        }
        self.stream(&request.publication.clone(), head, |out| write_answer(&mut request, &job, format, out))
    }

    fn dataset(&self) -> Result<Option<Dataset>> {
        let [default, named] = DATASET_PARAMETERS.map(|name| {
            let iri = |text| {
                NamedNode::new(text)
                    .map_err(|_| Error::BadRequest(format!("the parameter {name} must be an absolute IRI")))
            };
            self.incoming.parameters.all(name).filter(|text| !text.is_empty()).map(iri).collect::<Result<Vec<_>>>()
        });
        let (default, named) = (default?, named?);
        Ok((!default.is_empty() || !named.is_empty()).then(|| Dataset::chosen(default, named)))
    }

    fn editor(&self, request: &mut Request<'_>, text: Option<&str>, dataset: Option<Dataset>) -> Result<Reply> {
        require_thread()?;
        let (overview, publication) = (self.site.overview(request), request.publication.clone());
        let outcome = text.map(|text| self.results(request, text, dataset).map_err(|error| Refusal::of(&error)));
        let address =
            with_parameters(&publication.base().join("sparql"), self.incoming.parameters.among(&DATASET_PARAMETERS));
        let page =
            Page { publication: &publication, overview: &overview, labels: &Labels::default(), address: &address };
        let shown = outcome.as_ref().map(|outcome| {
            outcome.as_ref().map_or_else(|refusal| Outcome::Failed(&refusal.message), Outcome::Answered)
        });
        let reply = Reply::html(templates::editor(&page, text, &examples(&publication, &overview), shown));
        Ok(if let Some(Err(refusal)) = outcome {
            refusal.around(reply)
        } else {
            reply.with(header::CACHE_CONTROL, "no-cache")
        })
    }

    fn results(&self, request: &mut Request<'_>, text: &str, dataset: Option<Dataset>) -> Result<Results> {
        let (start, publication) = (Instant::now(), request.publication.clone());
        let config = publication.config();
        let job = request.prepare_text(text, dataset.clone())?;
        let (mut rows, mut bytes, mut is_cut) = (Vec::<Vec<Option<Term>>>::new(), 0, false);
        let mut take = |terms: &[Option<TermRef<'_>>]| {
            is_cut = rows.len() == MOST_SHOWN_ROWS || bytes > MOST_SHOWN_BYTES;
            bytes += terms
                .iter()
                .flatten()
                .map(|term| if let TermRef::Literal(literal) = term { literal.value().len() } else { 0 })
                .sum::<usize>();
            rows.extend((!is_cut).then(|| terms.iter().map(|term| term.map(TermRef::into_owned)).collect()));
            if is_cut { Break(()) } else { Continue(()) }
        };
        let names = if matches!(job.form(), Form::Select(_) | Form::Ask) {
            request.solutions(&job, &mut |terms| Ok(take(terms))).map(|()| job.names())?
        } else {
            // A sink of triples has no other way to say that it has enough.
            let outcome = request.triples(&job, &mut |quad| {
                take(&[Some(quad.subject.into()), Some(quad.predicate.into()), Some(quad.object)])
                    .continue_value()
                    .ok_or(Error::Cancelled)
            });
            outcome
                .or_else(|error| if is_cut { Ok(()) } else { Err(error) })
                .map(|()| ["subject", "predicate", "object"].map(String::from).into())?
        };
        let (time, shows_sql) =
            (start.elapsed(), config.server.show_sql.unwrap_or(config.base.is_none() && self.site.on_loopback));
        let truth = matches!(job.form(), Form::Ask).then_some(!rows.is_empty());
        Ok(Results {
            names,
            rows,
            is_cut,
            truth,
            time,
            formats: formats_of(&job),
            explanation: shows_sql.then(|| request.explain(text, dataset)).transpose()?,
        })
    }
}
