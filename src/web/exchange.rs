//! One request that needs the database, and the ways to answer it: whole, or as a stream.

use std::cell::Cell;
use std::io;

use actix_web::http::header;
use actix_web::http::{Method, StatusCode};

use oxrdf::NamedNode;
use tokio::sync::{mpsc, oneshot};
use xxhash_rust::xxh3::xxh3_128;

use super::Site;
use super::address::Parameters;
use super::negotiate::negotiate;
use super::reply::{Refusal, Reply};
use super::routes::Route;
use crate::deadline::Deadline;
use crate::error::{Error, Result};
use crate::output::{Format, Output};
use crate::publish::paging::with_parameters;
use crate::query::{Publication, Request};
use crate::waiting::Driver;

pub const DOCUMENT_FORMATS: [Format; 7] =
    [Format::Turtle, Format::NTriples, Format::JsonLd, Format::RdfXml, Format::NQuads, Format::TriG, Format::Html];
/// A longer address is not repeated in the `Link` header for each format, since nginx takes 4 KiB of headers.
const MOST_REPEATED: usize = 300;
/// Chunks on their way to the client. With the queue full, the worker waits, and so does the database.
const QUEUED_CHUNKS: usize = 2;

pub struct Incoming {
    pub route: Route,
    pub method: Method,
    /// These two as they were sent.
    pub path: String,
    pub query: String,
    pub parameters: Parameters,
    pub accept: String,
    pub if_none_match: String,
}

pub struct Answer {
    pub reply: Reply,
    /// The chunks that follow the reply's body. None among them marks the end.
    pub rest: Option<mpsc::Receiver<Option<Vec<u8>>>>,
}

impl From<Reply> for Answer {
    fn from(reply: Reply) -> Self {
        Self { reply, rest: None }
    }
}

pub struct Exchange<'a> {
    pub site: &'a Site,
    pub incoming: &'a Incoming,
    pub deadline: Deadline,
    /// Taken when the status has been sent. It is sent no answer if the request needs a thread.
    sender: Cell<Option<oneshot::Sender<Option<Answer>>>>,
}

impl<'a> Exchange<'a> {
    pub fn new(
        site: &'a Site,
        incoming: &'a Incoming,
        deadline: Deadline,
        sender: oneshot::Sender<Option<Answer>>,
    ) -> Self {
        Self { site, incoming, deadline, sender: Cell::new(Some(sender)) }
    }

    pub fn answer(self) {
        let outcome = self.deadline.check().and_then(|()| match &self.incoming.route {
            Route::Home | Route::Void => self.description(),
            Route::Document(path) => self.document(path),
            Route::Members => self.members(),
            Route::Sparql => self.sparql(),
            Route::Fragments => self.fragments(),
            Route::Dump => self.dump(),
            Route::Shapes => self.shapes(),
            Route::Sitemap => self.sitemap(),
            Route::Health => self.health(),
            _ => Err(Error::NotFound("there is nothing at this address".into())),
        });
        if let Err(Error::Database(_)) = outcome {
            self.site.service.suspect_schema();
        }
        match (self.sender.take(), outcome) {
            (Some(sender), Ok(reply)) => drop(sender.send(Some(reply.into()))),
            (Some(sender), Err(Error::NeedsThread)) => return drop(sender.send(None)),
            (Some(sender), Err(error)) => {
                let reply = Refusal::of(&error).reply(&self.site.service.publication(), self.wants_html());
                drop(sender.send(Some(reply.into())));
            }
            (None, Err(error)) if !matches!(self.deadline.check(), Err(Error::Cancelled)) => {
                self.site.metrics.record_abort();
                tracing::warn!(%error, "an answer was cut off");
            }
            (None, _) => {}
        }
        if matches!(self.incoming.route, Route::Document(_) | Route::Sparql) {
            self.site.service.advance_survey();
        }
    }

