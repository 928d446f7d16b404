//! Who may read: the guard of a local preview, the bearer token, and CORS.

use std::net::IpAddr;

use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderMap, HeaderName};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use sha2::{Digest, Sha256};

use super::reply::{Refusal, Reply};
use crate::config::Config;

/// A script on another site sees these only if it is told that it may.
static EXPOSED: [HeaderName; 4] = [header::ETAG, header::LINK, header::LOCATION, header::RETRY_AFTER];

pub fn text(headers: &HeaderMap, name: HeaderName) -> Option<&str> {
    headers.get(name)?.to_str().ok()
}

/// A web page could otherwise point a name of its own at 127.0.0.1, and read the database through the user's browser.
pub fn check_host(headers: &HeaderMap, config: &Config, on_loopback: bool) -> Result<(), Refusal> {
    let is_loopback = |host: &str| {
        let name = host
            .strip_prefix('[')
            .map_or_else(|| host.split(':').next(), |rest| rest.split(']').next())
            .unwrap_or(host)
            .trim_end_matches('.')
            .to_ascii_lowercase();
        name == "localhost"
            || name.ends_with(".localhost")
            || name.parse::<IpAddr>().is_ok_and(|address| address.is_loopback())
    };
    match config.base.is_none()
        && on_loopback
        && headers.get(header::HOST).is_some_and(|host| !host.to_str().is_ok_and(is_loopback))
    {
        true => Err(Refusal::new(
            StatusCode::FORBIDDEN,
            "this is a local preview, which answers only as localhost; start it with --base to publish it",
        )),
        false => Ok(()),
    }
}

/// A browser cannot send a bearer token, so the token also serves as the password of any user name.
pub fn has_token(headers: &HeaderMap, config: &Config) -> bool {
    let Some(token) = &config.server.token else { return true };
    let given = match text(headers, header::AUTHORIZATION).and_then(|value| value.split_once(' ')) {
        Some((scheme, given)) if scheme.eq_ignore_ascii_case("bearer") => Some(given.trim().as_bytes().to_vec()),
        Some((scheme, pair)) if scheme.eq_ignore_ascii_case("basic") => BASE64_STANDARD
            .decode(pair.trim())
            .ok()
            .and_then(|pair| Some(pair.splitn(2, |&byte| byte == b':').nth(1)?.to_vec())),
        _ => None,
    };
    // Comparing digests takes the same time however much of the token is right.
    given.is_some_and(|given| Sha256::digest(given) == Sha256::digest(token))
}

pub fn challenge() -> Reply {
    let reply = Reply::new(
        "text/plain",
        "this site needs a token: send it as Authorization: Bearer TOKEN, or in a browser as the password\n",
    );
    reply
        .status(StatusCode::UNAUTHORIZED)
        .with(header::WWW_AUTHENTICATE, "Bearer")
        .with(header::WWW_AUTHENTICATE, "Basic realm=\"token\"")
}

pub fn with_cors(reply: Reply, headers: &HeaderMap, config: &Config, is_preflight: bool) -> Reply {
    let (reply, origin) = match &config.server.origins {
        None => (reply, config.base.as_ref().map(|_| "*")),
        Some(origins) if origins.iter().any(|origin| origin == "*") => (reply, Some("*")),
        Some(origins) => {
            let is_listed =
                |origin: &&str| origins.iter().any(|listed| listed.trim_end_matches('/').eq_ignore_ascii_case(origin));
            (reply.with(header::VARY, "Origin"), text(headers, header::ORIGIN).filter(is_listed))
        }
    };
    match origin.map(|origin| (header::ACCESS_CONTROL_ALLOW_ORIGIN, origin)) {
        None => reply,
        Some((name, origin)) if !is_preflight && !reply.headers.iter().any(|(name, _)| EXPOSED.contains(name)) => {
            reply.with(name, origin)
        }
        Some((name, origin)) if !is_preflight => {
            reply.with(name, origin).with(header::ACCESS_CONTROL_EXPOSE_HEADERS, "ETag, Link, Location, Retry-After")
        }
        Some((name, origin)) => reply
            .with(name, origin)
            .with(header::ACCESS_CONTROL_ALLOW_METHODS, "GET, HEAD, POST")
            .with(
                header::ACCESS_CONTROL_ALLOW_HEADERS,
                text(headers, header::ACCESS_CONTROL_REQUEST_HEADERS).unwrap_or("Accept, Authorization, Content-Type"),
            )
            .with(header::ACCESS_CONTROL_MAX_AGE, "86400"),
    }
}
