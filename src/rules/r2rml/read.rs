//! Reads and validates mapping documents.

use std::collections::HashMap;
use std::sync::LazyLock;

use oxrdf::vocab::rdf;
use oxrdf::{NamedNode, Term};
use oxttl::TurtleParser;
use regex::Regex;

use super::{LogicalTable, Mapping, ObjectMap, PredicateObjectMap, Segment, TermMap, TermType, TriplesMap};
use crate::error::{Error, Result, did_you_mean};
use crate::rules::Source;
use crate::vocabulary::R2RML;
use crate::xsd::text::is_language_tag;

const PROPERTIES: &str = "logicalTable tableName sqlQuery sqlVersion subject subjectMap class predicateObjectMap predicate predicateMap object objectMap \
    graph graphMap constant column template termType datatype language inverseExpression parentTriplesMap joinCondition child parent";

/// What is wrong, to be put after the name of the triples map.
type Checked<T> = Result<T, String>;

#[derive(Clone, Copy, PartialEq)]
enum Position {
    Subject,
    Predicate,
    Object,
    Graph,
}

/// The `rr:` properties of each node, by local name, in the order written.
#[derive(Default)]
struct Document {
    properties: HashMap<Term, Vec<(String, Term)>>,
    /// Each triples map, and its file.
    maps: Vec<(Term, String)>,
}

impl Mapping {
    /// The files are one mapping, so a triples map may have its parent in another.
    pub fn read(sources: &[Source], base: &str) -> Result<Self> {
        let (mut document, mut prefixes) = (Document::default(), Vec::new());
        for (number, source) in sources.iter().enumerate() {
            prefixes.extend(
                document
                    .add(source, number, base)
                    .map_err(|cause| Error::Input(format!("{}: {cause}", source.name)))?,
            );
        }
        let map = |(node, file): &(Term, String)| {
            let origin = format!("{file}: triples map {}", document.name(node));
            document.triples_map(node, origin.clone()).map_err(|cause| Error::Input(format!("{origin}: {cause}")))
        };
        prefixes.retain(|(_, iri): &(String, String)| iri != R2RML);
        Ok(Self { maps: document.maps.iter().map(map).collect::<Result<_>>()?, prefixes })
    }
}

impl Document {
    fn add(&mut self, source: &Source, number: usize, base: &str) -> Checked<Vec<(String, String)>> {
        let mut parser =
            TurtleParser::new().with_base_iri(base).map_err(|error| error.to_string())?.for_slice(&source.text);
        let own = |term: Term| {
            if let Term::BlankNode(blank) = &term {
                oxrdf::BlankNode::new_unchecked(format!("f{number}{}", blank.as_str())).into()
            } else {
                term
            }
        };
        let before = self.maps.len();
        for triple in parser.by_ref() {
            let triple = triple.map_err(|error| {
                format!(
                    "line {}, column {}: {}",
                    error.location().start.line + 1,
                    error.location().start.column + 1,
                    error.message()
                )
            })?;
            let (subject, name) = (own(triple.subject.into()), triple.predicate.as_str().strip_prefix(R2RML));
            let is_typed_map = triple.predicate == rdf::TYPE
                && matches!(&triple.object, Term::NamedNode(class) if class.as_str().strip_prefix(R2RML) == Some("TriplesMap"));
            if (is_typed_map || matches!(name, Some("logicalTable" | "subjectMap" | "subject" | "predicateObjectMap")))
                && self.maps.iter().all(|(map, _)| *map != subject)
            {
                self.maps.push((subject.clone(), source.name.clone()));
            }
            let (properties, property) =
                (self.properties.entry(subject).or_default(), name.map(|name| (name.to_owned(), own(triple.object))));
            properties.extend(property.filter(|property| !properties.contains(property)));
        }
        let owner = |node| {
            self.maps
                .iter()
                .find(|(map, _)| self.reaches(map, node, 4))
                .map_or_else(String::new, |(map, _)| format!("triples map {}: ", self.name(map)))
        };
        for (node, (name, _)) in self
            .properties
            .iter()
            .flat_map(|(node, properties)| properties.iter().map(move |property| (node, property)))
        {
            if !PROPERTIES.split_whitespace().any(|known| known == name) {
                return Err(format!(
                    "{}unknown property rr:{name}{}",
                    owner(node),
                    did_you_mean(name, PROPERTIES.split_whitespace()).replace("mean ", "mean rr:")
                ));
            }
        }
        if self.maps.len() == before {
            return Err(format!("it holds no triples map; R2RML's namespace is <{R2RML}>"));
        }
        Ok(parser.prefixes().map(|(name, iri)| (name.into(), iri.into())).collect())
    }

