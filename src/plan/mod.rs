//! From the algebra to relational trees, and what is left over for the residual. Does no I/O and writes no SQL.
//!
//! Planning goes bottom-up. A pattern becomes a union of [`Arm`]s, in which each variable is a [`Shape`] over raw
//! columns. An operator that SQL cannot do exactly becomes a [`Step`] of the residual, on top of the rest.

mod closure;
mod derive;
mod expression;
mod foreign_iris;
mod group;
mod join;
mod layout;
mod left_join;
mod lift;
mod look_up;
mod mapping;
mod operation;
mod optimise;
mod order;
mod output;
mod page;
mod planner;
pub mod relational;
mod row_wise;
mod same;
pub mod scalar;
mod select;
mod shape;
mod template;
mod tree;
mod unfold;
mod values;
mod views;

pub use expression::{IRI_REFERENCE, ValueClass};
pub use layout::Layout;
pub use mapping::{Mapping, Provenance, Triple, View};
pub use output::Fetch;
pub use planner::{Abilities, Layers, Options, Planner};
pub use shape::{Arm, Binding, Case, LiteralShape, Shape, datatype};
pub use template::{Completion, Piece, Reference, SCHEME, Spelling, Template};
pub use tree::{Plan, Reach, Step, Test};
