//! Prefixes, and the short names that they give IRIs.

use foldhash::HashMap;

/// A prefix's name and its namespace.
pub type Prefix<'a> = (&'a str, &'a str);

/// There is one for each table, so they are found by a map.
#[derive(Default)]
pub struct Prefixes {
    /// In the order of their names.
    all: Vec<(String, String)>,
    by_namespace: HashMap<String, usize>,
}

impl Prefixes {
    /// No two may have the same namespace.
    pub fn new(all: Vec<(String, String)>) -> Self {
        Self { by_namespace: all.iter().map(|(_, namespace)| namespace.clone()).zip(0..).collect(), all }
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = Prefix<'_>> {
        (0..self.all.len()).map(|place| self.at(place))
    }

    /// Those whose namespace one of the IRIs has.
    pub fn used_by<'i>(&self, iris: impl Iterator<Item = &'i str>) -> Vec<Prefix<'_>> {
        let mut places: Vec<_> = iris.filter_map(|iri| self.by_namespace.get(split(iri)?.0).copied()).collect();
        places.sort_unstable();
        places.dedup();
        places.into_iter().map(|place| self.at(place)).collect()
    }

    /// As the function of this name.
    pub fn abbreviate<'i>(&self, iri: &'i str) -> Option<(Prefix<'_>, &'i str)> {
        abbreviate(iri, &[self.at(*self.by_namespace.get(split(iri)?.0)?)])
    }

    fn at(&self, place: usize) -> Prefix<'_> {
        (&self.all[place].0, &self.all[place].1)
    }
}

/// The prefix whose namespace `iri` starts with, if what follows is a simple name, and that name.
pub fn abbreviate<'i, 'p>(iri: &'i str, prefixes: &[Prefix<'p>]) -> Option<(Prefix<'p>, &'i str)> {
    let (namespace, local) = split(iri)?;
    let prefix = prefixes.iter().find(|(_, own)| *own == namespace)?;
    (!local.is_empty() && !local.bytes().any(|byte| matches!(byte, b':' | b'?'))).then_some((*prefix, local))
}

fn split(iri: &str) -> Option<(&str, &str)> {
    iri.bytes().rposition(|byte| matches!(byte, b'#' | b'/')).map(|last| iri.split_at(last + 1))
}
