//! Reads rules files: CONSTRUCT queries one after another, with `GRAPH` allowed in their templates.
//!
//! The parser takes one query and no `GRAPH` in a template, but takes both in an update. So each rule is parsed twice:
//! its template as `INSERT {…} WHERE {}`, and the rest as `CONSTRUCT {} …`.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::PathBuf;

use oxiri::Iri;
use spargebra::term::{GraphNamePattern, QuadPattern, TriplePattern};
use spargebra::{GraphUpdateOperation, Query};

use super::{Rule, Rules, names};
use crate::error::{Error, Result};
use crate::sparql::algebra::{Graph, Layer, Quad};
use crate::sparql::scan::{self, Kind, Token};
use crate::sparql::{Dataset, Lowering, Reader, SyntaxError};
use crate::stem::{Findings, Stem};
use crate::text_file;
use crate::xsd::text::Hash;

#[derive(Clone)]
pub struct Source {
    pub name: String,
    pub text: String,
}

/// The files at `paths`. A folder stands for the files in it that have `ending`, in the order of their names.
pub fn sources(paths: &[PathBuf], ending: &str) -> Result<Vec<Source>> {
    let mut files = Vec::new();
    for path in paths {
        let Ok(entries) = std::fs::read_dir(path) else {
            files.push(path.clone());
            continue;
        };
        let is_wanted = |file: &PathBuf| {
            file.extension().is_some_and(|own| own.eq_ignore_ascii_case(ending))
                && !file.file_name().unwrap_or_default().to_string_lossy().starts_with('.')
        };
        let mut inside: Vec<_> = entries.filter_map(|entry| Some(entry.ok()?.path())).filter(is_wanted).collect();
        if inside.is_empty() {
            return Err(Error::Input(format!("the folder {} holds no .{ending} file", path.display())));
        }
        inside.sort();
        files.extend(inside);
    }
    files.iter().map(|file| Ok(Source { name: file.display().to_string(), text: text_file::read(file)? })).collect()
}

impl Rules {
    pub fn read(sources: &[Source], reader: Reader<'_>, stem: &Stem, findings: &mut Findings<'_>) -> Result<Self> {
        let mut rules = Self::default();
        for source in sources {
            let mut file = File {
                source,
                reader,
                declarations: Vec::new(),
                base: Iri::parse_unchecked(reader.base.to_owned()),
                prefixes: BTreeMap::new(),
                salt: Hash::Md5.of(&source.text),
            };
            let (tokens, before) = (scan::tokens(&source.text), rules.rules.len());
            for part in statements(&tokens) {
                if !part[0].is("CONSTRUCT") {
                    file.declare(part)?;
                    continue;
                }
                let rule = file.rule(part)?;
                for (iri, problem) in names::unknown(&rule, stem) {
                    let mention = part.iter().rfind(|token| file.iri(token).is_some_and(|written| written == iri));
                    findings.missing(file.message(mention.unwrap_or(&part[0]).start, problem))?;
                }
                names::doubts(&rule).into_iter().for_each(|doubt| findings.warn(format!("{}: {doubt}", rule.origin)));
                rules.rules.push(rule);
            }
            if rules.rules.len() == before {
                findings.warn(format!("{} holds no rule", source.name));
            }
            rules.prefixes.extend(file.prefixes);
        }
        Ok(rules)
    }
}

/// The declarations and the queries. A keyword that starts one cannot occur inside another.
fn statements<'a, 'b>(tokens: &'a [Token<'b>]) -> impl Iterator<Item = &'a [Token<'b>]> {
    let parts = tokens.chunk_by(|_, next| !next.is_any(&["PREFIX", "BASE", "CONSTRUCT"]));
    parts.map(|part| if part.len() > 1 && part[part.len() - 1].is(";") { &part[..part.len() - 1] } else { part })
}

struct File<'a> {
    source: &'a Source,
    reader: Reader<'a>,
    declarations: Vec<Range<usize>>,
    base: Iri<String>,
    prefixes: BTreeMap<String, String>,
    salt: String,
}

