//! Answering a query: the stages in order, the plan cache, and the residual. Knows no HTTP.
//!
//! [`Service`] holds the database and the current [`Publication`]. Each command or request opens a [`Request`], which
//! prepares a [`Job`] and runs it.

mod answer;
mod blank_trail;
mod cache;
mod constants;
mod explain;
mod graphs;
mod prepare;
mod publication;
mod read;
mod residual;
mod service;
mod survey;

pub use answer::{Terms, owned};
pub use blank_trail::BlankTrail;
pub use explain::Explanation;
pub use graphs::quad_of;
pub use prepare::{Job, Request};
pub use publication::{Publication, Settings};
pub use service::Service;
