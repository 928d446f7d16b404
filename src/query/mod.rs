//! Answering a query: the stages in order, the plan cache, and the residual. Knows no HTTP.
//!
//! [`Service`] holds the database and the current [`Publication`]. Each command or request opens a [`Request`], which
//! prepares a [`Job`] and runs it.

mod answer;
mod cache;
mod constants;
mod explain;
mod prepare;
mod publication;
mod read;
mod residual;
mod service;
mod survey;

pub use answer::{BlankTrail, Terms, quad_of};
pub use explain::Explanation;
pub use prepare::{Job, Request};
pub use publication::{Publication, Settings};
pub use service::Service;