    fn reaches(&self, from: &Term, to: &Term, depth: usize) -> bool {
        let mut parts = self.properties.get(from).into_iter().flatten().filter(|(name, _)| name != "parentTriplesMap");
        from == to || depth > 0 && parts.any(|(_, part)| self.reaches(part, to, depth - 1))
    }

    fn name(&self, map: &Term) -> String {
        let number = 1 + self.maps.iter().position(|(other, _)| other == map).unwrap_or(0);
        if map.is_blank_node() { format!("number {number}") } else { map.to_string() }
    }

    fn all<'a>(&'a self, node: &Term, name: &'a str) -> impl Iterator<Item = &'a Term> + use<'a> {
        self.properties.get(node).into_iter().flatten().filter(move |(own, _)| own == name).map(|(_, value)| value)
    }

    fn optional<'a>(&'a self, node: &Term, name: &'a str) -> Checked<Option<&'a Term>> {
        let mut values = self.all(node, name);
        let first = values.next();
        if values.next().is_some() { Err(format!("rr:{name} is given more than once")) } else { Ok(first) }
    }

    fn text(&self, node: &Term, name: &str) -> Checked<Option<String>> {
        let text = |value: &Term| {
            if let Term::Literal(literal) = value {
                Ok(literal.value().to_owned())
            } else {
                Err(format!("rr:{name} must be a string, not {value}"))
            }
        };
        self.optional(node, name)?.map(text).transpose()
    }

    fn triples_map(&self, node: &Term, origin: String) -> Checked<TriplesMap> {
        let table = self.optional(node, "logicalTable")?.ok_or("it has no rr:logicalTable")?;
        let table = match (self.text(table, "tableName")?, self.text(table, "sqlQuery")?) {
            (Some(name), None) => LogicalTable::Name(name),
            (None, Some(query)) => LogicalTable::Query(without_terminator(&query).into()),
            _ => return Err("its rr:logicalTable needs exactly one of rr:tableName and rr:sqlQuery".into()),
        };
        let [subject] = <[_; 1]>::try_from(self.term_maps(node, Position::Subject)?)
            .map_err(|_| "it needs exactly one rr:subjectMap or rr:subject")?;
        let (mut classes, mut graphs) = (Vec::new(), Vec::new());
        for subject_map in self.all(node, "subjectMap") {
            classes = self.all(subject_map, "class").map(|class| iri(class, "class")).collect::<Checked<_>>()?;
            graphs = self.term_maps(subject_map, Position::Graph)?;
        }
        let predicate_objects =
            self.all(node, "predicateObjectMap").map(|map| self.predicate_object_map(map)).collect::<Checked<_>>()?;
        Ok(TriplesMap { origin, table, subject, classes, graphs, predicate_objects })
    }

    fn predicate_object_map(&self, node: &Term) -> Checked<PredicateObjectMap> {
        let mut objects: Vec<_> = self.term_maps(node, Position::Object)?.into_iter().map(ObjectMap::Term).collect();
        for map in self.all(node, "objectMap") {
            let Some(parent) = self.optional(map, "parentTriplesMap")? else { continue };
            let parent = self
                .maps
                .iter()
                .position(|(other, _)| other == parent)
                .ok_or_else(|| format!("its rr:parentTriplesMap {parent} is no triples map"))?;
            let columns = |condition| {
                self.text(condition, "child")?
                    .zip(self.text(condition, "parent")?)
                    .ok_or_else(|| "an rr:joinCondition needs rr:child and rr:parent".to_owned())
            };
            objects.push(ObjectMap::Reference(
                parent,
                self.all(map, "joinCondition").map(columns).collect::<Checked<_>>()?,
            ));
        }
        let predicates = self.term_maps(node, Position::Predicate)?;
        if predicates.is_empty() || objects.is_empty() {
            return Err("an rr:predicateObjectMap needs a predicate and an object".into());
        }
        Ok(PredicateObjectMap { predicates, objects, graphs: self.term_maps(node, Position::Graph)? })
    }

    fn term_maps(&self, node: &Term, position: Position) -> Checked<Vec<TermMap>> {
        let (shortcut, full) = match position {
            Position::Subject => ("subject", "subjectMap"),
            Position::Predicate => ("predicate", "predicateMap"),
            Position::Object => ("object", "objectMap"),
            Position::Graph => ("graph", "graphMap"),
        };
        let maps = self
            .all(node, full)
            .filter(|map| position != Position::Object || self.all(map, "parentTriplesMap").next().is_none());
        let maps = maps.map(|map| self.term_map(map, position).map_err(|cause| format!("in an rr:{full}, {cause}")));
        self.all(node, shortcut).map(|term| constant(term, position)).chain(maps).collect()
    }

    fn term_map(&self, node: &Term, position: Position) -> Checked<TermMap> {
        let (datatype, language) = (
            self.optional(node, "datatype")?.map(|datatype| iri(datatype, "datatype")).transpose()?,
            self.text(node, "language")?,
        );
        let (column, template) = (self.text(node, "column")?, self.text(node, "template")?);
        let is_literal = position == Position::Object && (column.is_some() || datatype.is_some() || language.is_some());
        let written = self.optional(node, "termType")?.map(|term_type| iri(term_type, "termType")).transpose()?;
        let name = written.as_ref().map_or(if is_literal { "Literal" } else { "IRI" }, |written| {
            written.as_str().strip_prefix(R2RML).unwrap_or(written.as_str())
        });
        let term_type = match (name, position, datatype, language) {
            ("IRI", _, None, None) => TermType::Iri,
            ("BlankNode", Position::Subject | Position::Object, None, None) => TermType::BlankNode,
            ("Literal", Position::Object, None, None) => TermType::Natural,
            ("Literal", Position::Object, Some(datatype), None) if datatype != rdf::LANG_STRING => {
                TermType::Typed(datatype)
            }
            // BCP 47 has registered no language of more than three letters.
            ("Literal", Position::Object, None, Some(tag))
                if is_language_tag(&tag) && tag.split('-').next().is_some_and(|first| first.len() <= 3) =>
            {
                TermType::Tagged(tag.to_ascii_lowercase())
            }
            ("Literal", Position::Object, None, Some(tag)) => {
                return Err(format!("{tag} is not a valid language tag; use one such as en or pt-BR"));
            }
            (_, _, None, None) => return Err(format!("the term type {name} is not allowed")),
            _ => return Err("only a literal can have rr:datatype or rr:language, and not both".into()),
        };
        match (self.optional(node, "constant")?, column, template) {
            (Some(term), None, None) => constant(term, position),
            (None, Some(column), None) => Ok(TermMap::Column(column, term_type)),
            (None, None, Some(template)) => Ok(TermMap::Template(segments(&template)?, term_type)),
            _ => Err("exactly one of rr:constant, rr:column and rr:template is needed".into()),
        }
    }
}

