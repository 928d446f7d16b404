//! The paths `p+`, `p*` and `p?`, as recursive queries that start from whichever end is bound.
//!
//! The recursion keeps a set of pairs, so it ends on cycles.

use std::sync::Arc;

use super::derive::Bindings;
use super::layout::Columns;
use super::planner::{Attempt, Context, Partners, Planner, Unsupported};
use super::relational::{Block, Body, Derived, Scan, Select, Source};
use super::row_wise::RowWise;
use super::scalar::{Alias, Scalar};
use super::shape::{Arm, Binding};
use super::tree::{Plan, Reach, Step, is_certain};
use crate::error::Result;
use crate::sparql::algebra::{Closure, Graph, Node, Pattern, Variable, VariableSet};

impl Planner<'_> {
    /// `joined` is what the other members of the join, `siblings`, have given so far.
    pub(super) fn closure(
        &self,
        closure: &Closure,
        joined: Option<&Plan>,
        siblings: &[Pattern],
        context: &Context<'_>,
    ) -> Result<Plan> {
        let joined = joined.and_then(|plan| self.arms_of(&RowWise::of(plan.clone()).input).ok());
        let binds = |partners: &Partners<'_>, node: &Node| {
            node.variable().is_some_and(|variable| is_certain(partners.arms, variable))
        };
        let known =
            joined.iter().map(|arms| Partners { arms, patterns: siblings }).chain(context.partners).find(|partners| {
                (binds(partners, &closure.subject) || binds(partners, &closure.object))
                    && !partners.arms.iter().any(Arm::is_correlated)
            });
        let is_known = |node: &Node| known.is_some_and(|known| binds(&known, node));
        let boundness = |node: &Node| (node.term().is_some(), is_known(node));
        let (graph, repeats) = (closure.graph.variable(), closure.repeats);
        let reach = match boundness(&closure.object) > boundness(&closure.subject) {
            true => Reach {
                start: closure.object.clone(),
                end: closure.subject.clone(),
                from: closure.to,
                to: closure.from,
                graph,
                repeats,
            },
            false => Reach {
                start: closure.subject.clone(),
                end: closure.object.clone(),
                from: closure.from,
                to: closure.to,
                graph,
                repeats,
            },
        };
        let seeds = match &reach.start {
            Node::Term(term) => {
                Some(vec![Arm { bindings: [(reach.from, self.constant(term))].into(), ..Arm::default() }])
            }
            Node::Variable(start) => known.filter(|_| is_known(&reach.start)).map(|known| {
                known.arms.iter().map(|arm| self.read_again(moved(arm.clone(), *start, reach.from, graph))).collect()
            }),
        };
        let wanted: VariableSet = [reach.from, reach.to].into_iter().chain(graph).collect();
        let mut inputs = vec![self.pattern(&closure.step, &Context::new(wanted.clone(), true))?];
        // A term that a triple pattern gave is a node of the graph; one from elsewhere may not be.
        let mut patterns = known.iter().flat_map(|known| known.patterns);
        let seeds_are_nodes =
            reach.start.term().is_some() || patterns.any(|pattern| gives_node(pattern, &reach.start, &closure.graph));
        match (&closure.nodes, &seeds) {
            (Some(_), Some(seeds)) if seeds_are_nodes => inputs.push(seeds.clone().into()),
            (Some(nodes), _) => inputs.push(self.pattern(
                &nodes.clone().extend(closure.to, Node::from(closure.from).expression()),
                &Context::new([reach.from].into_iter().chain(graph).collect(), true),
            )?),
            (None, _) => {}
        }
        Ok(match self.reached(&reach, &inputs, seeds, &wanted) {
            Ok(arms) => arms.into(),
            Err(Unsupported) => Plan::step(Step::Closure(reach), inputs),
        })
    }

    /// The arm under new aliases, so that it can stand beside itself.
    fn read_again(&self, mut arm: Arm) -> Arm {
        let old = arm.block.aliases();
        let first = self.aliases(old.len() as u32);
        arm.rename(&|alias| {
            old.iter().position(|&own| own == alias).map_or(alias, |place| Alias(first.0 + place as u32))
        });
        arm
    }

    fn reached(
        &self,
        reach: &Reach,
        inputs: &[Plan],
        seeds: Option<Vec<Arm>>,
        variables: &VariableSet,
    ) -> Attempt<Vec<Arm>> {
        let edges = self.arms_of(&inputs[0])?;
        let mut arms = match (edges.is_empty(), reach.repeats, seeds) {
            (true, ..) => Vec::new(),
            (_, true, seeds) => Vec::from_iter(self.recursion(reach, edges, seeds)?),
            (_, false, Some(seeds)) if reach.start.term().is_some() => {
                self.distinct(self.join_arms(edges, seeds)?, variables)?
            }
            (_, false, _) => self.distinct(edges, variables)?,
        };
        if let Some(nodes) = inputs.get(1) {
            for arm in &mut arms {
                let is_loop = self.same_binding(arm.binding(reach.from), arm.binding(reach.to))?;
                arm.block.require(&is_loop.negation());
            }
            for mut node in self.distinct(self.arms_of(nodes)?, variables)? {
                node.bindings.insert(reach.to, node.binding(reach.from).clone());
                arms.push(node);
            }
        }
        arms.into_iter().map(|arm| self.at_ends(arm, reach)).collect()
    }

    fn recursion(&self, reach: &Reach, edges: Vec<Arm>, seeds: Option<Vec<Arm>>) -> Attempt<Option<Arm>> {
        // An engine may refuse a statement with many recursions.
        self.take_risk()?;
        let edges = self.sharing_scans(edges, &[reach.from].into());
        let mut columns = Columns::unshared(self.aliases(1), edges.len());
        let mut bindings = self.lay_out_all(&edges, [reach.from].into_iter().chain(reach.graph), true, &mut columns)?;
        let origin_width = columns.types.len();
        bindings.extend(self.lay_out_all(&edges, [reach.to], true, &mut columns)?);
        let (edge, types, never_null) = (columns.alias, columns.types.clone(), columns.never_null.clone());
        // An index serves a column in its own collation, and not its exact value.
        let mut searchable = bindings.clone();
        for end in [reach.from, reach.to] {
            let fields = edges.iter().flat_map(|arm| &arm.binding(end).cases).flat_map(|case| case.shape.fields());
            if fields.filter_map(|field| field.data_type.stored()).any(|column| !column.compares_exactly()) {
                searchable.extend(self.lay_out_all(&edges, [end], false, &mut columns)?);
            }
        }
        let edges = self.close(
            edges.into_iter().map(|arm| Select { block: arm.block, ..Select::default() }).collect(),
            columns,
            searchable,
            false,
            None,
        )?;
        let row = |origin: Alias, end: Alias| {
            (0..types.len())
                .map(|index| Scalar::column(if index < origin_width { origin } else { end }, index))
                .collect()
        };

        let is_seeded = seeds.is_some();
        let seeded = match seeds {
            Some(seeds) => {
                let usable = self
                    .partners(std::slice::from_ref(&edges), &seeds)?
                    .remove(0)
                    .into_iter()
                    .map(|place| seeds[place].clone());
                self.join_pair(self.collapse(usable.collect(), &[reach.from].into())?, edges.clone())?
            }
            None => Some(edges.clone()),
        };
        let Some(seeded) = seeded else { return Ok(None) };
        let seed = self.finished(Select { block: seeded.block, ..Select::default() }, row(edge, edge), true)?;

        let found = self.aliases(1);
        let so_far = at_alias(&bindings, found);
        let step = |end: Variable, start_of_edge: Variable, columns| {
            let mut block = Block::of(found, Source::Recursion);
            block.scans.extend(edges.block.scans.iter().map(Scan::clone));
            block.require(&self.same_binding(&so_far[&end], edges.binding(start_of_edge))?);
            if let Some(graph) = reach.graph {
                block.require(&self.same_binding(&so_far[&graph], &bindings[&graph])?);
            }
            self.finished(Select { block, ..Select::default() }, columns, true)
        };
        let mut steps = vec![step(reach.to, reach.from, row(found, edge))?];
        // In a rule, either end may turn out to be bound, so the pairs can also grow backwards.
        if !is_seeded {
            steps.push(step(reach.from, reach.to, row(edge, found))?);
        }

        let (alias, key) = (self.aliases(1), Some((0..types.len()).collect()));
        let derived = Derived::new(
            Body::Recursive { seed: seed.into(), steps, has_one_start: reach.start.term().is_some() },
            types,
            never_null,
            key,
        );
        Ok(Some(Arm {
            block: Block::of(alias, Source::Derived(Arc::new(derived))),
            bindings: at_alias(&bindings, alias),
        }))
    }

    /// Gives the pair's terms to the path's own ends, or holds them to its constants.
    fn at_ends(&self, mut arm: Arm, reach: &Reach) -> Attempt<Arm> {
        for (node, variable) in [(&reach.start, reach.from), (&reach.end, reach.to)] {
            let term = arm.bindings.remove(&variable).unwrap_or_default();
            let required = match node {
                Node::Term(_) if variable == reach.from => continue,
                Node::Term(constant) => self.constant(constant),
                Node::Variable(end) => arm.bindings.entry(*end).or_insert_with(|| term.clone()).clone(),
            };
            if required != term {
                arm.block.require(&self.same_binding(&term, &required)?);
            }
        }
        Ok(arm)
    }
}

