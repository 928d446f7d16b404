//! Sitemaps: an index, and for each class its members' documents, cut at keys.

use std::collections::HashSet;

use oxrdf::{NamedNode, Term};

use super::locate::ABOUT;
use super::members::Listing;
use super::overview::Overview;
use super::paging::with_parameters;
use crate::error::Result;
use crate::query::Request;

/// The protocol's limit.
const MOST_URLS: usize = 50_000;

/// Finding where each sitemap starts walks each class's key once.
pub fn index(request: &mut Request<'_>, overview: &Overview) -> Result<Vec<NamedNode>> {
    let base = request.publication.base().clone();
    let (address, stem) = (base.join("sitemap.xml"), &request.publication.clone().stem);
    let has_iris = |iri: &NamedNode| stem.tables.iter().all(|table| table.class != *iri || table.key.is_some());
    let classes =
        overview.classes.iter().filter(|class| has_iris(&class.iri)).map(|class| Listing::Class(class.iri.clone()));
    let properties = overview
        .properties
        .iter()
        .filter(|property| property.has_classless_subjects)
        .map(|property| Listing::Subjects(Some(property.iri.clone())));
    let mut sitemaps = vec![with_parameters(&address, [("pages", "classes".to_owned())])];
    for listing in classes.chain(properties).chain(overview.has_open_predicates.then_some(Listing::Subjects(None))) {
        let (mut after, mut has_more) = (None::<String>, !listing.members(request, None, 1, None)?.nodes.is_empty());
        while has_more {
            sitemaps.push(with_parameters(
                &address,
                [listing.parameter(&base)].into_iter().chain(after.clone().map(|after| ("after", after))),
            ));
            after = listing.skip(request, after.as_deref(), MOST_URLS)?;
            has_more = after.is_some();
        }
    }
    Ok(sitemaps)
}

pub fn class_pages(request: &Request<'_>, overview: &Overview) -> Vec<NamedNode> {
    [request.publication.base().join("")]
        .into_iter()
        .chain(overview.classes.iter().map(|class| class.page.clone()))
        .take(MOST_URLS)
        .collect()
}

pub fn documents(request: &mut Request<'_>, listing: &Listing, after: Option<&str>) -> Result<Vec<NamedNode>> {
    let (members, mut seen) = (listing.members(request, after, MOST_URLS, None)?, HashSet::new());
    let document = |node: Term| match node {
        Term::NamedNode(iri)
            if request.publication.base().relative(iri.as_str()).is_some_and(|path| !path.contains('?')) =>
        {
            Some(
                iri.as_str()
                    .split_once('#')
                    .map_or_else(|| [iri.as_str(), ABOUT].concat(), |(document, _)| document.into()),
            )
        }
        _ => None,
    };
    Ok(members
        .nodes
        .into_iter()
        .filter_map(document)
        .filter(|document| seen.insert(document.clone()))
        .map(NamedNode::new_unchecked)
        .collect())
}
