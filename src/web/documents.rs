//! The pages about the data: resources, schema pages and lists of members.

use actix_web::http::StatusCode;
use oxrdf::{NamedNode, Term};

use super::address::spellings;
use super::exchange::{DOCUMENT_FORMATS, Exchange};
use super::reply::Reply;
use crate::error::{Error, Result, did_you_mean};
use crate::output::Format;
use crate::publish::description;
use crate::publish::labels::Labels;
use crate::publish::locate::{self, Document, Found, Position};
use crate::publish::members::{Listing, page_after};
use crate::publish::overview::Overview;
use crate::publish::paging::with_parameters;
use crate::query::{Publication, Request};
use crate::templates::{self, Page};

impl Exchange<'_> {
    pub fn document(&self, path: &str) -> Result<Reply> {
        self.site.service.with_survey(&self.deadline, |request| self.document_by(request, path))
    }

    fn document_by(&self, mut request: Request<'_>, path: &str) -> Result<Reply> {
        let (overview, publication) = (self.site.overview(&request), request.publication.clone());
        if let Some(table) = publication.stem.table_at(path).filter(|_| publication.shows_stem()) {
            return self.listing(
                &mut request,
                &overview,
                &Listing::Class(table.class.clone()),
                &publication.base().join(path),
            );
        }
        let position = Position {
            after: self.incoming.parameters.all("after").collect(),
            from: self.parameter("from")?,
            then: self.parameter("then")?,
        };
        // A format that is refused does not hide that there is nothing at the address.
        let format = self.format(&DOCUMENT_FORMATS);
        let mut labels = Labels::new(matches!(format, Ok(Format::Html)));
        for path in &spellings(path, &self.incoming.path) {
            let address = publication.base().join(path);
            match locate::find(&mut request, &overview, address.as_str(), &position, &mut labels)? {
                Some(Found::Document(document)) => {
                    return self.resource(&mut request, &overview, &document, &position, format?, labels);
                }
                Some(Found::SeeOther(document)) => {
                    let target = with_parameters(&document, self.incoming.parameters.among(&["format"]));
                    return Ok(Reply::redirect(StatusCode::SEE_OTHER, &publication.base().href(target.as_str())));
                }
                None => {}
            }
        }
        Err(not_found(path, &publication))
    }

    fn resource(
        &self,
        request: &mut Request<'_>,
        overview: &Overview,
        document: &Document,
        position: &Position<'_>,
        format: Format,
        mut labels: Labels,
    ) -> Result<Reply> {
        let (publication, address) = (request.publication.clone(), position.page_of(&document.iri));
        let body = if format == Format::Html {
            let described: Vec<_> = document.topics.iter().map(|topic| Term::from(topic.iri.clone())).collect();
            labels.complete(request, overview, document.quads(), &described)?;
            let page = Page { publication: &publication, overview, labels: &labels, address: &address };
            let json_ld = document.to_bytes(&address, Format::JsonLd, &publication.prefixes)?;
            templates::resource(&page, document, &json_ld).into_string().into()
        } else {
            document.to_bytes(&address, format, &publication.prefixes)?
        };
        Ok(self.cacheable(&publication, format, body, &address, document.next.as_ref()))
    }

    pub fn members(&self) -> Result<Reply> {
        let mut request = self.request()?;
        let (overview, base) = (self.site.overview(&request), request.publication.base().clone());
        let listing = Listing::read(self.parameter("class")?, self.parameter("property")?, &base)?;
        self.listing(&mut request, &overview, &listing, &listing.page(&base))
    }

    fn listing(
        &self,
        request: &mut Request<'_>,
        overview: &Overview,
        listing: &Listing,
        first_page: &NamedNode,
    ) -> Result<Reply> {
        let (format, publication, after) =
            (self.format(&DOCUMENT_FORMATS)?, request.publication.clone(), self.parameter("after")?);
        let class = if let Listing::Class(iri) = listing { overview.class(iri.as_str()) } else { None };
        let (mut labels, size) = (Labels::new(format == Format::Html), publication.config().server.page_size.get());
        let members = listing.members(request, after, size, Some(&mut labels))?;
        let (address, next) =
            (page_after(first_page, after), members.next.as_deref().map(|cursor| page_after(first_page, Some(cursor))));
        let body = if format == Format::Html {
            labels.complete(request, overview, members.quads.iter(), &members.nodes)?;
            let page = Page { publication: &publication, overview, labels: &labels, address: &address };
            templates::listing(&page, listing, &members, after.map(|_| first_page), next.as_ref()).into_string().into()
        } else {
            let mut graph = description::listing(class, &members, &address, next.as_ref());
            if class.is_some_and(|class| class.is_table) && after.is_none() {
                graph.quads.extend(locate::said_about(request, overview, first_page)?);
            }
            graph.to_bytes(format, &publication.prefixes)?
        };
        Ok(self.cacheable(&publication, format, body, &address, next.as_ref()))
    }
}

fn not_found(path: &str, publication: &Publication) -> Error {
    let (tables, first) =
        (publication.stem.tables.iter().filter(|_| publication.shows_stem()), path.split('/').next().unwrap_or(path));
    Error::NotFound(match tables.clone().find(|table| table.path == first) {
        Some(table) => match table.key.as_ref().filter(|_| !publication.stem.naming.is_direct()) {
            Some(key) => format!(
                "{} has no such row; a row's address is {first}/{}",
                table.label,
                table.names(key).iter().map(|name| format!("{name}.VALUE")).collect::<Vec<_>>().join(".")
            ),
            None => format!("{} has no such row", table.label),
        },
        None => format!(
            "nothing is published at this address{}",
            did_you_mean(&first.chars().take(100).collect::<String>(), tables.map(|table| table.path.as_str()))
        ),
    })
}