/// Whether every solution has `node` from a triple of the graph.
fn gives_node(pattern: &Pattern, node: &Node, graph: &Graph) -> bool {
    match pattern {
        Pattern::Quad(quad) => quad.graph == *graph && [&quad.subject, &quad.object].contains(&node),
        Pattern::Join(members) => members.iter().any(|member| gives_node(member, node, graph)),
        Pattern::Union(members) => members.iter().all(|member| gives_node(member, node, graph)),
        Pattern::Filter(inner, _)
        | Pattern::Extend(inner, ..)
        | Pattern::LeftJoin { left: inner, .. }
        | Pattern::Minus { left: inner, .. } => gives_node(inner, node, graph),
        _ => false,
    }
}

/// The arm with only `variable`, now called `renamed`, and the graph.
fn moved(arm: Arm, variable: Variable, renamed: Variable, graph: Option<Variable>) -> Arm {
    let graph = graph.filter(|&graph| arm.binding(graph).certain).map(|graph| (graph, arm.binding(graph).clone()));
    Arm { bindings: [(renamed, arm.binding(variable).clone())].into_iter().chain(graph).collect(), block: arm.block }
}

fn at_alias(bindings: &Bindings, alias: Alias) -> Bindings {
    let mut bindings = bindings.clone();
    bindings.values_mut().for_each(|binding: &mut Binding| binding.map_scalars(&|scalar| scalar.renamed(&|_| alias)));
    bindings
}
