//! What the site says, as data: documents, lists, descriptions and dumps. Knows neither HTTP nor HTML.
//!
//! All of it is asked of the planner as triple patterns, so it follows whatever is published.

mod answer;
pub mod description;
pub mod examples;
pub mod fragments;
mod graph;
pub mod labels;
pub mod locate;
pub mod members;
pub mod overview;
pub mod paging;
pub mod resource;
pub mod shapes;
pub mod sitemap;

pub use answer::{formats_of, write_answer, write_dump};
pub use graph::Graph;

/// `1234567` as `1,234,567`.
pub fn grouped(number: u64) -> String {
    if number < 1000 { number.to_string() } else { format!("{},{:03}", grouped(number / 1000), number % 1000) }
}
