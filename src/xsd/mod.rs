//! Values and their lexical forms, as XML Schema and XPath define them.
//!
//! The residual and the functions that SQLite calls back both compute with this module, so they agree.

pub mod escape;
pub mod number;
pub mod temporal;
pub mod text;
