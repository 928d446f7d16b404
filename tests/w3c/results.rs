//! Compares answers as graphs, in which blank nodes may have any label.

use oxrdf::dataset::CanonicalizationAlgorithm;
use oxrdf::vocab::xsd;
use oxrdf::{BlankNode, Dataset, GraphName, Literal, NamedNode, Quad, Term};
use sparesults::{QueryResultsFormat, QueryResultsParser, SliceQueryResultsParserOutput};

use super::manifest::{File, Index, text};

const RESULT_SET: &str = "http://www.w3.org/2001/sw/DataAccess/tests/result-set#";

type Solution = Vec<(String, Term)>;

#[derive(Debug)]
pub enum Answer {
    Graph(Vec<Quad>),
    /// A boolean is one solution that binds it.
    Solutions(Vec<Solution>),
}

impl Answer {
    pub fn expected(file: &File) -> Self {
        if let Some(format) = QueryResultsFormat::from_extension(file.extension()) {
            return Self::read(&file.text(), format);
        }
        let quads = file.quads();
        let index = Index::of(&quads);
        if let [value] = index.all(RESULT_SET, "boolean").as_slice() {
            return Self::boolean(text(value) == "true");
        }
        if !quads.iter().any(|quad| text(&quad.object).starts_with(RESULT_SET)) {
            return Self::Graph(quads);
        }
        let (mut solutions, one) =
            (index.all(RESULT_SET, "solution"), |node, name| index.objects(node, RESULT_SET, name).first());
        solutions.sort_by_key(|solution| one(solution, "index").map(|place| text(place).parse::<u32>().unwrap()));
        let binding = |node| (text(one(node, "variable").unwrap()).into(), one(node, "value").unwrap().clone());
        Self::Solutions(
            solutions
                .into_iter()
                .map(|node| index.objects(node, RESULT_SET, "binding").iter().map(binding).collect())
                .collect(),
        )
    }

    pub fn read(text: &str, format: QueryResultsFormat) -> Self {
        let bindings = |solution: sparesults::QuerySolution| {
            solution.iter().map(|(name, term)| (name.as_str().into(), term.clone())).collect()
        };
        match QueryResultsParser::from_format(format).for_slice(text).unwrap() {
            SliceQueryResultsParserOutput::Boolean(value) => Self::boolean(value),
            SliceQueryResultsParserOutput::Solutions(solutions) => {
                Self::Solutions(solutions.map(Result::unwrap).map(bindings).collect())
            }
        }
    }

    fn boolean(value: bool) -> Self {
        Self::Solutions(vec![vec![("boolean".into(), Literal::from(value).into())]])
    }

    /// `by_value` tells the variables whose numbers may be spelt in any way.
    pub fn canonical(self, ordered: bool, as_set: bool, by_value: &dyn Fn(&str) -> bool) -> Dataset {
        let mut dataset = match self {
            Self::Graph(quads) => Dataset::from_iter(quads),
            Self::Solutions(mut solutions) => {
                solutions.iter_mut().for_each(|solution| solution.sort_by(|a, b| a.0.cmp(&b.0)));
                let mut seen = std::collections::HashSet::new();
                solutions.retain(|solution| seen.insert(solution.clone()) || !as_set);
                let quads = (0_i64..).zip(solutions).flat_map(|(place, solution)| {
                    let (node, place) = (BlankNode::default(), Literal::from(if ordered { place } else { 0 }));
                    solution.into_iter().chain([("-place".into(), place.into())]).map(move |(name, term)| {
                        let term = if by_value(&name) { respelt(term) } else { term };
                        Quad::new(
                            node.clone(),
                            NamedNode::new_unchecked(format!("urn:variable:{name}")),
                            term,
                            GraphName::DefaultGraph,
                        )
                    })
                });
                Dataset::from_iter(quads)
            }
        };
        dataset.canonicalize(CanonicalizationAlgorithm::Unstable);
        dataset
    }
}

fn respelt(term: Term) -> Term {
    match &term {
        Term::Literal(number) if [xsd::INTEGER, xsd::DECIMAL, xsd::FLOAT, xsd::DOUBLE].contains(&number.datatype()) => {
            let value = number.value().parse::<f64>();
            value.map_or_else(
                |_| term.clone(),
                |value| Literal::new_typed_literal(value.to_string(), number.datatype()).into(),
            )
        }
        _ => term,
    }
}