fn iri(term: &Term, property: &str) -> Checked<NamedNode> {
    if let Term::NamedNode(iri) = term {
        Ok(iri.clone())
    } else {
        Err(format!("rr:{property} must be an IRI, not {term}"))
    }
}

fn constant(term: &Term, position: Position) -> Checked<TermMap> {
    let is_allowed = term.is_named_node() || term.is_literal() && position == Position::Object;
    if is_allowed {
        Ok(TermMap::Constant(term.clone()))
    } else {
        Err(format!("the constant {term} cannot stand there; it must be an IRI, or in an object a literal"))
    }
}

fn segments(template: &str) -> Checked<Vec<Segment>> {
    let (mut segments, mut text, mut in_braces) = (Vec::new(), String::new(), false);
    let broken = || {
        format!(
            "the template {template} has a stray brace or backslash; write \\\\{{, \\\\}} and \\\\\\\\ for those characters"
        )
    };
    let mut characters = template.chars();
    while let Some(character) = characters.next() {
        match (character, in_braces) {
            ('\\', _) => text.push(characters.next().filter(|next| "{}\\".contains(*next)).ok_or_else(broken)?),
            ('{', false) => segments.push(Segment::Text(std::mem::take(&mut text))),
            ('}', true) => segments.push(Segment::Column(std::mem::take(&mut text))),
            ('{' | '}', _) => return Err(broken()),
            _ => text.push(character),
        }
        in_braces ^= matches!(character, '{' | '}');
    }
    segments.push(Segment::Text(text));
    if in_braces { Err(broken()) } else { Ok(segments) }
}

/// The statement without a final semicolon and the comments after that, so that it can stand in parentheses.
fn without_terminator(sql: &str) -> &str {
    static TOKEN: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r#"(?s)--[^\n]*|/\*.*?\*/|'[^']*'|"[^"]*"|`[^`]*`|\S"#).expect("the pattern is valid")
    });
    let tokens: Vec<_> = TOKEN
        .find_iter(sql)
        .filter(|token| !["--", "/*"].iter().any(|start| token.as_str().starts_with(start)))
        .collect();
    let terminator = tokens.iter().rev().take_while(|token| token.as_str() == ";").last();
    sql[..terminator.map_or(sql.len(), regex::Match::start)].trim()
}
