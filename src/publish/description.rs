//! What the site says about itself in RDF: the home page, schema pages, VoID and the service description.

use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{Literal, NamedNode, Term};

use super::Graph;
use super::members::{Listing, Members};
use super::overview::{Class, Overview, Size};
use crate::output::Format;
use crate::query::Publication;
use crate::vocabulary::{DCTERMS, FOAF, HYDRA, RDF, RDFS, SERVICE, VOID, iri};

/// No table's class can have this name, since a dot in a name is escaped and a schema's name is not empty.
pub fn dataset(publication: &Publication) -> NamedNode {
    publication.base().join("#.dataset")
}

fn text(text: &str) -> Literal {
    text.into()
}

fn iri_or_text(value: &String) -> Term {
    NamedNode::new(value).map_or_else(|_| text(value).into(), Term::from)
}

pub fn void(publication: &Publication, overview: &Overview, sizes: &[Option<Size>], page: &NamedNode) -> Graph {
    let (mut graph, base, about) = (Graph::default(), publication.base(), &publication.config().dataset);
    graph.about(page.clone()).is_a(VOID, "DatasetDescription").has(FOAF, "primaryTopic", dataset(publication));
    let partitions: Vec<_> =
        (0..overview.classes.len() + overview.properties.len()).map(|_| graph.blank_node()).collect();
    let (of_classes, of_properties) = partitions.split_at(overview.classes.len());
    graph
        .about(dataset(publication))
        .is_a(VOID, "Dataset")
        .has(DCTERMS, "title", text(publication.title()))
        .has_all(DCTERMS, "description", about.description.as_deref().map(text))
        .has_all(DCTERMS, "license", about.license.as_ref().map(iri_or_text))
        .has_all(DCTERMS, "publisher", about.publisher.as_ref().map(iri_or_text))
        .has(FOAF, "homepage", base.join(""))
        .has(VOID, "uriSpace", text(base.as_str()))
        .has(VOID, "sparqlEndpoint", base.join("sparql"))
        .has(VOID, "dataDump", base.join("-/dump"))
        .has_all(RDFS, "seeAlso", ["-/void", "-/shapes", "-/fragments"].map(|path| base.join(path)))
        .has_all(RDFS, "seeAlso", overview.has_open_predicates.then(|| Listing::Subjects(None).page(base)))
        .has_all(VOID, "classPartition", of_classes.iter().cloned())
        .has_all(VOID, "propertyPartition", of_properties.iter().cloned());
    for ((class, size), partition) in overview.classes.iter().zip(sizes).zip(of_classes) {
        let entities = size.and_then(|size| {
            if let Size::Exactly(count) | Size::About(count) = size { i64::try_from(count).ok() } else { None }
        });
        graph
            .about(partition.clone())
            .has(VOID, "class", class.iri.clone())
            .has_all(VOID, "entities", entities.map(Literal::from))
            .with(rdfs::SEE_ALSO, class.page.clone());
    }
    for (property, partition) in overview.properties.iter().zip(of_properties) {
        graph
            .about(partition.clone())
            .has(VOID, "property", property.iri.clone())
            .with(rdfs::SEE_ALSO, Listing::Subjects(Some(property.iri.clone())).page(base));
    }
    graph
}

pub fn home(publication: &Publication, overview: &Overview, sizes: &[Option<Size>]) -> Graph {
    let mut graph = void(publication, overview, sizes, &publication.base().join(""));
    overview.classes.iter().filter(|class| class.is_table).for_each(|class| describe_class(class, &mut graph));
    graph
}

fn describe_class(class: &Class, graph: &mut Graph) {
    let mut about = graph.about(class.iri.clone());
    about.is_a(RDFS, "Class").with(rdfs::LABEL, text(&class.label)).has_all(
        RDFS,
        "comment",
        class.comment.as_deref().map(text),
    );
    about.with(rdfs::SEE_ALSO, class.page.clone());
}

/// A table's schema page, or a list of members. `page` is its own address.
pub fn listing(class: Option<&Class>, members: &Members, page: &NamedNode, next: Option<&NamedNode>) -> Graph {
    let mut graph = Graph::default();
    for class in class.iter().filter(|class| class.is_table) {
        describe_class(class, &mut graph);
        for property in &class.properties {
            // Several ranges would say that each value is of all of them.
            let range = match (property.targets.as_slice(), property.datatypes.as_slice()) {
                ([range], []) | ([], [range]) => range.clone(),
                _ => iri(RDFS, if property.is_link { "Resource" } else { "Literal" }),
            };
            let mut about = graph.about(property.iri.clone());
            about.is_a(RDF, "Property").with(rdfs::LABEL, text(&property.label)).has_all(
                RDFS,
                "comment",
                property.comment.as_deref().map(text),
            );
            about.with(rdfs::DOMAIN, class.iri.clone()).with(rdfs::RANGE, range);
        }
    }
    graph.about(page.clone()).has_all(HYDRA, "member", members.nodes.iter().cloned()).has_all(
        HYDRA,
        "next",
        next.cloned(),
    );
    graph.quads.extend(members.quads.iter().cloned());
    graph
}

pub fn service(publication: &Publication) -> Graph {
    let (mut graph, endpoint, config) = (Graph::default(), publication.base().join("sparql"), publication.config());
    let format = |format: &Format| {
        let name = match format {
            Format::Json | Format::Xml | Format::Csv | Format::Tsv => format!("SPARQL_Results_{}", format.title()),
            _ => format.title().replace('/', "_"),
        };
        iri("http://www.w3.org/ns/formats/", &name)
    };
    let features =
        [("UnionDefaultGraph", config.union_default_graph), ("BasicFederatedQuery", !config.service.allow.is_empty())];
    let (default_dataset, default_graph) = (dataset(publication), graph.blank_node());
    graph
        .about(endpoint.clone())
        .is_a(SERVICE, "Service")
        .has(SERVICE, "endpoint", endpoint)
        .has(SERVICE, "supportedLanguage", iri(SERVICE, "SPARQL11Query"))
        .has_all(
            SERVICE,
            "resultFormat",
            Format::SOLUTIONS.iter().filter(|&&format| format != Format::Sheet).chain(&Format::GRAPHS).map(format),
        )
        .has_all(SERVICE, "feature", features.into_iter().filter(|(_, has)| *has).map(|(name, _)| iri(SERVICE, name)))
        .has(SERVICE, "defaultDataset", default_dataset.clone());
    graph.about(default_dataset).is_a(SERVICE, "Dataset").has(SERVICE, "defaultGraph", default_graph.clone());
    graph.about(default_graph).with(rdf::TYPE, iri(SERVICE, "Graph"));
    graph
}
