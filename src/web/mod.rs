//! HTTP: routes, negotiation and statuses. Only this module knows actix-web, and it knows no SQL.
//!
//! A request that needs the database holds one connection at a time. With a cached plan, it is answered on actix's
//! event loop; anything that takes computing is answered on a worker thread.

mod access;
mod address;
mod discovery;
mod dispatch;
mod documents;
mod exchange;
mod metrics;
mod negotiate;
mod reply;
mod routes;
mod sparql;
mod workers;

use std::io;
use std::net::TcpListener;
use std::sync::{Arc, Mutex, PoisonError, Weak};

use actix_web::middleware::Compress;
use actix_web::{App, HttpServer, web};

use self::metrics::Metrics;
pub use self::routes::RESERVED;
use self::workers::Workers;
use crate::publish::overview::Overview;
use crate::query::{Publication, Request, Service};

/// A dump can take hours, so dumps have connections of their own, and few.
const DUMP_CONNECTIONS: usize = 2;

/// Each event loop has idle connections of its own.
const MOST_LOOPS: usize = 8;

pub struct Site {
    pub service: Service,
    on_loopback: bool,
    /// Documents have their own workers, so that slow queries never hold them up.
    pages: Workers,
    queries: Workers,
    dumps: Workers,
    metrics: Metrics,
    overview: Mutex<Option<(Weak<Publication>, Arc<Overview>)>>,
}

impl Site {
    pub fn new(service: Service, on_loopback: bool) -> Self {
        let publication = service.publication();
        let (server, limits) = (&publication.config().server, publication.config().limits);
        let workers = |name, threads| Workers::new(name, threads, limits.waiting, limits.stack_bytes());
        Self {
            pages: workers("pages", server.page_connections.get()),
            queries: workers("queries", server.query_connections.get()),
            dumps: Workers::new("dumps", DUMP_CONNECTIONS, limits.waiting.min(DUMP_CONNECTIONS), limits.stack_bytes()),
            service,
            on_loopback,
            metrics: Metrics::default(),
            overview: Mutex::default(),
        }
    }

    fn overview(&self, request: &Request<'_>) -> Arc<Overview> {
        let mut known = self.overview.lock().unwrap_or_else(PoisonError::into_inner);
        known.take_if(|(publication, _)| publication.as_ptr() != Arc::as_ptr(&request.publication));
        Arc::clone(
            &known.get_or_insert_with(|| (Arc::downgrade(&request.publication), Arc::new(Overview::of(request)))).1,
        )
    }

    /// Serves until `stop` is ready, and then finishes the requests under way.
    pub async fn serve(
        self: Arc<Self>,
        listener: TcpListener,
        stop: impl Future<Output = ()> + Send + 'static,
    ) -> io::Result<()> {
        let publication = self.service.publication();
        // The kernel then closes a connection whose reader takes nothing for that long.
        #[cfg(target_os = "linux")]
        socket2::SockRef::from(&listener).set_tcp_user_timeout(Some(publication.config().limits.stalled_reader.0))?;
        let site = web::Data::from(Arc::clone(&self));
        let outcome = HttpServer::new(move || {
            App::new().app_data(site.clone()).wrap(Compress::default()).default_service(web::to(dispatch::handle))
        })
        .workers(std::thread::available_parallelism().map_or(1, |cores| cores.get().min(MOST_LOOPS)))
        // Without this, a handler would not notice that its client has gone.
        .h1_allow_half_closed(false)
        .tcp_nodelay(true)
        .shutdown_signal(stop)
        .shutdown_timeout(publication.config().time_limit().as_secs() + 1)
        .listen(listener)?
        .run()
        .await;
        [&self.pages, &self.queries, &self.dumps].into_iter().for_each(Workers::stop);
        outcome
    }
}
