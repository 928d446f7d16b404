//! What a statement can compute. Each dialect writes those that its engine computes exactly.

use std::sync::Arc;

use super::scalar::Type;
use crate::database::{ColumnType, Kind};
use crate::sparql::algebra::Comparison;
use crate::xsd::escape::Escape;
use crate::xsd::number::{Arithmetic, Rounding};
use crate::xsd::text;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Operation {
    And,
    Or,
    Not,
    IsNotNull,
    /// Pairs of a condition and a value, then perhaps a value for the rest.
    Case,
    Coalesce,
    /// A condition as a value of kind `Boolean`.
    Flag,
    /// Whether two values of one kind have the same lexical form.
    Same(Type, Type),
    /// The engine's own `=`, from a foreign key's column to the column that it references.
    Refers(Type, Type),
    /// The engine's own `=`, as the first condition of an `EXISTS`, which is then written as `a IN (SELECT b …)`.
    Among,
    /// Whether the first argument is `Same` as any of the others, which are parameters of one type.
    OneOf(Type, Type),
    /// A key column and a text. Holds at least where the text has the key's spelling after `before` other characters,
    /// up to `until` or to its end.
    Inside {
        key: Arc<ColumnType>,
        before: usize,
        until: Option<char>,
        escape: Option<Escape>,
    },
    /// A comparison with a parameter in the column's own order, where that is the order of its index.
    Follows(Comparison, Type),
    /// False for NaN.
    Compare(Comparison, Kind),

    /// Whether a stored value is of this kind, or with none, a misfit.
    Fits(Arc<ColumnType>, Option<Kind>),
    /// A stored value that fits, as a computed one.
    Value(Arc<ColumnType>, Kind),
    /// A `CHAR(n)` as text, with the blanks that fill it.
    WithPadding,
    /// The canonical form, or how a misfit prints.
    Lexical(Type),
    /// How a misfit prints.
    Printed(Arc<ColumnType>),
    /// A digest of a long text, for an engine that tells texts apart by their start when it sorts them into groups.
    Fingerprint,
    /// The same value, such that `DISTINCT`, `GROUP BY` and `ORDER BY` treat it as SPARQL does.
    Exact(Kind),
    /// The value in a representation that the driver reads.
    Output(Type),
    /// From `Text`, the argument must be a valid lexical form.
    Convert {
        from: Kind,
        to: Kind,
    },

    /// The lexical form that casting the text to this kind gives, or NULL.
    CastText(Kind),
    /// The double that a float's lexical form spells.
    Respell,
    /// NULL for a division by zero.
    Arithmetic(Arithmetic, Kind),
    /// Of two integers whose result is sure to fit.
    In64Bits(Arithmetic),
    Absolute(Kind),
    Round(Rounding, Kind),
    Extract(Calendar, Kind),

    Concatenate,
    Length,
    /// Text, a start from 1 on, and perhaps a length from 0 on.
    Substring,
    Upper,
    Lower,
    AsciiLower,
    Contains,
    Starts,
    Ends,
    /// What comes before the second argument, which must be there.
    Before,
    After,
    /// With a pattern in the syntax of the `regex` crate.
    Matches(Arc<str>),
    Replace(Arc<str>),
    /// Text, a plain string that is not empty, and what takes its place.
    Substitute,
    Hash(text::Hash),
    Escape(Escape),
    /// An IRI reference resolved against this base.
    Resolve(Arc<str>),

    /// Of rows, or of the values that are not NULL.
    Count,
    CountDistinct,
    Sum(Kind),
    Min(Kind),
    Max(Kind),
    /// Of a stored value, in its column's own order.
    Extreme {
        greatest: bool,
    },
    /// The value in the group's one row for which the condition holds: condition, value.
    Pick,
    /// Text, separator.
    Join,
    /// The first arguments partition; the others order, each with whether it descends.
    RowNumber {
        partition: usize,
        descending: Vec<bool>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Calendar {
    Year,
    Month,
    Day,
    Hour,
    Minute,
    Second,
}

impl Operation {
    pub fn is_aggregate(&self) -> bool {
        matches!(
            self,
            Self::Count
                | Self::CountDistinct
                | Self::Sum(_)
                | Self::Min(_)
                | Self::Max(_)
                | Self::Extreme { .. }
                | Self::Pick
                | Self::Join
        )
    }

    /// About how often a dialect may write each argument, so that nesting it cannot make a statement explode.
    pub(super) fn repetitions(&self) -> usize {
        match self {
            Self::Upper | Self::Escape(_) | Self::Resolve(_) => 12,
            Self::Round(Rounding::Nearest, _) => 4,
            Self::Before | Self::After | Self::Arithmetic(_, Kind::Float) | Self::Convert { to: Kind::Float, .. } => 2,
            _ => 1,
        }
    }
}
