//! The published classes and properties, worked out from the mapping without reading any row.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};

use oxrdf::vocab::{rdf, xsd};
use oxrdf::{Literal, NamedNode, NamedNodeRef, Term};
use spargebra::algebra::AggregateFunction;

use super::locate::ABOUT;
use super::members::Listing;
use super::paging::{self, GROUP, OBJECT, POSITION, SUBJECT, select};
use crate::database::{Kind, Origin, Storage, Table};
use crate::error::Result;
use crate::plan::relational::Source;
use crate::plan::scalar::{Field, TRUE};
use crate::plan::{Binding, Piece, Provenance, Shape, Spelling, Template, Triple, View, datatype};
use crate::query::Request;
use crate::sparql::algebra::{Aggregate, Argument, Expression, Graph, Grouping, Layer, Node, Pattern, Quad, Variable};
use crate::stem::{self, Stem, StemTable};
use crate::vocabulary::RDF_JSON;

/// Members are counted up to this many. Past it, the catalogue's estimate is given.
pub const MOST_COUNTED: u64 = 10_000;
const MOST_COUNTED_CLASSES: usize = 200;

#[derive(Clone, Default)]
pub struct Overview {
    pub classes: Vec<Class>,
    class_places: foldhash::HashMap<String, usize>,
    /// By a column's property: the place of its class, and its own there.
    column_places: foldhash::HashMap<NamedNode, (usize, usize)>,
    /// Those of the interface graph.
    pub properties: Vec<Property>,
    /// Whether there are triples whose predicate only the data tells.
    pub has_open_predicates: bool,
    /// Whether there are subjects whose fragment only the data tells.
    pub has_open_subjects: bool,
    /// Whether there are IRIs of the site's own that no template tells.
    pub has_open_iris: bool,
    pub has_constant_subjects: bool,
    /// Whether a resource can have the address of the document about another.
    pub may_end_in_about: bool,
    /// Whether there are members of classes that only the data tells.
    has_open_classes: bool,
    /// The documents, each with its `#`, of the terms other than subjects whose fragment only the data tells.
    open_documents: Vec<Template>,
}

#[derive(Clone)]
pub struct Class {
    pub iri: NamedNode,
    pub label: String,
    pub comment: Option<String>,
    /// Its schema page, or its list of members.
    pub page: NamedNode,
    pub is_table: bool,
    pub properties: Vec<Property>,
    pub estimate: Option<u64>,
    /// Whether counting a bounded number of members is sure to be quick.
    is_countable: bool,
}

#[derive(Clone)]
pub struct Property {
    pub iri: NamedNode,
    pub label: String,
    pub comment: Option<String>,
    pub datatypes: Vec<NamedNode>,
    pub targets: Vec<NamedNode>,
    pub is_link: bool,
    /// Whether some of its subjects are in no class.
    pub has_classless_subjects: bool,
    pub column: Option<ColumnFacts>,
}

#[derive(Clone)]
pub struct ColumnFacts {
    pub declared: String,
    pub is_key: bool,
    pub is_required: bool,
    pub is_single: bool,
    pub has_misfits: bool,
}

#[derive(Clone, Copy)]
pub enum Size {
    Exactly(u64),
    About(u64),
    Over(u64),
}

