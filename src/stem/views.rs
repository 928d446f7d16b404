//! The triples of each table's rows, as views for the planner.

use std::sync::Arc;

use oxrdf::vocab::rdf;
use xxhash_rust::xxh3::xxh3_64;

use super::{Link, Property, Stem, StemTable};
use crate::database::Kind;
use crate::plan::relational::{BaseTable, Block, Scan, Source};
use crate::plan::scalar::{Alias, Field, Scalar};
use crate::plan::{Binding, Piece, Planner, Provenance, Shape, Spelling, Template, Triple, View};

const ROW: Alias = Alias(0);

/// The rows of a table that are named in one way.
struct Rows {
    table: Arc<BaseTable>,
    /// Whether they have their key. Those that do not are blank nodes.
    keyed: Vec<bool>,
}

impl Stem {
    /// `planner` is asked only how columns compare.
    pub fn table_views(&self, planner: &Planner<'_>) -> Vec<View> {
        let rows: Vec<_> = self.tables.iter().map(rows_of).collect();
        let mut views = Vec::new();
        for (table, groups) in self.tables.iter().zip(&rows) {
            for group in groups {
                views.extend(Builder { stem: self, planner, all_rows: &rows, table, rows: group, aliases: 1 }.views());
            }
        }
        views
    }

    fn node(&self, table: &StemTable, keyed: bool, alias: Alias) -> Binding {
        let key = table.key.as_deref().unwrap_or_default();
        let has_key = Scalar::and(key.iter().map(|&index| table.table.field(alias, index).is_present()));
        if keyed {
            let columns = key.iter().map(|&index| (table.column(index).name.as_str(), table.table.field(alias, index)));
            return Binding::when(has_key, self.naming.row(&table.path, columns));
        }
        let identity = table.table.field(alias, table.table.identity());
        let label = Template::from_iter([
            // The table's name may be private.
            Piece::Fixed(format!("r{:016x}_", xxh3_64(table.label.as_bytes())).into()),
            Piece::Field(identity.clone(), Spelling::Plain),
        ]);
        let lacks_key = if key.is_empty() { Scalar::Boolean(true) } else { has_key.negation() };
        Binding::when(Scalar::and([lacks_key, identity.is_present()]), Shape::Blank(label))
    }
}

/// Numbering rows costs a sort, so where it is needed only for those with NULL in their key, they are read apart.
fn rows_of(table: &StemTable) -> Vec<Rows> {
    let all = |keyed| Rows { table: Arc::clone(&table.table), keyed };
    let Some(key) = &table.key else { return vec![all(vec![false])] };
    let null_in: Vec<_> = key.iter().copied().filter(|&index| table.table.is_nullable(index)).collect();
    match (null_in.is_empty(), table.definition().row_address) {
        (true, _) => vec![all(vec![true])],
        (false, Some(_)) => vec![all(vec![true, false])],
        (false, None) => vec![
            all(vec![true]),
            Rows { table: Arc::new(BaseTable { null_in, ..BaseTable::clone(&table.table) }), keyed: vec![false] },
        ],
    }
}

struct Builder<'a> {
    stem: &'a Stem,
    planner: &'a Planner<'a>,
    all_rows: &'a [Vec<Rows>],
    table: &'a StemTable,
    rows: &'a Rows,
    aliases: u32,
}

/// Rows, and the predicates and objects that each gives.
type Draft = (Block, Vec<(Binding, Binding)>);

