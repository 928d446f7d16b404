//! Solutions held in memory, found by hashing the variables that a probe shares with all of them.

use std::cell::RefCell;
use std::collections::HashMap;
use std::ops::ControlFlow::Continue;
use std::rc::Rc;

use super::give;
use crate::database::Flow;
use crate::deadline::Deadline;
use crate::sparql::algebra::Variable;
use crate::sparql::evaluate::Solution;

type Index = HashMap<Solution, Vec<usize>>;

pub struct Table {
    pub rows: Vec<Solution>,
    /// The variables that every row binds.
    certain: Vec<Variable>,
    indexes: RefCell<HashMap<Vec<Variable>, Rc<Index>>>,
}

impl Table {
    pub fn new(rows: Vec<Solution>) -> Self {
        let candidates = rows.iter().take(1).flat_map(Solution::iter).map(|(variable, _)| variable);
        let certain = candidates.filter(|&variable| rows.iter().all(|row| row.get(variable).is_some())).collect();
        Self { rows, certain, indexes: RefCell::default() }
    }

    pub fn each_compatible(
        &self,
        probe: &Solution,
        deadline: &Deadline,
        take: &mut dyn FnMut(&Solution) -> Flow,
    ) -> Flow {
        let shared: Vec<_> = self.certain.iter().copied().filter(|&variable| probe.get(variable).is_some()).collect();
        let (key, index) = (probe.projected(&shared), self.index(shared));
        for (count, &place) in index.get(&key).into_iter().flatten().enumerate() {
            if count % 1024 == 0 {
                deadline.check()?;
            }
            if self.rows[place].is_compatible(probe) {
                give!(take(&self.rows[place]));
            }
        }
        Ok(Continue(()))
    }

    fn index(&self, variables: Vec<Variable>) -> Rc<Index> {
        let mut indexes = self.indexes.borrow_mut();
        let index = indexes.entry(variables).or_insert_with_key(|variables| {
            let mut index = Index::new();
            self.rows
                .iter()
                .enumerate()
                .for_each(|(place, row)| index.entry(row.projected(variables)).or_default().push(place));
            Rc::new(index)
        });
        Rc::clone(index)
    }
}
