//! Expressions over raw columns, in no dialect's syntax.
//!
//! A condition is read as "is true": NULL and false are alike, and `Not` means "is not true".

use std::collections::HashSet;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

pub use super::operation::{Calendar, Operation};
use super::relational::Block;
use crate::database::{ColumnType, Kind, Parameter, Storage, Value};
use crate::sparql::algebra::Comparison;

/// Names one scan.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Alias(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Column {
    pub alias: Alias,
    pub index: usize,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    /// As a column holds it, perhaps padded, in some collation, or a misfit.
    Stored(Arc<ColumnType>),
    /// In the plain representation of its kind.
    Computed(Kind),
}

/// A scalar and its type.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Field {
    pub scalar: Scalar,
    pub data_type: Type,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Scalar {
    Column(Column),
    Boolean(bool),
    /// A number of the planner's own, which is written into the statement.
    Integer(i64),
    Null(Type),
    Parameter(Arc<(Type, Parameter)>),
    /// A parameter that each use of a cached plan fills anew.
    Slot(Type, usize),
    Apply(Arc<Application>),
    Exists(Arc<Block>),
}

/// Scalars share their parts, so the written size can be exponential. What is asked often is therefore kept.
#[derive(Debug, PartialEq, Eq)]
pub struct Application {
    digest: u64,
    size: usize,
    pub operation: Operation,
    pub arguments: Vec<Scalar>,
}

impl Hash for Application {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.digest.hash(state);
    }
}

pub const TRUE: Scalar = Scalar::Boolean(true);
pub const FALSE: Scalar = Scalar::Boolean(false);
pub const TEXT: Type = Type::Computed(Kind::Text);
pub const INTEGER: Type = Type::Computed(Kind::Integer);

impl Type {
    pub fn kind(&self) -> Kind {
        match self {
            Self::Stored(column) => column.kind,
            Self::Computed(kind) => *kind,
        }
    }

    pub fn stored(&self) -> Option<&Arc<ColumnType>> {
        match self {
            Self::Stored(column) => Some(column),
            Self::Computed(_) => None,
        }
    }

    pub fn storage(&self) -> Option<Storage> {
        self.stored().map(|column| column.storage)
    }

    /// Whether its values can be of several datatypes.
    pub fn is_mixed(&self) -> bool {
        self.stored().is_some_and(|column| column.misfits || column.kinds().len() > 1)
    }
}

impl Field {
    pub fn computed(kind: Kind, scalar: Scalar) -> Self {
        Self { scalar, data_type: Type::Computed(kind) }
    }

    pub fn stored(data_type: &Arc<ColumnType>, alias: Alias, index: usize) -> Self {
        Self { scalar: Scalar::column(alias, index), data_type: Type::Stored(Arc::clone(data_type)) }
    }

    pub fn parameter(data_type: Type, value: Parameter) -> Self {
        Self { scalar: Scalar::Parameter(Arc::new((data_type.clone(), value))), data_type }
    }

    pub fn kind(&self) -> Kind {
        self.data_type.kind()
    }

    /// The computed value, for a field that is not mixed.
    pub fn value(&self) -> Scalar {
        self.value_as(self.kind())
    }

    pub fn value_as(&self, kind: Kind) -> Scalar {
        match &self.data_type {
            Type::Stored(column) => Scalar::apply(Operation::Value(Arc::clone(column), kind), [self.scalar.clone()]),
            Type::Computed(_) => self.scalar.clone(),
        }
    }

    pub fn to_computed(&self) -> Self {
        Self::computed(self.kind(), self.value())
    }

    /// PostgreSQL calls a composite value with a NULL part "not not null", so printed types are asked by their text.
    pub fn is_present(&self) -> Scalar {
        let is_printed_text = self.data_type.storage() == Some(Storage::Printed) && self.kind() == Kind::Text;
        if is_printed_text { self.value() } else { self.scalar.clone() }.not_null()
    }
}

impl Scalar {
    pub fn column(alias: Alias, index: usize) -> Self {
        Self::Column(Column { alias, index })
    }

    pub fn text(text: impl Into<String>) -> Self {
        Field::parameter(TEXT, Value::text(text)).scalar
    }

