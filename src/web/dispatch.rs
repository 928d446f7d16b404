//! The one handler that actix calls: it guards, reads the request, has it answered, and sends what comes back.

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use actix_web::http::header;
use actix_web::http::{Method, StatusCode};
use actix_web::web::{Bytes, Data, Payload};
use actix_web::{HttpRequest, HttpResponse};
use futures_util::{StreamExt, stream};
use tokio::sync::{mpsc, oneshot};

use super::address::Parameters;
use super::exchange::{Answer, Exchange, Incoming};
use super::reply::{Refusal, Reply};
use super::routes::Route;
use super::{Site, access, discovery};
use crate::config::Config;
use crate::deadline::Deadline;
use crate::error::Error;
use crate::query::Publication;
use crate::waiting::on_loop;

const MOST_SHORT_BYTES: usize = 16 << 10;

/// How much of a body past the limit is read and thrown away, so that its sender gets to see the status.
const MOST_DISCARDED: usize = 16 << 20;
/// A worker notices the time limit itself, and is given this long to stop its statement first.
const GRACE: Duration = Duration::from_millis(500);

/// Cancels the request's work when its client has gone, which is when actix drops the handler or the body.
struct CancelOnDrop(Deadline);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

pub async fn handle(request: HttpRequest, body: Payload, site: Data<Site>) -> HttpResponse {
    let (start, publication) = (Instant::now(), site.service.publication());
    let route = Route::of(request.uri().path(), publication.base());
    let (kind, config) = (route.kind(), publication.config());
    let deadline = CancelOnDrop(Deadline::after(Some(config.time_limit()).filter(|_| !matches!(route, Route::Dump))));
    let wants_html =
        access::text(request.headers(), header::ACCEPT).is_some_and(|accept| accept.starts_with("text/html"));
    let answer = answer(&request, body, Arc::clone(&site), &publication, route, &deadline.0).await;
    let Answer { reply, rest } = answer.unwrap_or_else(|refusal| refusal.reply(&publication, wants_html).into());
    let reply = access::with_cors(reply, request.headers(), config, request.method() == Method::OPTIONS);

    site.metrics.record(kind, reply.status.as_u16(), start.elapsed());
    if config.server.log_requests {
        tracing::info!(method = %request.method(), path = request.path(), status = reply.status.as_u16(), milliseconds = start.elapsed().as_millis() as u64, "request");
    }
    let mut response = HttpResponse::build(reply.status);
    response.append_header((header::VARY, "Accept")).append_header((header::X_CONTENT_TYPE_OPTIONS, "nosniff"));
    for header in reply.headers {
        response.append_header(header);
    }
    match rest {
        None => response.body(reply.body),
        Some(_) if request.method() == Method::HEAD => response.streaming(stream::empty::<io::Result<Bytes>>()),
        Some(rest) => response.streaming(stream::once(async { Ok(reply.body.into()) }).chain(chunks(rest, deadline))),
    }
}

/// A channel that closes without its end mark gives an error, on which actix aborts the connection.
fn chunks(
    mut rest: mpsc::Receiver<Option<Vec<u8>>>,
    deadline: CancelOnDrop,
) -> impl futures_util::Stream<Item = io::Result<Bytes>> {
    stream::poll_fn(move |context| {
        let _held_until_the_body_is_dropped = &deadline;
        rest.poll_recv(context).map(|message| {
            message.map_or(Some(Err(io::Error::other("the answer was cut off"))), |chunk| {
                chunk.map(|chunk| Ok(chunk.into()))
            })
        })
    })
}

