//! The relational tree: what a statement reads, joins and selects.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use super::scalar::{Alias, Column, FALSE, Field, Operation, Scalar, Type};
use crate::database::{self, ColumnType, ForeignKey, Kind, RowAddress, Storage, TableName};
use crate::sparql::algebra::Slice;

/// A table or a view, with what the planner may rely on.
#[derive(Clone, Debug)]
pub struct BaseTable {
    pub definition: database::Table,
    pub types: Vec<Arc<ColumnType>>,
    /// Sets of columns in which no two rows agree, NULLs aside. The identity is always one.
    pub keys: Vec<Vec<usize>>,
    /// The foreign keys whose target row is sure to exist.
    pub references: Vec<Reference>,
    /// Where the engine has no address for a row, rows are numbered in the order of these columns…
    pub numbered_by: Vec<usize>,
    /// …and if these are not empty, only the rows with a NULL in one of them are read.
    pub null_in: Vec<usize>,
}

#[derive(Clone, Debug)]
pub struct Reference {
    pub columns: Vec<usize>,
    pub target: TableName,
    pub target_columns: Vec<usize>,
}

impl BaseTable {
    pub fn new(definition: database::Table) -> Self {
        let identity = vec![definition.columns.len()];
        Self {
            types: definition.columns.iter().map(|column| Arc::new(column.whole_type())).collect(),
            keys: definition.keys().cloned().chain([identity]).collect(),
            references: Vec::new(),
            numbered_by: (0..definition.columns.len()).collect(),
            null_in: Vec::new(),
            definition,
        }
    }

    pub fn add_reference(&mut self, key: &ForeignKey, target_columns: &[usize]) {
        if key.enforced {
            self.references.push(Reference {
                columns: key.columns.clone(),
                target: key.target.clone(),
                target_columns: target_columns.to_vec(),
            });
        }
    }

    /// The index of the made-up column that tells any two rows apart.
    pub fn identity(&self) -> usize {
        self.types.len()
    }

    pub fn field(&self, alias: Alias, index: usize) -> Field {
        match (self.types.get(index), self.definition.row_address) {
            (Some(data_type), _) => Field::stored(data_type, alias, index),
            (None, Some(RowAddress::Tuple)) => Field::computed(Kind::Text, Scalar::column(alias, index)),
            (None, _) => Field::computed(Kind::Integer, Scalar::column(alias, index)),
        }
    }

    pub fn is_nullable(&self, index: usize) -> bool {
        self.definition.columns.get(index).is_some_and(|column| column.nullable)
    }
}

#[derive(Clone, Debug)]
pub enum Source {
    Table(Arc<BaseTable>),
    /// Reads no column of the statement around it, since MariaDB has no `LATERAL`.
    Derived(Arc<Derived>),
    /// The distinct elements of an array.
    Elements(Scalar, Arc<ColumnType>),
    /// The numbers from 0 up to this one.
    Choices(usize),
    /// What a recursive query has found so far.
    Recursion,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Scan {
    pub alias: Alias,
    pub source: Source,
}

/// The product of `scans`, left-joined with each of `optionals` in turn, where all `conditions` hold.
///
/// An optional's own conditions are those of its join, so they may read what comes before it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Block {
    pub scans: Vec<Scan>,
    pub optionals: Vec<Block>,
    pub conditions: Vec<Scalar>,
}

#[derive(Clone, Debug, Default)]
pub struct Select {
    pub block: Block,
    pub columns: Vec<Scalar>,
    /// Groups by this many of the first columns.
    pub group_by: usize,
    pub order: Vec<Sort>,
    pub slice: Slice,
}

/// NULL comes first, as an unbound variable does.
#[derive(Clone, Debug)]
pub struct Sort {
    pub scalar: Scalar,
    pub descending: bool,
    pub nullable: bool,
}

