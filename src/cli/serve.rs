//! `serve`: starts the site, and reloads it on SIGHUP or when watched files change.

use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::time::Duration;

use super::arguments::Serve;
use super::warnings::warnings;
use super::{addresses, check, note, on_deep_stack, signals};
use crate::config::{Config, LogFormat, Publish};
use crate::database::Address;
use crate::deadline::Deadline;
use crate::error::{Error, Result};
use crate::query::{Service, Settings};
use crate::rules::Source;
use crate::web::Site;

const DEFAULT_LISTEN: &str = "127.0.0.1:8080";
const WATCH_INTERVAL: Duration = Duration::from_secs(1);

pub fn serve(arguments: Serve) -> Result<()> {
    let config = arguments.querying.config()?;
    start_logging(config.server.log);
    let listen = arguments.listen.as_deref().or(config.listen.as_deref()).unwrap_or(DEFAULT_LISTEN);
    let cannot_listen = |error: std::io::Error| {
        Error::Input(format!(
            "cannot listen on {listen}: {error}; choose an address and port with --listen, such as 127.0.0.1:8081"
        ))
    };
    let listener = TcpListener::bind(listen).map_err(cannot_listen)?;
    let local = listener.local_addr().map_err(cannot_listen)?;
    let reloader =
        Reloader { arguments, default_base: format!("http://localhost:{}/", local.port()), first: config.clone() };
    let service = on_deep_stack(config.limits.stack_bytes(), || {
        let example = || Address::from_script("the built-in example", include_str!("../../mappings/example.sql"));
        Service::open(
            // Settings for tables show that a database was meant, whose variable is missing.
            if config.database.is_empty() && config.tables.is_empty() { vec![example()?] } else { addresses(&config)? },
            reloader.settings()?,
        )
    })?;

    let site = Arc::new(Site::new(service, local.ip().is_loopback()));
    let reloads = reloader.start(&site)?;
    Ok(actix_web::rt::System::new().block_on(async {
        let signal = signals::stop()?;
        let stop = async {
            signal.await;
            tracing::info!("finishing the requests under way");
        };
        actix_web::rt::spawn(signals::forward_hang_ups(reloads)?);
        announce(&site.service, local);
        // The last holder closes the connections, which it cannot do on this runtime.
        Arc::clone(&site).serve(listener, stop).await
    })?)
}

fn announce(service: &Service, local: SocketAddr) {
    let publication = service.publication();
    let host = if local.ip().is_unspecified() || local.ip() == std::net::Ipv4Addr::LOCALHOST {
        format!("localhost:{}", local.port())
    } else {
        local.to_string()
    };
    let home = format!("http://{host}{}", publication.base().href(publication.base().as_str()));
    let (summary, warnings) = (check::summary(service), warnings(&publication, false));
    if publication.config().server.log == LogFormat::Json {
        warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        tracing::info!(home, "{summary}");
    } else {
        warnings.iter().for_each(|warning| note(&format!("warning: {warning}")));
        note(&format!("{summary}\nBrowse:  {home}\nSPARQL:  {home}sparql"));
    }
}

fn start_logging(format: LogFormat) {
    use tracing_subscriber::filter::{LevelFilter, Targets};
    use tracing_subscriber::prelude::*;
    let (own, lines) = (
        Targets::new().with_target("stemgraph", LevelFilter::INFO),
        tracing_subscriber::fmt::layer().with_writer(std::io::stderr).with_target(false),
    );
    let lines = if format == LogFormat::Json { lines.json().flatten_event(true).boxed() } else { lines.boxed() };
    tracing_subscriber::registry().with(lines).with(own).init();
}

struct Reloader {
    arguments: Serve,
    default_base: String,
    first: Config,
}

impl Reloader {
    fn settings(&self) -> Result<Settings> {
        let mut config = self.arguments.querying.config()?;
        // The workers' stacks were sized for these.
        (config.limits.nesting, config.limits.chain) = (self.first.limits.nesting, self.first.limits.chain);
        config.server.token =
            std::env::var("STEMGRAPH_TOKEN").ok().filter(|token| !token.is_empty()).or(config.server.token);
        let mut settings = Settings::new(config, &self.default_base)?;
        if self.first.database.is_empty()
            && settings.rules.is_empty()
            && settings.r2rml.is_empty()
            && !settings.config.direct_mapping
        {
            let example = Config::parse(include_str!("../../mappings/example.toml")).map_err(Error::Input)?;
            settings
                .rules
                .push(Source { name: "example.rq".into(), text: include_str!("../../mappings/example.rq").into() });
            settings.config.publish.get_or_insert(Publish::Both);
            (settings.config.dataset, settings.config.examples) = (example.dataset, example.examples);
        }
        Ok(settings)
    }

    /// Reloads whenever the channel that it gives is sent to, and with `--watch`, when there is reason to.
    fn start(self, site: &Arc<Site>) -> std::io::Result<std::sync::mpsc::Sender<()>> {
        let mut seen = self.arguments.watch.then(|| self.inputs(&site.service));
        let ((sender, requests), site) = (std::sync::mpsc::channel(), Arc::downgrade(site));
        let stack_bytes = self.first.limits.stack_bytes();
        let work = move || {
            loop {
                let is_asked = requests.recv_timeout(WATCH_INTERVAL);
                let (Some(site), false) =
                    (site.upgrade(), is_asked == Err(std::sync::mpsc::RecvTimeoutError::Disconnected))
                else {
                    return;
                };
                let now = self.arguments.watch.then(|| self.inputs(&site.service));
                if is_asked.is_ok() || now != seen {
                    self.reload(&site.service);
                }
                seen = now;
            }
        };
        std::thread::Builder::new().name("reload".into()).stack_size(stack_bytes).spawn(work).map(|_| sender)
    }

    /// All that a reload reads, in a form that can be compared.
    fn inputs(&self, service: &Service) -> (Option<Vec<u8>>, Option<Vec<String>>, Option<String>) {
        let config = self.arguments.querying.reading.source.config.as_ref().and_then(|path| std::fs::read(path).ok());
        let mappings = self
            .settings()
            .ok()
            .map(|settings| settings.rules.into_iter().chain(settings.r2rml).map(|source| source.text).collect());
        (config, mappings, service.schema_version(Deadline::after(Some(self.first.time_limit()))).ok())
    }

    fn reload(&self, service: &Service) {
        match self.settings().and_then(|settings| service.reload(settings)) {
            Ok(publication) => {
                warnings(&publication, false).iter().for_each(|warning| tracing::warn!("{warning}"));
                tracing::info!("reloaded. {}", check::summary(service));
            }
            Err(error) => tracing::error!(%error, "not reloaded; what was published stays"),
        }
    }
}