async fn answer(
    request: &HttpRequest,
    body: Payload,
    site: Arc<Site>,
    publication: &Publication,
    route: Route,
    deadline: &Deadline,
) -> Result<Answer, Refusal> {
    let (headers, method, config) = (request.headers(), request.method(), publication.config());
    access::check_host(headers, config, site.on_loopback)?;
    let allowed = if matches!(route, Route::Sparql) { "GET, HEAD, POST, OPTIONS" } else { "GET, HEAD, OPTIONS" };
    if method == Method::OPTIONS
        && (headers.contains_key(header::ACCESS_CONTROL_REQUEST_METHOD) || matches!(route, Route::Sparql))
    {
        return Ok(Reply::default().status(StatusCode::NO_CONTENT).with(header::ALLOW, allowed).into());
    }
    // A balancer's health check has no token.
    if !matches!(route, Route::Health) && !access::has_token(headers, config) {
        return Ok(access::challenge().into());
    }
    if !matches!((method, &route), (&Method::GET | &Method::HEAD, _) | (&Method::POST, Route::Sparql)) {
        let refusal = Refusal::new(
            StatusCode::METHOD_NOT_ALLOWED,
            "the site is read-only, and takes POST only at its SPARQL endpoint",
        );
        return Ok(refusal.reply(publication, false).with(header::ALLOW, allowed).into());
    }
    if let Some(reply) = discovery::without_database(&route, &site, publication) {
        return Ok(reply.into());
    }
    let mut parameters = Parameters::default();
    parameters.read(request.query_string().as_bytes()).map_err(|error| Refusal::of(&error))?;
    if method == Method::POST {
        let bytes =
            deadline.guard(read_body(body, config.limits.body_bytes)).await.map_err(|error| Refusal::of(&error))??;
        read_posted(&bytes, access::text(headers, header::CONTENT_TYPE).unwrap_or_default(), &mut parameters)?;
    }
    let lane = match route {
        Route::Dump if method == Method::GET => &site.dumps,
        Route::Sparql if parameters.all("query").next().is_some() => &site.queries,
        Route::Fragments | Route::Sitemap => &site.queries,
        _ => &site.pages,
    };
    let joined = |name| headers.get_all(name).filter_map(|value| value.to_str().ok()).collect::<Vec<_>>().join(",");
    let incoming = Incoming {
        route,
        method: method.clone(),
        path: request.uri().path().into(),
        query: request.query_string().into(),
        parameters,
        accept: joined(header::ACCEPT),
        if_none_match: joined(header::IF_NONE_MATCH),
    };
    let incoming = Arc::new(incoming);
    let exchange = || {
        let (site, incoming, deadline) = (Arc::clone(&site), Arc::clone(&incoming), deadline.clone());
        let (sender, receiver) = oneshot::channel();
        (move || Exchange::new(&site, &incoming, deadline, sender).answer(), receiver)
    };
    if let Some(turn) = may_be_short(&incoming, &site).then(|| lane.take_turn()).flatten() {
        let (work, receiver) = exchange();
        // It outlives this handler, so that it can stop its statement when the client has gone.
        actix_web::rt::spawn(on_loop(lane.stack_bytes, move || {
            work();
            drop(turn);
        }));
        if let Some(answer) = received(receiver, deadline, config).await? {
            return Ok(answer);
        }
    }
    let (work, receiver) = exchange();
    let _ticket = lane.submit(work).map_err(|error| Refusal::of(&error))?;
    received(receiver, deadline, config).await?.ok_or_else(|| Refusal::of(&Error::NeedsThread))
}

/// Whether to try it on this event loop first. SQLite would do its work there, where a server does it elsewhere.
fn may_be_short(incoming: &Incoming, site: &Site) -> bool {
    site.service.address().file().is_none()
        && matches!(incoming.route, Route::Document(_) | Route::Sparql)
        && incoming.parameters.all("query").all(|query| query.len() <= MOST_SHORT_BYTES)
}

async fn received<T>(receiver: oneshot::Receiver<T>, deadline: &Deadline, config: &Config) -> Result<T, Refusal> {
    let answered = match deadline.remaining() {
        Some(remaining) => tokio::time::timeout(remaining + GRACE, receiver)
            .await
            .map_err(|_| Refusal::of(&Error::Timeout(config.time_limit())))?,
        None => receiver.await,
    };
    answered.map_err(|_| {
        Refusal::new(StatusCode::INTERNAL_SERVER_ERROR, "the request met a bug in the server; its log has the details")
    })
}

async fn read_body(mut body: Payload, most: usize) -> Result<Vec<u8>, Refusal> {
    let (mut bytes, mut length) = (Vec::new(), 0);
    while let Some(chunk) = body.next().await.filter(|_| length <= most.saturating_add(MOST_DISCARDED)) {
        let chunk = chunk
            .map_err(|error| Refusal::new(StatusCode::BAD_REQUEST, format!("the body cannot be read: {error}")))?;
        length += chunk.len();
        bytes.extend_from_slice(if length <= most { &chunk } else { &[] });
    }
    if length <= most {
        Ok(bytes)
    } else {
        Err(Refusal::new(
            StatusCode::PAYLOAD_TOO_LARGE,
            format!("the body is longer than {most} bytes (setting: limits.body_bytes)"),
        ))
    }
}

fn read_posted(body: &[u8], content_type: &str, parameters: &mut Parameters) -> Result<(), Refusal> {
    // Line ends stay as they are, since a long string may hold them.
    let text = || match std::str::from_utf8(body) {
        Ok(text) if !text.contains('\0') || crate::text_file::utf16_of(body).is_none() => {
            Ok(text.trim_start_matches('\u{FEFF}').to_owned())
        }
        _ => crate::text_file::decode(body).map_err(|cause| Refusal::new(StatusCode::BAD_REQUEST, cause)),
    };
    match content_type.split(';').next().unwrap_or_default().trim().to_ascii_lowercase().as_str() {
        "application/x-www-form-urlencoded" => parameters.read(body).map_err(|error| Refusal::of(&error)),
        "application/sparql-query" => text().map(|text| parameters.add("query", text)),
        "application/sparql-update" => text().map(|text| parameters.add("update", text)),
        _ => Err(Refusal::new(
            StatusCode::UNSUPPORTED_MEDIA_TYPE,
            "post a query as application/sparql-query, or as a form (application/x-www-form-urlencoded)",
        )),
    }
}