#[derive(Clone, Debug)]
pub enum Body {
    Union {
        selects: Vec<Select>,
        distinct: bool,
    },
    /// The set of the seed's rows and of those that a step finds from them, again and again.
    Recursive {
        seed: Box<Select>,
        /// Any of them gives the same rows. The first is written. Each has the recursion as its first scan.
        steps: Vec<Select>,
        has_one_start: bool,
    },
}

#[derive(Debug)]
pub struct Derived {
    pub body: Body,
    pub types: Vec<Type>,
    pub never_null: Vec<bool>,
    /// Columns in which no two rows agree, if that is known.
    pub key: Option<Vec<usize>>,
    weight: usize,
    is_large: bool,
}

impl Derived {
    pub fn new(body: Body, types: Vec<Type>, never_null: Vec<bool>, key: Option<Vec<usize>>) -> Self {
        let weight = body.selects().into_iter().map(|select| select.block.weight()).fold(0, usize::saturating_add);
        let is_large =
            body.selects().into_iter().flat_map(|select| select.block.all_scans()).any(|scan| scan.source.is_large());
        Self { body, types, never_null, key, weight, is_large }
    }
}

impl Body {
    pub fn single(select: Select) -> Self {
        Self::Union { selects: vec![select], distinct: false }
    }

    pub fn selects(&self) -> Vec<&Select> {
        match self {
            Self::Union { selects, .. } => selects.iter().collect(),
            Self::Recursive { seed, steps, .. } => vec![seed, &steps[0]],
        }
    }

    pub fn selects_mut(&mut self) -> Vec<&mut Select> {
        match self {
            Self::Union { selects, .. } => selects.iter_mut().collect(),
            Self::Recursive { seed, steps, .. } => vec![seed, &mut steps[0]],
        }
    }
}

impl PartialEq for Source {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Table(a), Self::Table(b)) => Arc::ptr_eq(a, b),
            (Self::Derived(a), Self::Derived(b)) => Arc::ptr_eq(a, b),
            (Self::Elements(a, _), Self::Elements(b, _)) => a == b,
            (Self::Choices(a), Self::Choices(b)) => a == b,
            (Self::Recursion, Self::Recursion) => true,
            _ => false,
        }
    }
}

impl Eq for Source {}

impl Hash for Source {
    fn hash<H: Hasher>(&self, state: &mut H) {
        std::mem::discriminant(self).hash(state);
    }
}

impl Scan {
    /// Whether the condition is an equality by which an index finds this scan's rows from a row of `others`.
    pub fn is_looked_up_by(&self, condition: &Scalar, others: &[Alias]) -> bool {
        let finds = |own: &Column, other: &Column| {
            own.alias == self.alias && self.source.is_indexed(own.index) && others.contains(&other.alias)
        };
        match (condition.operation(), condition.arguments()) {
            (Some(Operation::Same(..) | Operation::Refers(..)), [Scalar::Column(a), Scalar::Column(b)]) => {
                finds(a, b) || finds(b, a)
            }
            _ => false,
        }
    }
}

impl Source {
    pub fn is_large(&self) -> bool {
        match self {
            Self::Table(table) => table.definition.is_large(),
            Self::Derived(derived) => derived.is_large,
            _ => false,
        }
    }

    pub fn is_indexed(&self, index: usize) -> bool {
        matches!(self, Self::Table(table) if table.definition.indexed.contains(&index))
    }

    /// Does nothing unless it is a large derived table.
    pub fn change_large_body(&mut self, change: impl FnOnce(&mut Body)) {
        if let Self::Derived(derived) = self
            && derived.is_large
        {
            let mut body = derived.body.clone();
            change(&mut body);
            *derived =
                Derived::new(body, derived.types.clone(), derived.never_null.clone(), derived.key.clone()).into();
        }
    }

    pub fn keys(&self) -> &[Vec<usize>] {
        match self {
            Self::Table(table) => &table.keys,
            Self::Derived(derived) => derived.key.as_slice(),
            Self::Elements(..) | Self::Choices(_) | Self::Recursion => &[],
        }
    }

