//! One solution: some variables, each with its term.

use std::rc::Rc;

use oxrdf::Term;

use crate::sparql::algebra::Variable;

/// Sorted by variable, so that equal solutions are equal values.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Solution(Vec<(Variable, Rc<Term>)>);

impl Solution {
    pub fn get(&self, variable: Variable) -> Option<&Rc<Term>> {
        self.0.binary_search_by_key(&variable, |(own, _)| *own).ok().map(|place| &self.0[place].1)
    }

    pub fn set(&mut self, variable: Variable, term: impl Into<Rc<Term>>) {
        match self.0.binary_search_by_key(&variable, |(own, _)| *own) {
            Ok(place) => self.0[place].1 = term.into(),
            Err(place) => self.0.insert(place, (variable, term.into())),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = (Variable, &Rc<Term>)> {
        self.0.iter().map(|(variable, term)| (*variable, term))
    }

    pub fn is_compatible(&self, other: &Self) -> bool {
        self.iter().all(|(variable, term)| other.get(variable).is_none_or(|theirs| theirs == term))
    }

    pub fn merged(&self, other: &Self) -> Self {
        let mut merged = self.clone();
        other.iter().for_each(|(variable, term)| merged.set(variable, Rc::clone(term)));
        merged
    }

    pub fn projected(&self, variables: &[Variable]) -> Self {
        Self(self.0.iter().filter(|(variable, _)| variables.contains(variable)).cloned().collect())
    }

    /// Roughly the memory that it takes.
    pub fn bytes(&self) -> usize {
        let text = |term: &Term| match term {
            Term::NamedNode(iri) => iri.as_str().len(),
            Term::BlankNode(blank) => blank.as_str().len(),
            Term::Literal(literal) => literal.value().len() + literal.datatype().as_str().len(),
        };
        size_of::<Self>()
            + self.0.iter().map(|(_, term)| size_of::<(Variable, Term, [usize; 3])>() + text(term)).sum::<usize>()
    }
}

impl<T: Into<Rc<Term>>> FromIterator<(Variable, T)> for Solution {
    fn from_iter<I: IntoIterator<Item = (Variable, T)>>(bindings: I) -> Self {
        let mut solution = Self::default();
        bindings.into_iter().for_each(|(variable, term)| solution.set(variable, term));
        solution
    }
}
