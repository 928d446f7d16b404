//! Tests of the built program, from outside. `docs/development.md` says which servers and tools they can use.

mod answers;
#[cfg(unix)]
mod browser;
mod cases;
mod commands;
#[cfg(unix)]
mod deployment;
mod differential;
mod docs;
mod labels;
mod load;
#[cfg(unix)]
mod operation;
mod protocol;
mod random_queries;
mod site;
mod support;
#[cfg(unix)]
mod survey;
#[cfg(unix)]
mod tools;
mod w3c;