impl Overview {
    pub fn of(request: &Request<'_>) -> Self {
        let (publication, mut overview) = (&request.publication, Self::default());
        let stem = &publication.stem;
        overview
            .classes
            .extend(stem.tables.iter().filter(|_| publication.shows_stem()).map(|table| table_class(table, stem)));
        for (place, class) in overview.classes.iter().enumerate() {
            overview.class_places.insert(class.iri.as_str().into(), place);
            let columns = class.properties.iter().enumerate();
            overview.column_places.extend(columns.map(|(own, column)| (column.iri.clone(), (place, own))));
        }
        let triples: Vec<_> =
            request.mapping().triples().filter(|(view, _)| view.provenance != Provenance::Table).collect();
        overview.add_interface(request, &triples);
        let any = Piece::Field(Field::computed(Kind::Text, TRUE), Spelling::Plain);
        let any_about = Template::from_iter([any, Piece::Fixed(ABOUT.into())]);
        for (_, triple) in &triples {
            overview.has_open_predicates |= triple.fixed_predicate().is_none();
            overview.has_open_classes |=
                triple.fixed_class().is_none() && triple.fixed_predicate().is_none_or(|iri| *iri == rdf::TYPE);
            for case in triple.terms().skip(1).flat_map(|term| &term.cases).filter(|case| case.shape.is_iri()) {
                if let Some((document, Some(fragment))) = case.shape.text().split_at_fragment() {
                    overview.open_documents.extend(fragment.as_fixed().is_none().then_some(document));
                }
            }
            for shape in triple.subject.cases.iter().map(|case| &case.shape).filter(|shape| shape.is_iri()) {
                let text = shape.text();
                let may_be_own = stem.naming.base.as_str().starts_with(text.prefix())
                    || stem.naming.base.relative(text.prefix()).is_some();
                overview.has_constant_subjects |= may_be_own && shape.constant().is_some();
                overview.has_open_subjects |= may_be_own
                    && text
                        .split_at_fragment()
                        .is_none_or(|(_, fragment)| fragment.is_some_and(|fragment| fragment.as_fixed().is_none()));
                overview.has_open_iris |= text.prefix().is_empty();
                overview.may_end_in_about |= may_be_own && text.may_equal(&any_about);
            }
        }
        for head in request.unplanned_rules().into_iter().flat_map(|(_, rule)| &rule.template) {
            (overview.has_open_subjects, overview.has_open_iris, overview.may_end_in_about) = (true, true, true);
            overview.has_open_classes |=
                head.predicate.iri().is_none_or(|iri| *iri == rdf::TYPE && head.object.iri().is_none());
            match (head.predicate.iri(), head.object.iri()) {
                (None, _) => overview.has_open_predicates = true,
                (Some(predicate), Some(class)) if *predicate == rdf::TYPE => {
                    overview.class_mut(class, request).is_countable = false
                }
                (Some(predicate), _) => {
                    property_mut(&mut overview.properties, predicate, request).has_classless_subjects = true
                }
            }
        }
        overview
    }

    /// A property belongs to the classes whose members are named by the same template as its subjects.
    fn add_interface(&mut self, request: &Request<'_>, triples: &[(&View, &Triple)]) {
        let mut classes_by_node: HashMap<String, Vec<NamedNode>> = HashMap::new();
        for (view, triple, class) in
            request.mapping().triples().filter_map(|(view, triple)| Some((view, triple, triple.fixed_class()?)))
        {
            sketches(&triple.subject).for_each(|sketch| classes_by_node.entry(sketch).or_default().push(class.clone()));
            if view.provenance != Provenance::Table {
                self.class_mut(class, request).add_source(view);
            }
        }
        let classes_of = |binding| {
            sketches(binding)
                .flat_map(|sketch| classes_by_node.get(&sketch).cloned().unwrap_or_default())
                .collect::<Vec<_>>()
        };
        for (triple, predicate) in triples
            .iter()
            .filter(|(_, triple)| triple.fixed_class().is_none())
            .filter_map(|(_, triple)| Some((triple, triple.fixed_predicate()?)))
        {
            let (owners, targets) = (classes_of(&triple.subject), classes_of(&triple.object));
            let of_owners = self
                .classes
                .iter_mut()
                .filter(|class| !class.is_table && owners.contains(&class.iri))
                .map(|class| &mut class.properties);
            for list in of_owners.chain([&mut self.properties]) {
                let property = property_mut(list, predicate, request);
                property.is_link |= triple.object.cases.iter().any(|case| !case.shape.is_literal());
                property.has_classless_subjects |= owners.is_empty();
                add_new(&mut property.targets, targets.iter().cloned());
                add_new(
                    &mut property.datatypes,
                    triple.object.cases.iter().filter_map(|case| datatype_of(&case.shape)),
                );
            }
        }
    }

