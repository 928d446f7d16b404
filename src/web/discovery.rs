//! The routes that tell people, crawlers and operators what is here.

use actix_web::http::header;
use actix_web::http::{Method, StatusCode};
use maud::html;
use oxrdf::NamedNode;

use super::Site;
use super::exchange::{DOCUMENT_FORMATS, Exchange};
use super::reply::Reply;
use super::routes::Route;
use crate::error::Result;
use crate::output::Format;
use crate::publish::fragments::{POSITIONS, Selector};
use crate::publish::labels::Labels;
use crate::publish::members::Listing;
use crate::publish::overview::Overview;
use crate::publish::paging::with_parameters;
use crate::publish::{Graph, description, locate, shapes, sitemap, write_dump};
use crate::query::Publication;
use crate::templates::{self, Page};

const SITEMAPS: &str = "http://www.sitemaps.org/schemas/sitemap/0.9";

pub fn without_database(route: &Route, site: &Site, publication: &Publication) -> Option<Reply> {
    let base = publication.base();
    let redirect = |status, iri: NamedNode| Reply::redirect(status, &base.href(iri.as_str()));
    Some(match route {
        Route::ToHome => redirect(StatusCode::FOUND, base.join("")),
        Route::ToVoid => redirect(StatusCode::SEE_OTHER, base.join("-/void")),
        Route::Skolem(path) => redirect(
            StatusCode::SEE_OTHER,
            with_parameters(&base.join("-/fragments"), [("subject", base.join(path).into_string())]),
        ),
        // Its address holds a digest of its content.
        Route::Asset(asset) => {
            Reply::new(asset.media_type, asset.text).with(header::CACHE_CONTROL, "public, max-age=31536000, immutable")
        }
        Route::Metrics => {
            Reply::new("text/plain; version=0.0.4", site.metrics.text([&site.pages, &site.queries, &site.dumps]))
        }
        Route::Robots => {
            let closed = ["sparql", "-/dump", "-/fragments"]
                .map(|path| format!("Disallow: {}\n", base.href(base.join(path).as_str())));
            Reply::new(
                "text/plain",
                format!("User-agent: *\n{}\nSitemap: {}\n", closed.concat(), ascii(&base.join("sitemap.xml"))),
            )
        }
        _ => return None,
    })
}

fn ascii(iri: &NamedNode) -> String {
    percent_encoding::utf8_percent_encode(iri.as_str(), percent_encoding::CONTROLS).to_string()
}

