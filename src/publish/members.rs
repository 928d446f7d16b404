//! Lists of resources, paged by key: a class's members, or the subjects of a property.

use oxrdf::vocab::rdf;
use oxrdf::{NamedNode, Quad, Term};

use super::labels::Labels;
use super::paging::{self, OBJECT, POSITION, PREDICATE, SUBJECT, in_any_graph, select, with_predicate};
use super::resource::group_alike;
use crate::error::{Error, Result};
use crate::query::Request;
use crate::sparql::algebra::{self, Graph, Modifiers, OrderKey, Pattern, Slice};
use crate::stem::Base;

#[derive(Clone)]
pub enum Listing {
    Class(NamedNode),
    /// With none, of the properties that only the data tells.
    Subjects(Option<NamedNode>),
}

pub struct Members {
    pub nodes: Vec<Term>,
    /// Their outgoing triples, if those were asked for.
    pub quads: Vec<Quad>,
    /// The cursor of the next page.
    pub next: Option<String>,
}

impl Listing {
    pub fn read(class: Option<&str>, property: Option<&str>, base: &Base) -> Result<Self> {
        match (class.map(|class| paging::read_predicate(class, "class", base)).transpose()?, property) {
            (Some(Some(class)), None) => Ok(Self::Class(class)),
            (None, Some(property)) => Ok(Self::Subjects(paging::read_predicate(property, "property", base)?)),
            _ => Err(Error::BadRequest("give one of the parameters class and property".into())),
        }
    }

    pub fn parameter(&self, base: &Base) -> (&'static str, String) {
        match self {
            Self::Class(class) => ("class", paging::write_predicate(Some(class), base)),
            Self::Subjects(property) => ("property", paging::write_predicate(property.as_ref(), base)),
        }
    }

    pub fn page(&self, base: &Base) -> NamedNode {
        paging::with_parameters(&base.join("-/members"), [self.parameter(base)])
    }

    fn pattern(&self) -> Pattern {
        let quad = |predicate, object| Pattern::Quad(algebra::Quad::published(SUBJECT, predicate, object, Graph::All));
        match self {
            Self::Class(class) => quad(rdf::TYPE.into_owned().into(), class.clone().into()),
            Self::Subjects(property) => {
                with_predicate(property.as_ref(), |predicate| quad(predicate, algebra::Node::from(OBJECT)))
                    .distinct([SUBJECT])
            }
        }
    }

    /// `size` members after the cursor, and with `described`, their triples too, in one statement. It reads the labels
    /// of their links into it.
    pub fn members(
        &self,
        request: &mut Request<'_>,
        after: Option<&str>,
        size: usize,
        described: Option<&mut Labels>,
    ) -> Result<Members> {
        let base = request.publication.base().clone();
        let after = after.map(|text| paging::read_node(text, "after", &base)).transpose()?;
        let page = paging::page(self.pattern(), after.as_ref(), size).project([SUBJECT, POSITION]);
        let query = || match &described {
            Some(labels) => {
                labels.select(request, Pattern::join([page.clone(), in_any_graph(SUBJECT, PREDICATE, OBJECT)]), OBJECT)
            }
            None => select(page.clone()),
        };
        let job = if after.is_some() {
            request.prepare(query(), false)?
        } else {
            let name = (self.parameter(&base), size, described.as_deref().map(Labels::suffix));
            request.prepare_for(&format!("members {name:?}"), &[], |_| query())?
        };
        let mut rows = paging::rows(request, &job, described.unwrap_or(&mut Labels::default()))?;
        rows.sort_by_cached_key(|row| paging::number(row, POSITION));
        let mut subjects = rows.chunk_by(|a, b| a[SUBJECT.0] == b[SUBJECT.0]);
        let shown: Vec<_> = subjects.by_ref().take(size).collect();
        let nodes: Vec<_> = shown.iter().filter_map(|rows| rows[0][SUBJECT.0].clone()).collect();
        let mut quads: Vec<_> =
            shown.iter().copied().flatten().filter_map(|row| paging::quad(row, [None; 4])).collect();
        group_alike(&mut quads);
        Ok(Members {
            next: subjects.next().and(nodes.last()).map(|last| paging::write_node(last, &base)),
            nodes,
            quads,
        })
    }

    /// The cursor that follows `size` members after this one, if there are more. No other member is fetched.
    pub fn skip(&self, request: &mut Request<'_>, after: Option<&str>, size: usize) -> Result<Option<String>> {
        let base = request.publication.base().clone();
        let page = paging::page(
            self.pattern(),
            after.map(|text| paging::read_node(text, "after", &base)).transpose()?.as_ref(),
            size,
        );
        let order = vec![OrderKey { variable: POSITION, descending: false }];
        let last_two = Modifiers {
            order,
            projection: vec![SUBJECT],
            slice: Slice { offset: size - 1, limit: Some(2) },
            ..Modifiers::default()
        };
        let job = request.prepare(select(Pattern::Select(page.into(), last_two)), false)?;
        Ok(if let [last, _] = request.rows(&job)?.as_slice() {
            last[SUBJECT.0].as_ref().map(|last| paging::write_node(last, &base))
        } else {
            None
        })
    }
}

pub fn page_after(page: &NamedNode, cursor: Option<&str>) -> NamedNode {
    paging::with_parameters(page, cursor.map(|cursor| ("after", cursor.to_owned())))
}