    fn class_mut(&mut self, iri: &NamedNode, request: &Request<'_>) -> &mut Class {
        let place = *self.class_places.entry(iri.as_str().into()).or_insert_with(|| {
            let (label, page) = (
                request.publication.short_name(iri.as_str()).into_owned(),
                Listing::Class(iri.clone()).page(request.publication.base()),
            );
            self.classes.push(Class {
                iri: iri.clone(),
                label,
                comment: None,
                page,
                is_table: false,
                properties: Vec::new(),
                estimate: None,
                is_countable: true,
            });
            self.classes.len() - 1
        });
        &mut self.classes[place]
    }

    /// Whether the interface graph or the quad table may have triples with this predicate.
    pub fn may_have(&self, predicate: NamedNodeRef<'_>) -> bool {
        self.has_open_predicates || self.properties.iter().any(|property| property.iri == predicate)
    }

    pub fn has_open_fragments(&self, document: &str) -> bool {
        self.open_documents.iter().any(|open| open.may_equal(&Template::fixed(&format!("{document}#"))))
    }

    pub fn class(&self, iri: &str) -> Option<&Class> {
        self.class_places.get(iri).map(|&place| &self.classes[place])
    }

    /// The column whose property this is, with its table's class.
    pub fn column(&self, iri: &NamedNode) -> Option<(&Class, &Property)> {
        self.column_places.get(iri).map(|&(class, own)| (&self.classes[class], &self.classes[class].properties[own]))
    }

    /// Each class's size, with the classes added that only the data tells. Reads a bounded number of rows for each.
    pub fn counted(&self, request: &mut Request<'_>) -> Result<(Cow<'_, Self>, Vec<Option<Size>>)> {
        let is_large = |class: &Class| class.estimate.is_some_and(|rows| rows > MOST_COUNTED);
        let mut sizes: Vec<_> = self.classes.iter().map(|class| class.estimate.map(Size::About)).collect();
        let members = |class: Node| Quad::published(SUBJECT, rdf::TYPE.into_owned(), class, Graph::All);
        let count = |(place, class): (i64, &Class)| {
            count_first(members(class.iri.clone().into()), Vec::new())
                .extend(GROUP, Expression::Constant(Literal::from(place).into()))
        };
        let counted = || {
            (0..)
                .zip(&self.classes)
                .filter(|(_, class)| class.is_countable && !is_large(class))
                .take(MOST_COUNTED_CLASSES)
        };
        let open = || count_first(Quad { layer: Layer::Open, ..members(OBJECT.into()) }, vec![OBJECT]);
        let job = request.prepare_for("sizes", &[], |_| {
            select(Pattern::union(counted().map(count).chain(self.has_open_classes.then(open))))
        })?;
        let (mut found, mut read) = (BTreeMap::new(), 0);
        for row in request.rows(&job)? {
            let members = paging::number(&row, POSITION) as u64;
            match &row[OBJECT.0] {
                None => {
                    sizes[paging::number(&row, GROUP)] =
                        Some(if members > MOST_COUNTED { Size::Over(MOST_COUNTED) } else { Size::Exactly(members) })
                }
                Some(class) => {
                    read += members;
                    if let Term::NamedNode(iri) = class {
                        found.insert(iri.clone(), members);
                    }
                }
            }
        }
        let mut overview = Cow::Borrowed(self);
        let new = found.iter().filter(|(iri, _)| self.class(iri.as_str()).is_none());
        for (iri, &members) in new.take(MOST_COUNTED_CLASSES) {
            overview.to_mut().class_mut(iri, request);
            sizes.push(Some(if read > MOST_COUNTED { Size::Over(members - 1) } else { Size::Exactly(members) }));
        }
        Ok((overview, sizes))
    }
}

/// Counts up to one solution more than `MOST_COUNTED`, as `POSITION`.
fn count_first(quad: Quad, keys: Vec<Variable>) -> Pattern {
    let count = Aggregate {
        result: POSITION,
        function: AggregateFunction::Count,
        distinct: false,
        argument: Argument::Solution(Vec::new()),
    };
    let first = Pattern::Quad(quad).first(keys.clone(), MOST_COUNTED as usize + 1);
    Pattern::Group(first.into(), Grouping { keys, aggregates: vec![count] })
}

