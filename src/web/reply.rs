//! An answer before it is sent, and the one place where errors become statuses.

use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderName};

use crate::error::Error;
use crate::output::Format;
use crate::query::Publication;
use crate::templates;

/// Pages load nothing from other hosts, and run no script but the site's own file.
const CONTENT_SECURITY_POLICY: &str = "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

/// How the engines say that a statement is past a limit of theirs.
const TOO_COMPLEX: [&str; 5] =
    ["nested too deep", "Expression tree is too large", "level of nesting", "stack overrun", "stack depth limit"];

#[derive(Default)]
pub struct Reply {
    pub status: StatusCode,
    pub headers: Vec<(HeaderName, String)>,
    pub body: Vec<u8>,
}

impl Reply {
    pub fn new(media_type: &str, body: impl Into<Vec<u8>>) -> Self {
        let is_text = media_type.starts_with("text/");
        let reply = Self { body: body.into(), ..Self::default() }
            .with(header::CONTENT_TYPE, [media_type, if is_text { "; charset=utf-8" } else { "" }].concat());
        if media_type == Format::Html.media_type() {
            reply.with(header::CONTENT_SECURITY_POLICY, CONTENT_SECURITY_POLICY)
        } else {
            reply
        }
    }

    pub fn html(page: maud::Markup) -> Self {
        Self::new(Format::Html.media_type(), page.into_string())
    }

    pub fn redirect(status: StatusCode, location: &str) -> Self {
        Self::new("text/plain", format!("See {location}\n")).status(status).with(header::LOCATION, location)
    }

    pub fn with(mut self, name: HeaderName, value: impl Into<String>) -> Self {
        self.headers.push((name, value.into()));
        self
    }

    pub fn status(self, status: StatusCode) -> Self {
        Self { status, ..self }
    }
}

/// What a client is told of a failure.
pub struct Refusal {
    pub status: StatusCode,
    pub message: String,
}

impl Refusal {
    pub fn new(status: StatusCode, message: impl Into<String>) -> Self {
        Self { status, message: message.into() }
    }

    /// What the database says can name its address and private columns, so that goes to the log instead.
    pub fn of(error: &Error) -> Self {
        let status = match error {
            Error::BadRequest(_) | Error::Cancelled => StatusCode::BAD_REQUEST,
            Error::Forbidden(_) => StatusCode::FORBIDDEN,
            Error::NotFound(_) => StatusCode::NOT_FOUND,
            Error::NotAcceptable(_) => StatusCode::NOT_ACCEPTABLE,
            Error::Upstream(_) => StatusCode::BAD_GATEWAY,
            Error::Busy(_) | Error::Outdated | Error::NeedsThread => StatusCode::SERVICE_UNAVAILABLE,
            Error::Timeout(_) => StatusCode::GATEWAY_TIMEOUT,
            Error::Unavailable(_) => {
                tracing::warn!(%error, "the database is not available");
                return Self::new(StatusCode::SERVICE_UNAVAILABLE, "the database is not available; try again shortly");
            }
            Error::Database(message) if TOO_COMPLEX.iter().any(|words| message.contains(words)) => {
                return Self::new(StatusCode::BAD_REQUEST, "the query is nested more deeply than the database allows");
            }
            Error::Input(_) | Error::Database(_) | Error::Data(_) | Error::Output(_) => {
                tracing::error!(%error, "a request failed");
                return Self::new(
                    StatusCode::INTERNAL_SERVER_ERROR,
                    "the request failed in the database or in the mapping; the server's log has the cause",
                );
            }
        };
        Self::new(status, error.to_string())
    }

    pub fn reply(&self, publication: &Publication, as_html: bool) -> Reply {
        let page = || {
            templates::error(
                publication,
                self.status.as_u16(),
                self.status.canonical_reason().unwrap_or_default(),
                &self.message,
            )
        };
        self.around(if as_html { Reply::html(page()) } else { Reply::new("text/plain", format!("{}\n", self.message)) })
    }

    /// Gives a page that tells of the failure its status.
    pub fn around(&self, reply: Reply) -> Reply {
        let reply = reply.status(self.status).with(header::CACHE_CONTROL, "no-store");
        if self.status == StatusCode::SERVICE_UNAVAILABLE { reply.with(header::RETRY_AFTER, "5") } else { reply }
    }
}