    /// The columns for which `IS NOT NULL` is cheap and means what it says, unlike for a composite value.
    pub fn simple_columns(&self) -> Vec<usize> {
        let is_simple = |storage: Option<Storage>| storage != Some(Storage::Printed);
        match self {
            Self::Table(table) => {
                (0..table.types.len()).filter(|&index| is_simple(Some(table.types[index].storage))).collect()
            }
            Self::Derived(derived) => {
                (0..derived.types.len()).filter(|&index| is_simple(derived.types[index].storage())).collect()
            }
            Self::Choices(_) => vec![0],
            Self::Elements(..) | Self::Recursion => Vec::new(),
        }
    }

    pub fn never_null(&self, index: usize) -> bool {
        match self {
            Self::Table(table) => !table.is_nullable(index),
            Self::Derived(derived) => derived.never_null[index],
            Self::Elements(..) | Self::Choices(_) => true,
            Self::Recursion => false,
        }
    }
}

impl Block {
    pub fn of(alias: Alias, source: Source) -> Self {
        Self { scans: vec![Scan { alias, source }], ..Self::default() }
    }

    pub fn require(&mut self, condition: &Scalar) {
        self.conditions.extend_from_slice(condition.conjuncts());
    }

    pub fn is_impossible(&self) -> bool {
        self.conditions.contains(&FALSE)
    }

    /// Makes this the inner join of both.
    pub fn absorb(&mut self, other: Self) {
        self.scans.extend(other.scans);
        self.optionals.extend(other.optionals);
        self.conditions.extend(other.conditions);
    }

    /// Its own scans and those of its optionals.
    pub fn all_scans(&self) -> Vec<&Scan> {
        self.scans.iter().chain(self.optionals.iter().flat_map(Self::all_scans)).collect()
    }

    pub fn aliases(&self) -> Vec<Alias> {
        self.all_scans().iter().map(|scan| scan.alias).collect()
    }

    pub fn scalars(&self) -> Vec<&Scalar> {
        let arrays = self
            .scans
            .iter()
            .filter_map(|scan| if let Source::Elements(array, _) = &scan.source { Some(array) } else { None });
        arrays.chain(&self.conditions).chain(self.optionals.iter().flat_map(Self::scalars)).collect()
    }

    pub fn reads_outside(&self, test: &mut dyn FnMut(Column) -> bool) -> bool {
        let own = self.aliases();
        self.scalars()
            .into_iter()
            .any(|scalar| scalar.reads(&mut |column| !own.contains(&column.alias) && test(column)))
    }

    pub fn map_scalars(&mut self, change: &dyn Fn(&Scalar) -> Scalar) {
        for scan in &mut self.scans {
            if let Source::Elements(array, _) = &mut scan.source {
                *array = change(array);
            }
        }
        self.optionals.iter_mut().for_each(|optional| optional.map_scalars(change));
        for condition in std::mem::take(&mut self.conditions) {
            self.require(&change(&condition));
        }
    }

    pub fn rename(&mut self, rename: &dyn Fn(Alias) -> Alias) {
        self.rename_scans(rename);
        self.map_scalars(&|scalar| scalar.renamed(rename));
    }

    fn rename_scans(&mut self, rename: &dyn Fn(Alias) -> Alias) {
        self.scans.iter_mut().for_each(|scan| scan.alias = rename(scan.alias));
        self.optionals.iter_mut().for_each(|optional| optional.rename_scans(rename));
    }

    /// How many scans its SQL holds, at any depth.
    pub fn weight(&self) -> usize {
        let weight = |scan: &&Scan| if let Source::Derived(derived) = &scan.source { derived.weight } else { 1 };
        self.all_scans().iter().map(weight).fold(0, usize::saturating_add)
    }

    /// How many tables the engine joins at once, after it has flattened what it can.
    pub fn width(&self) -> usize {
        let width = |scan: &&Scan| match &scan.source {
            Source::Derived(derived) => match derived.body.selects().as_slice() {
                [select] => select.block.width().max(1),
                _ => 1,
            },
            _ => 1,
        };
        self.all_scans().iter().map(width).sum()
    }
}
