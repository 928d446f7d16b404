//! Reads the W3C's manifests, whose vocabulary is that of the RDF Data Access Working Group.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use oxrdf::vocab::rdf;
use oxrdf::{Quad, Term};
use oxrdfio::{RdfFormat, RdfParser};

const HOME: &str = "https://w3c.github.io/rdf-tests/sparql/";
const MANIFEST: &str = "http://www.w3.org/2001/sw/DataAccess/tests/test-manifest#";
const QUERY: &str = "http://www.w3.org/2001/sw/DataAccess/tests/test-query#";

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct File {
    pub iri: String,
    pub path: PathBuf,
}

pub enum Expectation {
    Parses,
    IsRefused,
    Answer { result: File, may_repeat_less: bool },
}

pub struct Test {
    pub name: String,
    pub query: File,
    /// Each file, and whether it is a named graph.
    pub data: Vec<(File, bool)>,
    pub expectation: Expectation,
}

impl File {
    pub fn at(root: &Path, iri: &str) -> Self {
        let iri = oxiri::Iri::parse(HOME).unwrap().resolve(iri).unwrap().into_inner();
        Self { path: root.join(iri.strip_prefix(HOME).unwrap()), iri }
    }

    pub fn text(&self) -> String {
        std::fs::read_to_string(&self.path).unwrap_or_else(|error| panic!("{}: {error}", self.path.display()))
    }

    pub fn extension(&self) -> &str {
        self.iri.rsplit('.').next().unwrap()
    }

    pub fn quads(&self) -> Vec<Quad> {
        let parser = RdfParser::from_format(RdfFormat::from_extension(self.extension()).unwrap());
        parser.with_base_iri(&self.iri).unwrap().for_slice(&self.text()).map(Result::unwrap).collect()
    }
}

/// Objects by subject and predicate.
pub struct Index(HashMap<(Term, String), Vec<Term>>);

impl Index {
    pub fn of(quads: &[Quad]) -> Self {
        let mut index = HashMap::<_, Vec<_>>::new();
        for quad in quads.iter().cloned() {
            index.entry((quad.subject.into(), quad.predicate.into_string())).or_default().push(quad.object);
        }
        Self(index)
    }

    pub fn objects(&self, subject: &Term, namespace: &str, name: &str) -> &[Term] {
        self.0.get(&(subject.clone(), format!("{namespace}{name}"))).map_or(&[], Vec::as_slice)
    }

    /// The objects of a predicate, whatever the subject.
    pub fn all(&self, namespace: &str, name: &str) -> Vec<&Term> {
        let predicate = format!("{namespace}{name}");
        self.0.iter().filter(|((_, own), _)| *own == predicate).flat_map(|(_, objects)| objects).collect()
    }

    fn listed(&self, name: &str) -> Vec<&Term> {
        let cells =
            |head| std::iter::successors(Some(head), |&cell| self.objects(cell, rdf::REST.as_str(), "").first());
        self.all(MANIFEST, name)
            .into_iter()
            .flat_map(cells)
            .flat_map(|cell| self.objects(cell, rdf::FIRST.as_str(), ""))
            .collect()
    }
}

pub fn text(term: &Term) -> &str {
    match term {
        Term::NamedNode(iri) => iri.as_str(),
        Term::BlankNode(blank) => blank.as_str(),
        Term::Literal(literal) => literal.value(),
    }
}

/// The query tests of a manifest and of those that it includes.
pub fn tests(root: &Path, manifest: &str) -> Vec<Test> {
    let manifest = File::at(root, manifest);
    let (index, folder) = (Index::of(&manifest.quads()), manifest.iri[HOME.len()..].rsplit_once('/').unwrap().0);
    let mut found: Vec<_> =
        index.listed("include").into_iter().flat_map(|included| tests(root, text(included))).collect();
    for entry in index.listed("entries") {
        let (action, file) = (&index.objects(entry, MANIFEST, "action")[0], |term| File::at(root, text(term)));
        let kind =
            text(&index.objects(entry, rdf::TYPE.as_str(), "")[0]).trim_start_matches(MANIFEST).trim_end_matches("11");
        let expectation = match kind {
            "PositiveSyntaxTest" => Expectation::Parses,
            "NegativeSyntaxTest" => Expectation::IsRefused,
            "QueryEvaluationTest" | "CSVResultFormatTest" => Expectation::Answer {
                result: file(&index.objects(entry, MANIFEST, "result")[0]),
                may_repeat_less: !index.objects(entry, MANIFEST, "resultCardinality").is_empty(),
            },
            _ => panic!("{entry} is of an unknown kind, {kind}"),
        };
        let query = file(index.objects(action, QUERY, "query").first().unwrap_or(action));
        let files = |name, is_named| index.objects(action, QUERY, name).iter().map(move |term| (file(term), is_named));
        let mut data: Vec<_> = files("data", false).chain(files("graphData", true)).collect();
        if matches!(expectation, Expectation::Answer { .. }) {
            data.extend(graphs_named_by(&query, root).into_iter().map(|file| (file, true)));
        }
        data.sort();
        data.dedup();
        found.push(Test {
            name: format!("{folder}/{}", text(entry).rsplit('#').next().unwrap()),
            query,
            data,
            expectation,
        });
    }
    found
}

/// `FROM` fetches nothing, so its graphs are loaded beforehand.
fn graphs_named_by(query: &File, root: &Path) -> Vec<File> {
    let parsed = spargebra::SparqlParser::new().with_base_iri(&query.iri).unwrap().parse_query(&query.text());
    let dataset = parsed.ok().and_then(|query| query.dataset().cloned());
    let graphs =
        dataset.into_iter().flat_map(|dataset| dataset.default.into_iter().chain(dataset.named.into_iter().flatten()));
    graphs.map(|graph| File::at(root, graph.as_str())).collect()
}