/// A text to parse, put together from ranges of the file and from words of our own.
enum Part {
    Range(Range<usize>),
    Word(&'static str),
}

impl File<'_> {
    fn message(&self, offset: usize, message: String) -> String {
        format!("{}: {}", self.source.name, SyntaxError { offset, message }.located(&self.source.text))
    }

    fn declare(&mut self, tokens: &[Token<'_>]) -> Result<()> {
        let length = if tokens[0].is("PREFIX") { 3 } else { 2 };
        let iri = tokens.get(length - 1).filter(|token| token.kind == Kind::Iri).and_then(|token| self.iri(token));
        let refuse = |token: &Token<'_>, message: String| Err(Error::Input(self.message(token.start, message)));
        let stray = if tokens[0].is_any(&["PREFIX", "BASE"]) {
            tokens.get(length).filter(|_| iri.is_some())
        } else {
            tokens.first()
        };
        match (stray, iri) {
            (Some(token), _) => {
                return refuse(token, format!("expected PREFIX, BASE or CONSTRUCT, but found {}", token.text));
            }
            (_, Some(iri)) if length == 2 => self.base = Iri::parse_unchecked(iri),
            (_, Some(iri)) if tokens[1].kind == Kind::PrefixedName && tokens[1].text.ends_with(':') => {
                drop(self.prefixes.insert(tokens[1].text.trim_end_matches(':').into(), iri))
            }
            _ => return refuse(&tokens[0], "expected PREFIX name: <iri> or BASE <iri>, with a valid IRI".into()),
        }
        self.declarations.push(tokens[0].start..tokens[length - 1].end());
        Ok(())
    }

    fn iri(&self, token: &Token<'_>) -> Option<String> {
        match token.kind {
            Kind::Iri => Some(self.base.resolve(&token.text[1..token.text.len() - 1]).ok()?.into_inner()),
            Kind::PrefixedName => token
                .text
                .split_once(':')
                .and_then(|(prefix, local)| Some(format!("{}{}", self.prefixes.get(prefix)?, local.replace('\\', "")))),
            _ => None,
        }
    }

    fn rule(&self, tokens: &[Token<'_>]) -> Result<Rule> {
        let span = |from: usize, to: usize| {
            Part::Range(tokens.get(from).map_or(tokens[to].end(), |token| token.start)..tokens[to].end())
        };
        let last = tokens.len() - 1;
        let parse_query = |text: &str| self.reader.parse_query(text, &scan::tokens(text));
        let (quads, query) = match tokens.get(1).filter(|token| token.is("{")).and_then(|_| scan::closing(tokens, 1)) {
            Some(close) => {
                let update = self.parse(&[Part::Word("INSERT"), span(1, close), Part::Word("WHERE {}")], |text| {
                    self.reader.parse_update(text)
                })?;
                let inserted = update.operations.into_iter().flat_map(|operation| {
                    if let GraphUpdateOperation::DeleteInsert { insert, .. } = operation { insert } else { Vec::new() }
                });
                (inserted.collect(), self.parse(&[Part::Word("CONSTRUCT {}"), span(close + 1, last)], parse_query)?)
            }
            None => (Vec::new(), self.parse(&[span(0, last)], parse_query)?),
        };
        let Query::Construct { template, dataset, pattern, .. } = &query else {
            unreachable!("the text starts with CONSTRUCT")
        };
        let dataset = dataset.as_ref().map_or(Dataset::whole(false), Dataset::of_query);
        let mut lowering = Lowering::new(self.reader.base, dataset, self.reader.semantics, Layer::Stem);
        let mut body = lowering
            .top_pattern(&query, pattern)
            .map_err(|error| Error::Input(self.message(tokens[0].start, error.to_string())))?;
        body.seed_random_calls(&format!("{} {}", self.salt, tokens[0].start));
        let placed = quads.into_iter().map(|QuadPattern { subject, predicate, object, graph_name }| {
            (TriplePattern { subject, predicate, object }, graph_name)
        });
        let quad = |(triple, graph): (TriplePattern, GraphNamePattern)| {
            let [subject, predicate, object] = lowering.template_triple(&triple);
            let graph = match graph {
                GraphNamePattern::DefaultGraph => Graph::Default,
                GraphNamePattern::NamedNode(iri) => Graph::Named(iri.into()),
                GraphNamePattern::Variable(variable) => Graph::Named(lowering.node(&variable.into())),
            };
            Quad::published(subject, predicate, object, graph)
        };
        let template = placed
            .chain(template.iter().map(|triple| (triple.clone(), GraphNamePattern::DefaultGraph)))
            .map(quad)
            .collect();
        let origin =
            format!("{}: line {}", self.source.name, text_file::position(&self.source.text, tokens[0].start).0);
        Ok(Rule { origin, variables: lowering.variables, template, body, salt: self.salt.clone() })
    }

    /// Parses the declarations so far and then `parts`. An error gets its place in the file.
    fn parse<T>(&self, parts: &[Part], parse: impl Fn(&str) -> Result<T, SyntaxError>) -> Result<T> {
        let declarations: Vec<_> = self.declarations.iter().cloned().map(Part::Range).collect();
        let (mut text, mut origins) = (String::new(), Vec::new());
        for part in declarations.iter().chain(parts) {
            match part {
                Part::Word(word) => text.push_str(word),
                Part::Range(range) => {
                    origins.push((text.len(), range));
                    text.push_str(&self.source.text[range.clone()]);
                }
            }
            text.push('\n');
        }
        parse(&text).map_err(|error| {
            let origin = origins.iter().find(|(start, range)| error.offset <= start + range.len()).or(origins.last());
            Error::Input(self.message(
                origin.map_or(0, |(start, range)| range.end.min(range.start + error.offset.saturating_sub(*start))),
                error.message,
            ))
        })
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::seq::IndexedRandom;
    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::config::Config;
    use crate::stem::{Base, Naming};

    fn read(text: &str) -> Result<usize> {
        let (config, base) = (Config::default(), Base::parse("http://x.example/")?);
        let reader = Reader { base: "http://x.example/", limits: config.limits.shape(), semantics: config.semantics };
        let stem = Stem::of(Naming { base, style: Some(config.uris) }, Vec::new(), None);
        let source = Source { name: "r.rq".into(), text: text.into() };
        Ok(Rules::read(&[source], reader, &stem, &mut Findings::Lenient)?.rules.len())
    }

    #[test]
    fn rules_are_counted_right_and_any_damage_has_its_place() {
        let rules = [
            "construct { ?s <p> 'CONSTRUCT {' } WHERE { ?s ?p ?o }",
            "CONSTRUCT{GRAPH ?s{[]<CONSTRUCT>1}}{?s ?p ?o}LIMIT 1 ",
            "CONSTRUCT WHERE { ?s <p> ?construct }",
        ];
        let (gaps, mut random) =
            (["", "\n", ";", " # CONSTRUCT }\n", "PREFIX construct: <é#>", "BASE <a/>"], StdRng::seed_from_u64(7));
        for _ in 0..500 {
            let count = random.random_range(1..4);
            let text: String = (0..count)
                .flat_map(|_| [*rules.choose(&mut random).unwrap(), gaps.choose(&mut random).unwrap()])
                .collect();
            assert_eq!(read(&text).map_err(|error| error.to_string()), Ok(count), "{text}");

            let mut damaged = text.clone();
            damaged.remove(text.floor_char_boundary(random.random_range(0..text.len())));
            let message = read(&damaged).err().map(|error| error.to_string());
            assert!(
                message.as_ref().is_none_or(|message| message.starts_with("r.rq: line ")),
                "{damaged}: {message:?}"
            );
        }
    }
}
