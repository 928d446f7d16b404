//! The HTML pages, one to a file. They get their data whole, and know no database. maud escapes every value.

mod diagram;
mod diagram_layout;
mod editor;
mod error;
mod fragment;
mod home;
mod layout;
mod listing;
mod resource;
mod source;
mod terms;

use maud::Render;
use oxrdf::NamedNode;

pub use self::editor::{Outcome, Results, editor};
pub use self::error::error;
pub use self::fragment::fragment;
pub use self::home::home;
pub use self::layout::Asset;
pub use self::listing::listing;
pub use self::resource::resource;
pub use self::source::source;
use crate::publish::labels::Labels;
use crate::publish::overview::Overview;
use crate::query::Publication;
use crate::quick_text::has_byte;

/// What every page about the data needs.
pub struct Page<'a> {
    pub publication: &'a Publication,
    pub overview: &'a Overview,
    pub labels: &'a Labels,
    pub address: &'a NamedNode,
}

/// Text that seldom needs escaping, such as an address. maud would copy it a byte at a time.
struct Text<T>(T);

impl<T: AsRef<str>> Render for Text<T> {
    fn render_to(&self, page: &mut String) {
        let text = self.0.as_ref();
        if has_byte(text, |byte| (byte == b'&') | (byte == b'<') | (byte == b'>') | (byte == b'"')) {
            text.render_to(page)
        } else {
            page.push_str(text)
        }
    }
}
