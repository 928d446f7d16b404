//! An HTTP client that follows no redirect and takes every status as an answer.

use ureq::Agent;
use ureq::http::{HeaderMap, Request};
use url::Url;

#[derive(Clone)]
pub struct Client {
    pub home: Url,
    agent: Agent,
}

#[derive(Debug)]
pub struct Response {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: String,
}

impl Client {
    pub fn new(home: &str) -> Self {
        let settings = Agent::config_builder().http_status_as_error(false).max_redirects(0).proxy(None);
        // One limit for the whole call would start a thread for each request's address, which a benchmark would time.
        let limit = Some(std::time::Duration::from_secs(120));
        let agent =
            settings.timeout_send_body(limit).timeout_recv_response(limit).timeout_recv_body(limit).build().into();
        Self { home: Url::parse(home).unwrap(), agent }
    }

    /// `path` is relative to the home page. A transfer that is cut off is an error.
    pub fn send(
        &self,
        method: &str,
        path: &str,
        headers: &[(&str, &str)],
        body: &str,
    ) -> Result<Response, ureq::Error> {
        let request = Request::builder().method(method).uri(self.home.join(path).unwrap().as_str());
        let request = headers.iter().fold(request, |request, &(name, value)| request.header(name, value));
        let sent =
            if body.is_empty() { self.agent.run(request.body(())?) } else { self.agent.run(request.body(body)?) };
        let (head, body) = sent?.into_parts();
        let body = body.into_with_config().limit(u64::MAX).lossy_utf8(true).read_to_string()?;
        Ok(Response { status: head.status.as_u16(), headers: head.headers, body })
    }

    #[track_caller]
    pub fn get(&self, path: &str, accept: &str) -> Response {
        self.send("GET", path, &[("Accept", accept)], "").unwrap()
    }

    /// Asks for JSON results, or for a graph, N-Triples.
    #[track_caller]
    pub fn query(&self, query: &str) -> Response {
        let accept = ("Accept", "application/sparql-results+json, application/n-triples");
        self.send("POST", "sparql", &[("Content-Type", "application/sparql-query"), accept], query).unwrap()
    }
}

impl Response {
    #[track_caller]
    pub fn ok(self) -> Self {
        assert_eq!(self.status, 200, "{}", self.body);
        self
    }

    /// All values of the header; empty if there is none.
    pub fn header(&self, name: &str) -> String {
        self.headers.get_all(name).iter().map(|value| value.to_str().unwrap()).collect::<Vec<_>>().join(", ")
    }
}