    /// Builds the application, simplified where its arguments allow.
    pub fn apply(operation: Operation, arguments: impl Into<Vec<Self>>) -> Self {
        let mut arguments = arguments.into();
        match (&operation, arguments.as_slice()) {
            (Operation::And, _) => Self::and(arguments),
            (Operation::Or, _) => Self::or(arguments),
            (Operation::Not, [Self::Boolean(value)]) => Self::Boolean(!value),
            (Operation::Not, [inner]) if inner.is(&Operation::Not) => inner.arguments()[0].clone(),
            (Operation::IsNotNull, [Self::Parameter(_) | Self::Slot(..) | Self::Integer(_)]) => TRUE,
            (Operation::IsNotNull, [Self::Null(_)]) => FALSE,
            (Operation::Same(..), [a, b]) if a == b => a.clone().not_null(),
            (Operation::Same(..), [Self::Parameter(a), Self::Parameter(b)]) => Self::Boolean(a.1 == b.1),
            (Operation::Same(..), [Self::Integer(_), Self::Integer(_)]) => FALSE,
            (Operation::Concatenate | Operation::Coalesce, [_]) => arguments.remove(0),
            _ => Self::verbatim(operation, arguments),
        }
    }

    fn verbatim(operation: Operation, arguments: Vec<Self>) -> Self {
        let mut hasher = DefaultHasher::new();
        (std::mem::discriminant(&operation), &arguments).hash(&mut hasher);
        let of_arguments = arguments.iter().map(Self::size).fold(0, usize::saturating_add);
        let size = of_arguments.saturating_mul(operation.repetitions()).saturating_add(1);
        Self::Apply(Arc::new(Application { digest: hasher.finish(), size, operation, arguments }))
    }

    pub fn and(members: impl IntoIterator<Item = Self>) -> Self {
        Self::connect(Operation::And, members, true)
    }

    /// What all alternatives share is moved out, where an index or a hash join can use it.
    pub fn or(members: impl IntoIterator<Item = Self>) -> Self {
        let any = Self::connect(Operation::Or, members, false);
        if !any.is(&Operation::Or) {
            return any;
        }
        let members = any.arguments();
        let shared: Vec<_> = members[0]
            .conjuncts()
            .iter()
            .filter(|part| members.iter().all(|member| member.conjuncts().contains(part)))
            .collect();
        if shared.is_empty() {
            return any;
        }
        let rests = members
            .iter()
            .map(|member| Self::and(member.conjuncts().iter().filter(|part| !shared.contains(part)).cloned()));
        Self::and(shared.iter().copied().cloned().chain([Self::connect(Operation::Or, rests, false)]))
    }

    fn connect(operation: Operation, members: impl IntoIterator<Item = Self>, neutral: bool) -> Self {
        let mut flat = Vec::new();
        for member in members {
            match member {
                Self::Boolean(value) if value == neutral => {}
                Self::Boolean(_) => return member,
                _ if member.is(&operation) => flat.extend_from_slice(member.arguments()),
                _ => flat.push(member),
            }
        }
        if flat.len() > 1 {
            let mut seen = HashSet::with_capacity(flat.len());
            flat.retain(|member| seen.insert(member.clone()));
            if flat.iter().any(|member| member.is(&Operation::Not) && seen.contains(&member.arguments()[0])) {
                return Self::Boolean(!neutral);
            }
        }
        if flat.len() > 1 { Self::verbatim(operation, flat) } else { flat.pop().unwrap_or(Self::Boolean(neutral)) }
    }

    /// The value of the first branch whose condition holds, else NULL.
    pub fn choose(branches: impl IntoIterator<Item = (Self, Self)>, data_type: &Type) -> Self {
        let mut arguments = Vec::new();
        for (condition, value) in branches {
            match condition {
                Self::Boolean(false) => {}
                Self::Boolean(true) => {
                    arguments.push(value);
                    break;
                }
                _ => arguments.extend([condition, value]),
            }
        }
        match arguments.as_slice() {
            [] => Self::Null(data_type.clone()),
            [value] => value.clone(),
            [condition, value]
                if condition.is(&Operation::IsNotNull) && value.is_null_with(&condition.arguments()[0]) =>
            {
                value.clone()
            }
            _ => Self::verbatim(Operation::Case, arguments),
        }
    }

