//! `SERVICE`: the only place where the server makes a request of its own, and only to listed endpoints.

use std::collections::HashMap;
use std::ops::ControlFlow::Continue;

use oxrdf::{BlankNode, Term};
use sparesults::{QueryResultsFormat, QueryResultsParser, SliceQueryResultsParserOutput};

use super::table::Table;
use super::{Leaf, Residual, Sink, give};
use crate::config;
use crate::database::Flow;
use crate::error::{Error, Result};
use crate::plan::Plan;
use crate::sparql::algebra::{Node, Pattern, Service};
use crate::sparql::evaluate::Solution;

/// Refuses a query that names an endpoint which is not allowed, whether or not it would be asked.
pub fn check_services(pattern: &mut Pattern, settings: &config::Service) -> Result<()> {
    let mut outcome = Ok(());
    pattern.visit_mut(&mut |part| match part {
        Pattern::Service(Service { endpoint: Node::Term(endpoint), .. }) if outcome.is_ok() => {
            outcome = allowed(endpoint, settings).map(drop)
        }
        Pattern::Service(_) if settings.allow.is_empty() => {
            outcome = Err(Error::Forbidden("SERVICE is not allowed here (setting: service.allow)".into()))
        }
        _ => {}
    });
    outcome
}

fn allowed<'a>(endpoint: &'a Term, settings: &config::Service) -> Result<&'a str> {
    match endpoint {
        Term::NamedNode(iri) if settings.allow.iter().any(|allowed| allowed == iri.as_str()) => Ok(iri.as_str()),
        _ => Err(Error::Forbidden(format!("SERVICE {endpoint} is not allowed here (setting: service.allow)"))),
    }
}

impl Residual<'_, '_> {
    /// Each endpoint is asked once, for all solutions of the pattern.
    pub(super) fn service(&self, service: &Service, input: Option<&Plan<Leaf>>, sink: &mut Sink<'_>) -> Flow {
        let rows = input
            .map_or_else(|| Ok(vec![Solution::default()]), |input| self.table(input, None).map(|table| table.rows))?;
        let mut answers = HashMap::<Term, Table>::new();
        for row in rows {
            let endpoint =
                service.endpoint.term().or_else(|| row.get(service.endpoint.variable()?).map(|term| &**term));
            let endpoint = endpoint.ok_or_else(|| {
                Error::BadRequest("the variable after SERVICE must be bound by a pattern before it".into())
            })?;
            if !answers.contains_key(endpoint) {
                let rows = match self.ask(allowed(endpoint, &self.config.service)?, service) {
                    Ok(rows) => rows,
                    Err(_) if service.silent => vec![Solution::default()],
                    Err(cause) => {
                        return self
                            .deadline
                            .check()
                            .and(Err(Error::Upstream(format!("SERVICE {endpoint} failed: {cause}"))));
                    }
                };
                rows.iter().try_for_each(|row| self.hold(row))?;
                answers.insert(endpoint.clone(), Table::new(rows));
            }
            give!(answers[endpoint].each_compatible(&row, self.deadline, &mut |partner| sink(row.merged(partner))));
        }
        self.deadline.check().map(Continue)
    }

    fn ask(&self, url: &str, service: &Service) -> Result<Vec<Solution>, Box<dyn std::error::Error>> {
        let settings = &self.config.service;
        let time = self.deadline.remaining().map_or(settings.timeout.0, |remaining| remaining.min(settings.timeout.0));
        // A redirect could lead to an address that is not on the list.
        let agent = ureq::Agent::config_builder()
            .max_redirects(0)
            .proxy(None)
            .timeout_global(Some(time))
            .user_agent(concat!("stemgraph/", env!("CARGO_PKG_VERSION")));
        let accept = "application/sparql-results+json, application/sparql-results+xml;q=0.9";
        let mut response =
            agent.build().new_agent().post(url).header("Accept", accept).send_form([("query", &service.query)])?;
        if response.status() != 200 {
            return Err(format!("it answered with status {}, and redirects are not followed", response.status()).into());
        }
        let format = response
            .body()
            .mime_type()
            .and_then(QueryResultsFormat::from_media_type)
            .ok_or("its answer is not SPARQL results")?;
        let body =
            response.body_mut().with_config().limit(settings.response_bytes).read_to_vec().map_err(
                |error| match error {
                    ureq::Error::BodyExceedsLimit(most) => {
                        format!("its answer is longer than {most} bytes (setting: service.response_bytes)")
                    }
                    other => other.to_string(),
                },
            )?;
        let SliceQueryResultsParserOutput::Solutions(solutions) =
            QueryResultsParser::from_format(format).for_slice(&body)?
        else {
            return Err("it answered with a boolean".into());
        };
        // Its blank nodes are its own, whatever their labels.
        let mut blanks = HashMap::new();
        let mut own = |term: &Term| match term {
            Term::BlankNode(blank) => blanks.entry(blank.clone()).or_insert_with(BlankNode::default).clone().into(),
            _ => term.clone(),
        };
        let mut rows = Vec::new();
        for solution in solutions {
            let solution = solution?;
            rows.push(
                service
                    .variables
                    .iter()
                    .filter_map(|(name, variable)| Some((*variable, own(solution.get(name.as_str())?))))
                    .collect(),
            );
        }
        Ok(rows)
    }
}