impl Builder<'_> {
    /// One view for all that a row gives once, and one more for each array and each link that can give several triples.
    fn views(mut self) -> Vec<View> {
        let scan = || Block::of(ROW, Source::Table(Arc::clone(&self.rows.table)));
        let mut drafts: Vec<Draft> =
            vec![(scan(), vec![(Binding::constant(rdf::TYPE), Binding::constant(self.table.class.clone()))])];
        for property in &self.table.properties {
            let (predicate, column) = (Binding::constant(property.iri.clone()), self.table.column(property.columns[0]));
            let field = self.rows.table.field(ROW, property.columns[0]);
            if column.is_array {
                let (alias, element, mut block) = (self.alias(), Arc::new(column.data_type.clone()), scan());
                block.scans.push(Scan { alias, source: Source::Elements(field.scalar, Arc::clone(&element)) });
                drafts.push((
                    block,
                    vec![(predicate, Binding::always(self.stem.naming.literal(Field::stored(&element, alias, 0))))],
                ));
            } else if property.links.is_empty() {
                drafts[0].1.push((predicate, Binding::when(field.is_present(), self.stem.naming.literal(field))));
            }
            for link in &property.links {
                self.add_link(property, link, &mut drafts);
            }
        }
        let subjects: Vec<_> = self.rows.keyed.iter().map(|&keyed| self.stem.node(self.table, keyed, ROW)).collect();
        let view = |(block, pairs): Draft| {
            let triples = subjects.iter().flat_map(|subject| {
                pairs.iter().map(move |(predicate, object)| Triple::new(subject, predicate, object, None))
            });
            View { block, triples: triples.collect(), provenance: Provenance::Table, aliases: self.aliases }
        };
        drafts.into_iter().map(view).collect()
    }

    fn alias(&mut self) -> Alias {
        self.aliases += 1;
        Alias(self.aliases - 1)
    }

    fn add_link(&mut self, property: &Property, link: &Link, drafts: &mut Vec<Draft>) {
        let (predicate, target) = (Binding::constant(property.iri.clone()), &self.stem.tables[link.target]);
        let own: Vec<_> = property.columns.iter().map(|&index| self.rows.table.field(ROW, index)).collect();
        let to_row_key = target
            .key
            .as_ref()
            .filter(|key| key.len() == own.len() && key.iter().all(|index| link.target_columns.contains(index)));
        if let Some(iri) = to_row_key.and_then(|key| self.iri_without_look_up(&own, link, key)) {
            drafts[0].1.push((predicate, Binding::when(Scalar::and(own.iter().map(Field::is_present)), iri)));
            return;
        }
        let is_to_one = target.is_unique_in(&link.target_columns);
        for rows in &self.all_rows[link.target] {
            let keyed: Vec<_> = rows.keyed.iter().copied().filter(|&keyed| keyed || to_row_key.is_none()).collect();
            let alias = self.alias();
            let theirs: Vec<_> = link.target_columns.iter().map(|&index| rows.table.field(alias, index)).collect();
            // Columns whose types have no equality in common reference nothing.
            let conditions: Result<Vec<_>, _> =
                own.iter().zip(&theirs).map(|(own, theirs)| self.planner.refers(own, theirs)).collect();
            let (Ok(conditions), false) = (conditions, keyed.is_empty()) else { continue };
            let look_up = Block { conditions, ..Block::of(alias, Source::Table(Arc::clone(&rows.table))) };
            let pairs = keyed.into_iter().map(|keyed| {
                (predicate.clone(), self.stem.node(target, keyed, alias).provided(&theirs[0].is_present()))
            });
            if is_to_one {
                drafts[0].0.optionals.push(look_up);
                drafts[0].1.extend(pairs);
            } else {
                let mut block = Block::of(ROW, Source::Table(Arc::clone(&self.rows.table)));
                block.absorb(look_up);
                drafts.push((block, pairs.collect()));
            }
        }
    }

    /// The foreign key's own columns spell the target's IRI if they can only equal the key by being spelt like it.
    fn iri_without_look_up(&self, own: &[Field], link: &Link, key: &[usize]) -> Option<Shape> {
        let target = &self.stem.tables[link.target];
        let part = |&index: &usize| {
            let field = &own[link.target_columns.iter().position(|&referenced| referenced == index)?];
            let (ours, theirs) = (field.data_type.stored()?, &target.table.types[index]);
            let alike = ours.kind == theirs.kind
                && ours.kinds().len() == 1
                && (ours.storage == theirs.storage || ours.kind != Kind::Text);
            (alike && theirs.compares_exactly()).then(|| (target.column(index).name.as_str(), field.clone()))
        };
        Some(self.stem.naming.row(&target.path, key.iter().map(part).collect::<Option<Vec<_>>>()?))
    }
}