impl Class {
    /// A table's size tells the class's only if the rule takes every row of it.
    fn add_source(&mut self, view: &View) {
        let tables: Vec<_> = view
            .block
            .scans
            .iter()
            .map(|scan| if let Source::Table(table) = &scan.source { Some(&table.definition) } else { None })
            .collect();
        let is_small = |table: &Option<&Table>| {
            table.is_some_and(|table| {
                table.origin == Origin::Table && table.estimated_rows.is_none_or(|rows| rows <= MOST_COUNTED)
            })
        };
        let whole = if let ([Some(table)], true) = (tables.as_slice(), view.block.conditions.is_empty()) {
            table.estimated_rows
        } else {
            None
        };
        self.is_countable &= tables.iter().all(is_small);
        self.estimate = whole.map(|rows| rows + self.estimate.unwrap_or(0)).or(self.estimate);
    }
}

fn sketches(binding: &Binding) -> impl Iterator<Item = String> {
    binding
        .cases
        .iter()
        .filter(|case| !case.shape.is_literal())
        .map(|case| case.shape.text().sketch())
        .filter(|sketch| sketch != "{}")
}

fn datatype_of(shape: &Shape) -> Option<NamedNode> {
    match shape {
        Shape::Natural(field) if field.data_type.storage() == Some(Storage::Dynamic) => None,
        Shape::Constant(Term::Literal(_)) | Shape::Natural(_) | Shape::Literal(_) => {
            shape.to_literal().datatype.as_fixed().map(NamedNode::new_unchecked)
        }
        _ => None,
    }
}

fn add_new(list: &mut Vec<NamedNode>, more: impl Iterator<Item = NamedNode>) {
    more.for_each(|iri| list.extend(Some(iri).filter(|iri| !list.contains(iri))));
}

fn property_mut<'a>(list: &'a mut Vec<Property>, iri: &NamedNode, request: &Request<'_>) -> &'a mut Property {
    let place = list.iter().position(|property| property.iri == *iri).unwrap_or(list.len());
    if place == list.len() {
        let label = request.publication.short_name(iri.as_str()).into_owned();
        list.push(Property {
            iri: iri.clone(),
            label,
            comment: None,
            datatypes: Vec::new(),
            targets: Vec::new(),
            is_link: false,
            has_classless_subjects: false,
            column: None,
        });
    }
    &mut list[place]
}

fn table_class(table: &StemTable, stem: &Stem) -> Class {
    let definition = table.definition();
    Class {
        iri: table.class.clone(),
        label: table.label.clone(),
        comment: definition.comment.clone(),
        page: stem.naming.base.join(&table.path),
        is_table: true,
        properties: table.properties.iter().map(|property| column_property(table, property, stem)).collect(),
        estimate: definition.estimated_rows,
        is_countable: definition.origin != Origin::View,
    }
}

fn column_property(table: &StemTable, property: &stem::Property, stem: &Stem) -> Property {
    let (column, is_link) = (table.column(property.columns[0]), !property.links.is_empty());
    let is_plain = property.columns.len() == 1;
    let datatype = match datatype(column.data_type.kind) {
        xsd::FLOAT if stem.naming.is_direct() => xsd::DOUBLE,
        RDF_JSON if stem.naming.is_direct() => xsd::STRING,
        datatype => datatype,
    };
    let targets: BTreeMap<_, _> =
        property.links.iter().map(|link| (link.target, stem.tables[link.target].class.clone())).collect();
    Property {
        iri: property.iri.clone(),
        label: table.names(&property.columns).join(", "),
        comment: column.comment.clone().filter(|_| is_plain),
        datatypes: Vec::from_iter(
            (!is_link && column.data_type.storage != Storage::Dynamic).then(|| datatype.into_owned()),
        ),
        targets: targets.into_values().collect(),
        is_link,
        has_classless_subjects: false,
        column: Some(ColumnFacts {
            declared: if is_plain { column.declared.clone() } else { String::new() },
            is_key: is_plain && table.key.iter().flatten().any(|index| *index == property.columns[0]),
            is_required: !column.nullable && !column.is_array && !is_link,
            is_single: !column.is_array
                && property.links.len() <= 1
                && property.links.iter().all(|link| stem.tables[link.target].is_unique_in(&link.target_columns)),
            has_misfits: column.data_type.misfits,
        }),
    }
}