    pub fn request(&self) -> Result<Request<'a>> {
        self.site.service.request(self.deadline.clone())
    }

    pub fn parameter(&self, name: &str) -> Result<Option<&str>> {
        self.incoming.parameters.one(name)
    }

    pub fn format(&self, offered: &[Format]) -> Result<Format> {
        negotiate(offered, &self.incoming.accept, &self.incoming.parameters)
    }

    pub fn wants_html(&self) -> bool {
        self.format(&[&Format::SOLUTIONS[..], &DOCUMENT_FORMATS].concat()).is_ok_and(|format| format == Format::Html)
    }

    /// A document in `format`, with its links and what a cache needs. `page` is its address.
    pub fn cacheable(
        &self,
        publication: &Publication,
        format: Format,
        body: Vec<u8>,
        page: &NamedNode,
        next: Option<&NamedNode>,
    ) -> Reply {
        let (base, in_format) =
            (publication.base(), |page, format: Format| with_parameters(page, [("format", format.name().to_owned())]));
        let own =
            link_target([&*base.href(page.as_str()), if page.as_str().contains('?') { "&" } else { "?" }].concat());
        let mut links = String::with_capacity(DOCUMENT_FORMATS.len() * (own.len().min(MOST_REPEATED) + 64));
        for other in DOCUMENT_FORMATS.into_iter().filter(|&other| other != format && own.len() <= MOST_REPEATED) {
            links.extend([
                ", <",
                &own,
                "format=",
                other.name(),
                ">; rel=\"alternate\"; type=\"",
                other.media_type(),
                "\"",
            ]);
        }
        if let Some(next) = next {
            let is_pinned = self.incoming.parameters.all("format").next().is_some();
            links += &format!(
                ", <{}>; rel=\"next\"",
                link_target(
                    base.href(if is_pinned { in_format(next, format) } else { next.clone() }.as_str()).into_owned()
                )
            );
        }
        let mut reply = Reply::new(format.media_type(), body);
        reply.headers.extend(links.strip_prefix(", ").map(|links| (header::LINK, links.to_owned())));
        self.validated(publication, reply, format.name())
    }

    /// The tag is weak because compression changes the bytes. It depends on nothing but them, so all servers agree on it.
    pub fn validated(&self, publication: &Publication, reply: Reply, variant: &str) -> Reply {
        let (server, digest) = (&publication.config().server, hex::encode(xxh3_128(&reply.body).to_be_bytes()));
        let tag = ["W/\"", &digest, "-", variant, "\""].concat();
        let audience = if server.token.is_some() || publication.config().base.is_none() { "private" } else { "public" };
        let is_known = self
            .incoming
            .if_none_match
            .split(',')
            .any(|given| [&tag["W/".len()..], "*"].contains(&given.trim().trim_start_matches("W/")));
        let reply = reply
            .with(header::ETAG, tag)
            .with(header::CACHE_CONTROL, format!("{audience}, max-age={}, must-revalidate", server.cache_seconds));
        if is_known { Reply { body: Vec::new(), ..reply }.status(StatusCode::NOT_MODIFIED) } else { reply }
    }

    /// Lets `write` make the body of `head`. The status is sent with the first full chunk, so an early failure gets its own.
    pub fn stream(
        &self,
        publication: &Publication,
        head: Reply,
        write: impl FnOnce(&mut Output<'_>) -> Result<()>,
    ) -> Result<Reply> {
        let (mut head, mut open) = (Some(head), None::<Stream>);
        let mut send = |chunk: Vec<u8>| {
            if let Some(stream) = &open {
                return stream.send(Some(chunk));
            }
            let (chunks, rest) = mpsc::channel(QUEUED_CHUNKS);
            let driver = Driver::new()?;
            open = Some(Stream {
                chunks,
                driver,
                deadline: self.deadline.clone(),
                patience: publication.config().limits.stalled_reader.0,
            });
            let answer = Answer { reply: Reply { body: chunk, ..head.take().unwrap_or_default() }, rest: Some(rest) };
            self.sender
                .take()
                .and_then(|sender| sender.send(Some(answer)).ok())
                .ok_or_else(|| io::Error::other("the client has gone"))
        };
        let mut out = Output::new(&mut send);
        write(&mut out)?;
        let body = out.into_rest();
        match open {
            Some(stream) => Ok(stream
                .send(Some(body).filter(|body| !body.is_empty()))
                .and_then(|()| stream.send(None).or(Ok(())))
                .map(|()| Reply::default())?),
            None => Ok(Reply { body, ..head.unwrap_or_default() }),
        }
    }

    /// The head of a streamed answer, for `HEAD`, without starting the work.
    pub fn head_only(&self, head: Reply) -> Reply {
        let reply = Reply { headers: head.headers.clone(), ..Reply::default() };
        if let Some(sender) = self.sender.take() {
            drop(sender.send(Some(Answer { reply, rest: Some(mpsc::channel(1).1) })));
        }
        head
    }
}

struct Stream {
    chunks: mpsc::Sender<Option<Vec<u8>>>,
    driver: Driver,
    deadline: Deadline,
    patience: std::time::Duration,
}

impl Stream {
    fn send(&self, chunk: Option<Vec<u8>>) -> io::Result<()> {
        let sent = self
            .driver
            .wait(self.deadline.guard(self.chunks.send_timeout(chunk, self.patience)))
            .map_err(io::Error::other)?;
        sent.map_err(|_| {
            io::Error::other("the client has gone, or has stopped reading (setting: limits.stalled_reader)")
        })
    }
}

/// Leaves out the path, which is the request's own, if it is long or has a `;`, at which some clients cut a link.
fn link_target(href: String) -> String {
    match href.split_once('?') {
        Some((path, query)) if path.len() > MOST_REPEATED / 2 || path.contains(';') => format!("?{query}"),
        _ => href,
    }
}
