//! SPARQL as a language: its text, its algebra, and what its expressions mean. Knows no database.

pub mod algebra;
mod constructive;
pub mod evaluate;
mod lower;
mod parse;
mod paths;
pub mod print;
mod repair;
pub mod scan;
mod shape_limits;
mod walk;

pub use lower::{Dataset, Lowering, Semantics};
pub use parse::{Parsed, Reader, SyntaxError};
pub use shape_limits::ShapeLimits;