    fn is_null_with(&self, other: &Self) -> bool {
        let passes_null = matches!(self.operation(), Some(Operation::Value(..) | Operation::Exact(_)));
        self == other || passes_null && self.arguments()[0].is_null_with(other)
    }

    pub fn negation(self) -> Self {
        Self::apply(Operation::Not, [self])
    }

    pub fn not_null(self) -> Self {
        Self::apply(Operation::IsNotNull, [self])
    }

    pub fn equals_integer(self, number: i64) -> Self {
        Self::apply(Operation::Same(INTEGER, INTEGER), [self, Self::Integer(number)])
    }

    pub fn compare(self, comparison: Comparison, kind: Kind, other: Self) -> Self {
        Self::apply(Operation::Compare(comparison, kind), [self, other])
    }

    pub fn operation(&self) -> Option<&Operation> {
        if let Self::Apply(application) = self { Some(&application.operation) } else { None }
    }

    pub fn is(&self, operation: &Operation) -> bool {
        self.operation() == Some(operation)
    }

    pub fn arguments(&self) -> &[Self] {
        if let Self::Apply(application) = self { &application.arguments } else { &[] }
    }

    pub fn conjuncts(&self) -> &[Self] {
        match self {
            Self::Boolean(true) => &[],
            _ if self.is(&Operation::And) => self.arguments(),
            _ => std::slice::from_ref(self),
        }
    }

    pub fn as_column(&self) -> Option<Column> {
        if let Self::Column(column) = self { Some(*column) } else { None }
    }

    pub fn is_parameter(&self) -> bool {
        matches!(self, Self::Parameter(_) | Self::Slot(..))
    }

    /// The number of nodes when written out.
    pub fn size(&self) -> usize {
        match self {
            Self::Apply(application) => application.size,
            Self::Exists(block) => {
                block.scalars().into_iter().map(Self::size).fold(block.weight(), usize::saturating_add)
            }
            _ => 1,
        }
    }

    /// Whether `test` holds for a column that it reads from outside itself.
    pub fn reads(&self, test: &mut dyn FnMut(Column) -> bool) -> bool {
        match self {
            Self::Column(column) => test(*column),
            Self::Apply(application) => application.arguments.iter().any(|argument| argument.reads(test)),
            Self::Exists(block) => block.reads_outside(test),
            _ => false,
        }
    }

    /// Whether `test` holds for it or for a part of it, other than one under `EXISTS`.
    pub fn has_part(&self, test: &dyn Fn(&Self) -> bool) -> bool {
        test(self) || self.arguments().iter().any(|argument| argument.has_part(test))
    }

    pub fn reads_any(&self, aliases: &[Alias]) -> bool {
        self.reads(&mut |column| aliases.contains(&column.alias))
    }

    /// Replaces each outermost part for which `replacement` has something.
    pub fn replace(&self, replacement: &dyn Fn(&Self) -> Option<Self>) -> Self {
        self.replaced(replacement).unwrap_or_else(|| self.clone())
    }

    fn replaced(&self, replacement: &dyn Fn(&Self) -> Option<Self>) -> Option<Self> {
        replacement(self).or_else(|| match self {
            Self::Apply(application) => {
                let old = &application.arguments;
                let (first, changed) = old
                    .iter()
                    .enumerate()
                    .find_map(|(place, argument)| Some((place, argument.replaced(replacement)?)))?;
                let rest = old[first + 1..].iter().map(|argument| argument.replace(replacement));
                Some(Self::apply(
                    application.operation.clone(),
                    old[..first].iter().cloned().chain([changed]).chain(rest).collect::<Vec<_>>(),
                ))
            }
            Self::Exists(block) => {
                let mut block = Block::clone(block);
                block.map_scalars(&|scalar| scalar.replace(replacement));
                Some(Self::Exists(Arc::new(block)))
            }
            _ => None,
        })
    }

    pub fn renamed(&self, rename: &dyn Fn(Alias) -> Alias) -> Self {
        self.replace(&|part| match part {
            Self::Column(column) => Some(Self::column(rename(column.alias), column.index)),
            Self::Exists(block) => {
                let mut block = Block::clone(block);
                block.rename(rename);
                Some(Self::Exists(Arc::new(block)))
            }
            _ => None,
        })
    }
}
