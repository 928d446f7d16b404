//! Paths whose single step SQL cannot repeat: a search over all the edges, fetched once.

use std::collections::HashSet;
use std::ops::ControlFlow::Continue;
use std::rc::Rc;

use oxrdf::Term;

use super::table::Table;
use super::{Leaf, Residual, Sink, give};
use crate::database::Flow;
use crate::error::Result;
use crate::plan::{Plan, Reach};
use crate::sparql::algebra::{Node, Variable};
use crate::sparql::evaluate::Solution;

impl Residual<'_, '_> {
    pub(super) fn closure(&self, reach: &Reach, inputs: &[Plan<Leaf>], sink: &mut Sink<'_>) -> Flow {
        let edges = self.table(&inputs[0], None)?;
        let nodes = inputs.get(1).map(|nodes| self.table(nodes, None)).transpose()?;
        let origin: Vec<Variable> = [reach.from].into_iter().chain(reach.graph).collect();
        let mut answer = |origin: &Solution, end: &Rc<Term>| {
            let mut row = origin.projected(reach.graph.as_slice());
            for (node, term) in [(&reach.start, origin.get(reach.from).unwrap_or(end)), (&reach.end, end)] {
                match node {
                    Node::Variable(variable) if row.get(*variable).is_none_or(|given| given == term) => {
                        row.set(*variable, Rc::clone(term))
                    }
                    Node::Term(constant) if constant == &**term => {}
                    _ => return Ok(Continue(())),
                }
            }
            sink(row)
        };
        let origins = |table: &Table| -> HashSet<Solution> {
            let is_start = |row: &&Solution| {
                reach.start.term().is_none_or(|start| row.get(reach.from).is_some_and(|from| **from == *start))
            };
            table.rows.iter().filter(is_start).map(|row| row.projected(&origin)).collect()
        };
        for node in nodes.iter().flat_map(origins) {
            give!(node.get(reach.from).map_or(Ok(Continue(())), |term| answer(&node, term)));
        }
        for origin in origins(&edges) {
            for end in self
                .search(reach, &edges, &origin)?
                .iter()
                .filter(|&end| nodes.is_none() || origin.get(reach.from) != Some(end))
            {
                give!(answer(&origin, end));
            }
        }
        Ok(Continue(()))
    }

    fn search(&self, reach: &Reach, edges: &Table, origin: &Solution) -> Result<HashSet<Rc<Term>>> {
        let (mut reached, mut waiting) = (HashSet::new(), vec![origin.clone()]);
        while let Some(at) = waiting.pop() {
            let mut follow = |edge: &Solution| {
                if let Some(next) = edge.get(reach.to).filter(|&next| reached.insert(Rc::clone(next)) && reach.repeats)
                {
                    let mut onward = at.clone();
                    onward.set(reach.from, Rc::clone(next));
                    waiting.push(onward);
                }
                Ok(Continue(()))
            };
            edges.each_compatible(&at, self.deadline, &mut follow).map(drop)?;
        }
        Ok(reached)
    }
}
