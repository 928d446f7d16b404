//! What an owner should know before publishing: secrets, collisions with routes, and missing indexes.

use std::collections::{BTreeMap, BTreeSet};

use crate::database::Origin;
use crate::plan::relational::Source;
use crate::plan::scalar::Scalar;
use crate::plan::{Mapping, Piece, Provenance, Shape, Spelling, Template, Triple, View};
use crate::publish::locate::ABOUT;
use crate::query::Publication;
use crate::sparql::scan;
use crate::stem::guess::looks_secret;
use crate::web::RESERVED;

/// With `of_speed`, also those that are only about speed.
pub fn warnings(publication: &Publication, of_speed: bool) -> Vec<String> {
    let mut warnings = publication.warnings.clone();
    let mapping = publication.usual_mapping();
    warnings.extend(secrets(publication, mapping));
    warnings.extend(collisions(publication, mapping));
    for example in &publication.config().examples {
        let error = publication.settings.reader().query(&example.query, &scan::tokens(&example.query)).err();
        warnings.extend(error.map(|error| format!("the example \"{}\" is no valid query: {error}", example.title)));
    }
    let origins =
        publication.config().server.origins.iter().flatten().filter(|origin| *origin != "*" && !origin.contains("://"));
    warnings
        .extend(origins.map(|origin| format!("server.origins: {origin} matches no origin; write https://{origin}")));
    if of_speed {
        warnings.extend(unindexed(publication, mapping));
    }
    warnings
}

pub const SECRET_KEY: &str = "is part of the row key";

fn secrets(publication: &Publication, mapping: &Mapping) -> BTreeSet<String> {
    // A blank node's label does not show the columns that it is made from.
    let shown = mapping.triples().flat_map(|(view, triple)| {
        let shapes =
            triple.terms().flat_map(|term| &term.cases).map(|case| &case.shape).filter(|shape| !shape.is_blank());
        columns(view, shapes.flat_map(Shape::fields).map(|field| &field.scalar))
    });
    let warning = |(label, column, _): (String, String, bool)| {
        let mut tables = publication.stem.tables.iter().filter(|table| table.label == label);
        let advice = match tables
            .any(|table| table.key.as_ref().is_some_and(|key| table.names(key).contains(&column.as_str())))
        {
            true => format!("it {SECRET_KEY}, so give the table another key, or hide it with exclude = [\"{label}\"]"),
            false => format!("hide it with exclude = [\"{label}.{column}\"]"),
        };
        format!("the column {label}.{column} is published, and looks like a secret; {advice}")
    };
    shown.filter(|(_, column, _)| looks_secret(column)).map(warning).collect()
}

/// The table, the name and whether an index starts with it, of each column that the scalars read.
fn columns<'a>(view: &View, scalars: impl Iterator<Item = &'a Scalar>) -> Vec<(String, String, bool)> {
    let (scans, mut found) = (view.block.all_scans(), Vec::new());
    for scalar in scalars {
        scalar.reads(&mut |column| {
            if let Some(Source::Table(table)) =
                scans.iter().find(|scan| scan.alias == column.alias).map(|scan| &scan.source)
            {
                let (definition, is_table) = (&table.definition, table.definition.origin != Origin::View);
                found.extend(definition.columns.get(column.index).map(|own| {
                    (definition.label(), own.name.clone(), !is_table || definition.indexed.contains(&column.index))
                }));
            }
            false
        });
    }
    found
}

fn collisions(publication: &Publication, mapping: &Mapping) -> BTreeSet<String> {
    let base = publication.base().as_str();
    let tables = publication.stem.tables.iter().filter(|_| publication.shows_stem()).map(|table| table.path.as_str());
    let routes: Vec<_> = RESERVED.into_iter().chain(tables).collect();
    let minted = mapping
        .triples()
        .filter(|(view, _)| view.provenance == Provenance::Rule)
        .flat_map(|(_, triple)| [&triple.subject, &triple.object])
        .flat_map(|term| &term.cases);
    let templates: BTreeMap<_, _> = minted
        .filter(|case| case.shape.is_iri())
        .map(|case| case.shape.text())
        .filter(|text| text.prefix().starts_with(base))
        .map(|text| (text.sketch(), text))
        .collect();
    let documents: Vec<Template> = templates
        .values()
        .filter(|template| !template.sketch().contains('#'))
        .map(|template| template.pieces().iter().cloned().chain([Piece::Fixed(ABOUT.into())]).collect())
        .collect();
    let mut warnings = BTreeSet::new();
    for (sketch, template) in &templates {
        let is_other = |document: &&Template| document.sketch().strip_suffix(ABOUT) != Some(sketch);
        warnings.extend(documents.iter().filter(|document| document.may_equal(template)).find(is_other).map(
            |document| {
                format!(
                    "the IRIs <{sketch}> can collide with the documents <{}>, and share their page then",
                    document.sketch()
                )
            },
        ));
        let path: Template = template
            .split_at_fragment()
            .map_or(
                template.clone(),
                |(document, fragment)| if fragment.is_some() { document.trimmed(0, 1) } else { document },
            )
            .trimmed(base.len(), 0);
        let is_own_page = |route: &str| {
            path.as_fixed() == Some(route) && template.suffix().contains('#') && !RESERVED.contains(&route)
        };
        let collides = |route: &&&str| {
            if route.ends_with('/') {
                path.prefix().starts_with(**route)
            } else {
                !is_own_page(route) && path.may_equal(&Template::fixed(route))
            }
        };
        warnings.extend(routes.iter().find(collides).map(|route| {
            format!("the IRIs <{sketch}> can collide with the route {route}, and cannot be looked up then")
        }));
        warnings.extend(
            path.sketch()
                .contains('?')
                .then(|| format!("the IRIs <{sketch}> have a query part, so they cannot be looked up")),
        );
    }
    warnings
}

/// A resource's document looks for the rows that point at it.
fn unindexed(publication: &Publication, mapping: &Mapping) -> BTreeSet<String> {
    let scans = mapping.views().flat_map(|view| view.block.all_scans());
    let read: BTreeSet<_> = scans
        .filter_map(|scan| if let Source::Table(table) = &scan.source { Some(table.definition.label()) } else { None })
        .collect();
    let tables = publication
        .stem
        .tables
        .iter()
        .filter(|table| table.definition().origin != Origin::View && read.contains(&table.label));
    let links = tables.flat_map(|table| {
        table
            .properties
            .iter()
            .filter(|property| !property.links.is_empty())
            .map(move |property| (table, &property.columns))
    });
    let foreign_keys =
        links.filter(|(table, columns)| !columns.iter().any(|index| table.definition().indexed.contains(index)));
    let of_keys = foreign_keys.map(|(table, columns)| {
        format!(
            "the foreign key {} ({}) has no index, so finding the rows that point at one reads the whole table",
            table.label,
            table.names(columns).join(", ")
        )
    });
    let whole_iris = |(view, triple): (&View, &Triple)| {
        let pieces =
            triple.object.cases.iter().filter_map(|case| {
                if let Shape::Iri(template) = &case.shape { template.pieces().first() } else { None }
            });
        columns(
            view,
            pieces.filter_map(|piece| {
                if let Piece::Field(field, Spelling::Reference(_)) = piece { Some(&field.scalar) } else { None }
            }),
        )
    };
    let of_iris = mapping.triples().flat_map(whole_iris).filter(|(.., indexed)| !indexed);
    of_keys.chain(of_iris.map(|(table, column, _)| format!("the column {table}.{column} holds whole IRIs and has no index, so finding the links to a resource can read the whole table"))).collect()
}
