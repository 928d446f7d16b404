//! The built-in example in Chromium, driven through the WebDriver protocol.

use serde_json::{Value, json};

use crate::support::{Client, Project, eventually};
use crate::tools::{self, Tool};

const CONTROL: char = '\u{E009}';
const ENTER: char = '\u{E007}';
/// Releases the modifier keys.
const RELEASE: char = '\u{E000}';

struct Browser {
    session: Client,
    _driver: Tool,
}

impl Browser {
    fn start(scripts: bool) -> Self {
        let mut driver = Tool::new();
        driver.start("chromedriver", &[&format!("--port={}", driver.port)]);
        let quiet = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync";
        let flags: Vec<_> = quiet.split(' ').chain(tools::is_root().then_some("--no-sandbox")).collect();
        let options = json!({ "args": flags, "prefs": { "profile.managed_default_content_settings.javascript": if scripts { 1 } else { 2 } } });
        let wishes = json!({ "goog:chromeOptions": options, "goog:loggingPrefs": { "browser": "SEVERE" }, "timeouts": { "implicit": 30_000 } });
        let client = Client::new(&format!("http://127.0.0.1:{}/", driver.port));
        let created = call(&client, "session", &json!({ "capabilities": { "alwaysMatch": wishes } }));
        Self {
            session: Client::new(&format!("{}session/{}/", client.home, created["sessionId"].as_str().unwrap())),
            _driver: driver,
        }
    }

    fn open(&self, url: &str) {
        call(&self.session, "url", &json!({ "url": url }));
    }

    /// Waits until the page has such an element.
    #[track_caller]
    fn find(&self, xpath: &str) -> String {
        let found = call(&self.session, "element", &json!({ "using": "xpath", "value": xpath }));
        format!("element/{}", found.as_object().unwrap().values().next().unwrap().as_str().unwrap())
    }

    #[track_caller]
    fn click(&self, xpath: &str) {
        call(&self.session, &format!("{}/click", self.find(xpath)), &json!({}));
    }

    fn type_query(&self, keys: &str) {
        call(&self.session, &format!("{}/value", self.find("//textarea")), &json!({ "text": keys }));
    }

    fn evaluate(&self, expression: &str) -> Value {
        call(&self.session, "execute/sync", &json!({ "script": format!("return {expression}"), "args": [] }))
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        let _ = self.session.send("DELETE", self.session.home.path().trim_end_matches('/'), &[], "");
    }
}

#[track_caller]
fn call(client: &Client, path: &str, arguments: &Value) -> Value {
    let response =
        client.send("POST", path, &[("Content-Type", "application/json")], &arguments.to_string()).unwrap().ok();
    serde_json::from_str::<Value>(&response.body).unwrap()["value"].take()
}

#[test]
fn links_and_the_query_form_work_without_scripts() {
    if !tools::are_wanted() {
        return;
    }
    let project = Project::new();
    let (server, browser) = (project.serve(&[]), Browser::start(false));
    browser.open(server.home.as_str());
    for (link, heading) in [("Employee", "Employee"), ("Smith", "Smith"), ("Johnson", "Johnson"), ("SPARQL", "SPARQL")]
    {
        browser.click(&format!("//a[. = '{link}']"));
        browser.find(&format!("//h1[. = '{heading}']"));
    }
    browser.click("//button[. = 'Run']");
    browser.find("//*[@id = 'results']//td[. = 'Ishita']");
}

#[test]
fn the_editor_completes_runs_and_marks_mistakes() {
    if !tools::are_wanted() {
        return;
    }
    let project = Project::new();
    let (server, browser) = (project.serve(&[]), Browser::start(true));
    browser.open(server.home.join("sparql").unwrap().as_str());
    browser.type_query(&format!("{CONTROL}a{RELEASE}SELECT ?who {{ ?who foaf:fam{ENTER} 'Xu' }}{CONTROL}{ENTER}"));
    browser.find("//*[@id = 'results']//td/a[contains(@href, 'id.19')]");
    browser.find("//pre/span[@class = 'keyword'][. = 'PREFIX']");
    eventually("the address holds the query", || {
        browser.evaluate("location.search").to_string().contains("familyName")
    });
    assert_eq!(call(&browser.session, "se/log", &json!({ "type": "browser" })), json!([]));

    browser.type_query(&format!("{CONTROL}a{RELEASE}SELECT * {{ ?s ?p }} {CONTROL}{ENTER}"));
    browser.find("//*[@role = 'alert'][contains(., 'line 1')]");
    browser.find("//pre/span[contains(@class, 'wrong')]");

    call(&browser.session, "window/rect", &json!({ "width": 500, "height": 800 }));
    for path in ["", "Employee", "Employee/id.253", "sparql", "nowhere"] {
        browser.open(server.home.join(path).unwrap().as_str());
        assert_eq!(browser.evaluate("document.documentElement.scrollWidth <= innerWidth"), true, "{path} is too wide");
    }
}
