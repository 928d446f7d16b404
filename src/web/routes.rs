//! Which route a path belongs to.

use super::address::as_iri;
use crate::publish::fragments::SKOLEM;
use crate::stem::Base;
use crate::templates::Asset;

/// After the base, the paths that are routes, and with a final slash, the starts of such paths.
pub const RESERVED: [&str; 5] = ["sparql", "-/", "sitemap.xml", "robots.txt", ".well-known/"];

pub enum Route {
    Home,
    /// A table's schema page or a resource's document, by its path after the base.
    Document(String),
    Members,
    Sparql,
    Fragments,
    /// A blank node, by the IRI that fragments give it.
    Skolem(String),
    Dump,
    Void,
    Shapes,
    Sitemap,
    Robots,
    Health,
    Metrics,
    Asset(&'static Asset),
    ToHome,
    ToVoid,
    Outside,
}

impl Route {
    pub fn of(path: &str, base: &Base) -> Self {
        let (path, home) = (as_iri(path), as_iri(base.path()));
        match (path.strip_prefix(&home), path.as_str()) {
            (Some(""), _) => Self::Home,
            (Some("sparql"), _) | (_, "/sparql") => Self::Sparql,
            (Some("robots.txt"), _) | (_, "/robots.txt") => Self::Robots,
            (Some(".well-known/void"), _) | (_, "/.well-known/void") => Self::ToVoid,
            (Some("sitemap.xml"), _) => Self::Sitemap,
            (Some("-/members"), _) => Self::Members,
            (Some("-/fragments"), _) => Self::Fragments,
            (Some("-/dump"), _) => Self::Dump,
            (Some("-/void"), _) => Self::Void,
            (Some("-/shapes"), _) => Self::Shapes,
            (Some("-/health"), _) => Self::Health,
            (Some("-/metrics"), _) => Self::Metrics,
            (Some(rest), _) if rest.starts_with(SKOLEM) => Self::Skolem(rest.into()),
            (Some(rest), _) => Asset::at(rest).map_or_else(|| Self::Document(rest.into()), Self::Asset),
            (None, path) if path == "/" || home.strip_suffix('/') == Some(path) => Self::ToHome,
            (None, _) => Self::Outside,
        }
    }

    /// For metrics.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Home | Self::Document(_) | Self::Members => "document",
            Self::Sparql => "sparql",
            Self::Fragments => "fragments",
            Self::Dump => "dump",
            _ => "other",
        }
    }
}