impl Exchange<'_> {
    /// The home page, and VoID, which is its part about the dataset.
    pub fn description(&self) -> Result<Reply> {
        let (format, mut request, is_home) =
            (self.format(&DOCUMENT_FORMATS)?, self.request()?, matches!(self.incoming.route, Route::Home));
        let (overview, publication) = (self.site.overview(&request), request.publication.clone());
        let ((overview, sizes), address) =
            (overview.counted(&mut request)?, publication.base().join(if is_home { "" } else { "-/void" }));
        if !is_home {
            return self.graph_page(
                &publication,
                &overview,
                "VoID description",
                &description::void(&publication, &overview, &sizes, &address),
                &address,
            );
        }
        let mut graph = description::home(&publication, &overview, &sizes);
        let body = if format == Format::Html {
            let page =
                Page { publication: &publication, overview: &overview, labels: &Labels::default(), address: &address };
            templates::home(&page, &sizes, &graph.to_bytes(Format::JsonLd, &publication.prefixes)?).into_string().into()
        } else {
            graph.quads.extend(locate::said_about(&mut request, &overview, &address)?);
            graph.to_bytes(format, &publication.prefixes)?
        };
        Ok(self.cacheable(&publication, format, body, &address, None))
    }

    pub fn shapes(&self) -> Result<Reply> {
        let request = self.request()?;
        let (overview, publication) = (self.site.overview(&request), &request.publication);
        self.graph_page(
            publication,
            &overview,
            "SHACL shapes",
            &shapes::shapes(publication, &overview),
            &publication.base().join("-/shapes"),
        )
    }

    /// A graph for tools, which a browser is shown as Turtle.
    pub fn graph_page(
        &self,
        publication: &Publication,
        overview: &Overview,
        title: &str,
        graph: &Graph,
        address: &NamedNode,
    ) -> Result<Reply> {
        let format = self.format(&DOCUMENT_FORMATS)?;
        let mut body =
            graph.to_bytes(if format == Format::Html { Format::TriG } else { format }, &publication.prefixes)?;
        if format == Format::Html {
            body = templates::source(
                &Page { publication, overview, labels: &Labels::default(), address },
                title,
                &String::from_utf8_lossy(&body),
            )
            .into_string()
            .into();
        }
        Ok(self.cacheable(publication, format, body, address, None))
    }

    pub fn fragments(&self) -> Result<Reply> {
        let (format, mut request) = (self.format(&DOCUMENT_FORMATS)?, self.request()?);
        let (publication, [subject, predicate, object, graph]) =
            (request.publication.clone(), POSITIONS.map(|name| self.parameter(name)));
        let (values, route) = ([subject?, predicate?, object?, graph?], publication.base().join("-/fragments"));
        let first_page = with_parameters(&route, self.incoming.parameters.among(&POSITIONS));
        let fragment = Selector::read(values, publication.base())?.fragment(
            &mut request,
            self.parameter("after")?,
            &first_page,
        )?;
        let address = with_parameters(&first_page, self.incoming.parameters.among(&["after"]));
        let body = if format == Format::Html {
            let page = Page {
                publication: &publication,
                overview: &self.site.overview(&request),
                labels: &Labels::default(),
                address: &address,
            };
            templates::fragment(&page, values, &fragment).into_string().into()
        } else {
            // A client looks for the description under the very address that it asked for.
            let asked = Some(&self.incoming.query)
                .filter(|query| !query.is_empty())
                .and_then(|query| NamedNode::new(format!("{}?{query}", route.as_str())).ok());
            fragment
                .graph(&publication, asked.as_ref().unwrap_or(&address), format.has_graphs())
                .to_bytes(format, &publication.prefixes)?
        };
        Ok(self.cacheable(&publication, format, body, &address, fragment.next.as_ref()))
    }

    pub fn dump(&self) -> Result<Reply> {
        // A browser accepts anything, and XML a little more, but is best served with the default.
        let is_browser =
            self.wants_html() && self.parameter("format")?.is_none() && self.incoming.accept.contains("*/*");
        let (format, mut request) =
            (if is_browser { Format::Turtle } else { self.format(&Format::GRAPHS)? }, self.request()?);
        let head = Reply::new(format.media_type(), "")
            .with(header::CONTENT_DISPOSITION, format!("attachment; filename=\"dump.{}\"", format.extension()));
        if self.incoming.method == Method::HEAD {
            return Ok(self.head_only(head));
        }
        self.stream(&request.publication.clone(), head, |out| write_dump(&mut request, format, out, &mut || ()))
    }

    pub fn sitemap(&self) -> Result<Reply> {
        let mut request = self.request()?;
        let (overview, publication) = (self.site.overview(&request), request.publication.clone());
        let urls = |pages: Vec<NamedNode>| html! { urlset xmlns=(SITEMAPS) { @for page in &pages { "\n" url { loc { (ascii(page)) } } } "\n" } };
        let xml = match (self.parameter("class")?, self.parameter("property")?, self.parameter("pages")?) {
            (None, None, None) => {
                html! { sitemapindex xmlns=(SITEMAPS) { @for map in &sitemap::index(&mut request, &overview)? { "\n" sitemap { loc { (ascii(map)) } } } "\n" } }
            }
            (None, None, Some(_)) => urls(sitemap::class_pages(&request, &overview)),
            (class, property, _) => urls(sitemap::documents(
                &mut request,
                &Listing::read(class, property, publication.base())?,
                self.parameter("after")?,
            )?),
        };
        Ok(self.validated(
            &publication,
            Reply::new(
                "application/xml",
                format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n{}\n", xml.into_string()),
            ),
            "xml",
        ))
    }

    pub fn health(&self) -> Result<Reply> {
        self.site.service.ping(self.deadline.clone())?;
        Ok(Reply::new("text/plain", "ok\n").with(header::CACHE_CONTROL, "no-store"))
    }
}
