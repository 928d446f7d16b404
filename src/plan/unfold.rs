//! A triple pattern becomes the duplicate-free union of the views' triples that it can match.

use std::collections::HashMap;
use std::sync::Arc;

use oxrdf::Term;
use oxrdf::vocab::rdf;

use super::mapping::{Entry, Mapping, POSITIONS, Provenance, Triple, View};
use super::optimise::{self, keys, semi_join::semi_join};
use super::planner::{Attempt, Planner, Unsupported};
use super::scalar::{Alias, Scalar};
use super::shape::{Arm, Binding, Shape};
use super::tree::{Plan, Step};
use crate::sparql::algebra::{Graph, Layer, Modifiers, Node, Quad, Variable};

/// With more earlier arms than this to look in, one `DISTINCT` over all is cheaper.
const MOST_RIVALS_EXCLUDED: usize = 3;

/// More shapes than this are left to the join, which first lets arms share their scans.
const MOST_OFFERS: usize = 32;

/// A triple pattern, and the numbers of the mapping's entries that it can match.
pub(super) struct Matches<'a> {
    pub quad: &'a Quad,
    mapping: &'a Mapping,
    pub numbers: Vec<usize>,
}

impl Matches<'_> {
    fn terms_of(&self, number: usize, variable: Variable) -> impl Iterator<Item = &Binding> {
        let positions = self.quad.nodes().zip(self.mapping.entries[number].triple().terms());
        positions.filter(move |(node, _)| node.variable() == Some(variable)).map(|(_, term)| term)
    }
}

impl<'a> Planner<'a> {
    pub(super) fn matches<'q>(&self, quad: &'q Quad) -> Matches<'q>
    where
        'a: 'q,
    {
        let mapping = if quad.layer == Layer::Stem { self.layers.stem } else { self.layers.published };
        let constants: Vec<_> = quad.nodes().map(|node| node.term().map(|term| self.constant(term))).collect();
        let predicate = match constants[1].as_ref().and_then(Binding::shape) {
            Some(Shape::Constant(Term::NamedNode(predicate))) => Some(predicate.as_ref()),
            _ => None,
        };
        let mut numbers = mapping.with_predicate(predicate);
        numbers.retain(|&number| {
            let entry = &mapping.entries[number];
            let in_graph = quad.graph == Graph::All || (quad.graph == Graph::Default) == entry.triple().graph.is_none();
            let in_layer = quad.layer != Layer::Open
                || entry.triple().fixed_predicate().is_none()
                || predicate.is_some() && entry.triple().fixed_class().is_none();
            let mut positions = constants.iter().zip(entry.triple().terms());
            in_graph
                && in_layer
                && !is_kept_apart(entry, quad)
                && positions
                    .all(|(constant, term)| constant.as_ref().is_none_or(|constant| self.may_meet(constant, term)))
        });
        Matches { quad, mapping, numbers }
    }

    /// The triples that could match the pattern, going by shapes alone.
    pub fn candidates(&self, quad: &Quad) -> Vec<(&'a View, &'a Triple)> {
        let entries = &if quad.layer == Layer::Stem { self.layers.stem } else { self.layers.published }.entries;
        self.matches(quad)
            .numbers
            .into_iter()
            .map(|number| (&*entries[number].view, entries[number].triple()))
            .collect()
    }

    pub(super) fn may_meet(&self, a: &Binding, b: &Binding) -> bool {
        a.cases.iter().any(|x| b.cases.iter().any(|y| self.may_be_same(&x.shape, &y.shape)))
    }

    /// Drops the matches that cannot join, before any arm is built. So cost follows the matches, not their combinations.
    pub(super) fn narrow(&self, all: &mut [Matches<'_>]) {
        let mut users: HashMap<Variable, Vec<usize>> = HashMap::new();
        for (place, matches) in all.iter().enumerate() {
            matches.quad.variables().into_iter().for_each(|variable| users.entry(variable).or_default().push(place));
        }
        let mut waiting: Vec<_> = (0..all.len()).collect();
        while let Some(next) = (0..waiting.len()).min_by_key(|&place| all[waiting[place]].numbers.len()) {
            let guide = waiting.swap_remove(next);
            for variable in all[guide].quad.variables() {
                for other in users.remove(&variable).into_iter().flatten().filter(|&other| other != guide) {
                    let (guide, matches) = (&all[guide], &all[other]);
                    if matches.numbers.len() < 2
                        || self.spend(guide.numbers.len() * matches.numbers.len() / 1024).is_err()
                    {
                        continue;
                    }
                    let offered = || guide.numbers.iter().flat_map(|&number| guide.terms_of(number, variable));
                    let joins = |&number: &usize| {
                        matches.terms_of(number, variable).all(|term| offered().any(|offer| self.may_meet(offer, term)))
                    };
                    all[other].numbers = matches.numbers.iter().copied().filter(joins).collect();
                }
            }
        }
    }

    /// The same, by a few arms that the pattern is about to be joined with.
    pub(super) fn narrow_by(&self, matches: &mut Matches<'_>, arms: &[Arm]) {
        for variable in matches.quad.variables() {
            let offers = || arms.iter().map(|arm| arm.binding(variable));
            if matches.numbers.len() > 1
                && offers().all(|offer| offer.certain)
                && offers().map(|offer| offer.cases.len()).sum::<usize>() <= MOST_OFFERS
            {
                let joins = |&number: &usize| {
                    matches.terms_of(number, variable).all(|term| offers().any(|offer| self.may_meet(offer, term)))
                };
                matches.numbers = matches.numbers.iter().copied().filter(joins).collect();
            }
        }
    }

    /// Those of the matches that can give `variable` this term.
    pub(super) fn narrowed<'m>(&self, matches: &Matches<'m>, variable: Variable, term: &Binding) -> Matches<'m> {
        let gives = |&number: &usize| matches.terms_of(number, variable).all(|own| self.may_meet(term, own));
        Matches { numbers: matches.numbers.iter().copied().filter(gives).collect(), ..*matches }
    }

    pub(super) fn unfold(&self, matches: &Matches<'_>, as_set: bool) -> Plan {
        let (mut offsets, mut members) = (HashMap::new(), Vec::new());
        let entries = &matches.mapping.entries;
        for (place, &number) in matches.numbers.iter().enumerate() {
            let view = &entries[number].view;
            let mut neighbours = matches.numbers[place.saturating_sub(1)..].iter().take(3);
            let has_siblings = neighbours.any(|&other| other != number && Arc::ptr_eq(&entries[other].view, view));
            let offset = *offsets.entry(Arc::as_ptr(view)).or_insert_with(|| self.aliases(view.aliases));
            let (arm, is_set) = self.instance(&entries[number], offset, has_siblings);
            members.push(self.member(number, arm, is_set, matches.quad));
        }
        members.retain(|member| !member.plan.is_empty());
        let plans = if as_set {
            members.into_iter().map(|member| member.plan).collect()
        } else {
            self.without_duplicates(members, matches)
        };
        self.union(plans)
    }

    /// The entry's rows under new aliases, and whether each gives a different quad.
    fn instance(&self, entry: &Entry, offset: Alias, has_siblings: bool) -> (Arm, bool) {
        let (view, triple) = (&entry.view, entry.triple());
        let by_construction = view.provenance != Provenance::Rule;
        let whole = || {
            let mut arm = view.arm(triple);
            optimise::facts::simplify(&mut arm);
            arm
        };
        // The triples of one view keep its joins alike, so that they can share a scan.
        let shared = (has_siblings && !view.block.optionals.is_empty())
            .then(whole)
            .filter(|arm| by_construction || keys::is_unique(arm));
        let (mut arm, is_set) = match shared {
            Some(arm) => (arm, true),
            None if self.options.optimise => {
                triple.lean.get_or_init(|| lean(view.arm(triple), by_construction)).clone()
            }
            None => (view.arm(triple), by_construction),
        };
        arm.rename(&|alias| Alias(alias.0 + offset.0));
        (arm, is_set)
    }

    /// Applies the pattern's constants and repeated variables. What SQL cannot compare is left to a residual filter.
    fn member(&self, number: usize, mut arm: Arm, is_set: bool, quad: &Quad) -> Member {
        let terms = std::mem::take(&mut arm.bindings);
        let mut unsettled = Vec::new();
        for (node, term) in quad.nodes().zip(terms.values()) {
            let required = match node {
                Node::Term(constant) => self.constant(constant),
                Node::Variable(variable) if arm.bindings.contains_key(variable) => arm.binding(*variable).clone(),
                Node::Variable(variable) => {
                    arm.bindings.insert(*variable, term.clone());
                    continue;
                }
            };
            match self.same_binding(term, &required) {
                Ok(condition) => arm.block.require(&condition),
                Err(Unsupported) => unsettled.push((term, vec![node.clone()])),
            }
        }
        let graph = terms.get(&POSITIONS[3]).filter(|_| quad.graph.node().is_none());
        if let (Graph::Merged(names), Some(graph)) = (&quad.graph, graph) {
            let listed: Attempt<Vec<_>> =
                names.iter().map(|name| self.same_binding(graph, &Binding::constant(name.clone()))).collect();
            match listed {
                Ok(listed) => arm.block.require(&Scalar::or(listed)),
                Err(Unsupported) => unsettled.push((graph, names.iter().cloned().map(Node::from).collect())),
            }
        }
        let is_set = is_set
            && unsettled.is_empty()
            && (graph.is_none_or(|graph| graph.shape().is_some_and(|shape| shape.constant().is_some()))
                || matches!(&quad.graph, Graph::Merged(names) if names.len() == 1));
        if self.options.optimise {
            optimise::facts::simplify(&mut arm);
        }
        let plan = match self.spend(arm.block.weight()) {
            Ok(()) => self.among(arm, unsettled),
            Err(Unsupported) => Plan::nothing(),
        };
        Member { number, plan, is_set }
    }

    fn without_duplicates(&self, mut members: Vec<Member>, matches: &Matches<'_>) -> Vec<Plan> {
        let places: HashMap<_, _> = members.iter().enumerate().map(|(place, member)| (member.number, place)).collect();
        let mut groups: Vec<Vec<usize>> = Vec::new();
        for place in 0..members.len() {
            let entry = &matches.mapping.entries[members[place].number];
            let in_same_graph =
                |rival: &&usize| match (&entry.triple().graph, &matches.mapping.entries[**rival].triple().graph) {
                    (Some(a), Some(b)) if matches.quad.graph.node().is_some() => self.may_meet(a, b),
                    _ => true,
                };
            let rivals = if members.len() > 1 { self.rivals(matches.mapping, members[place].number) } else { &[] };
            let rivals: Vec<_> =
                rivals.iter().filter(|rival| places.contains_key(rival)).filter(in_same_graph).copied().collect();
            let mut group = vec![place];
            if !rivals.is_empty() && self.exclude(&mut members[place], &rivals, matches).is_err() {
                let touching: Vec<_> = groups
                    .extract_if(.., |group| group.iter().any(|&other| rivals.contains(&members[other].number)))
                    .collect();
                group.extend(touching.into_iter().flatten());
                group.sort_unstable();
            }
            groups.push(group);
        }
        let mut members: Vec<_> = members.into_iter().map(Some).collect();
        groups
            .into_iter()
            .map(|group| {
                self.as_set(group.into_iter().filter_map(|place| members[place].take()).collect(), matches.quad)
            })
            .collect()
    }

    fn as_set(&self, mut group: Vec<Member>, quad: &Quad) -> Plan {
        if let [Member { plan: Plan::Leaf(relation), is_set, .. }] = group.as_mut_slice()
            && (*is_set || self.options.optimise && relation.arms.iter_mut().all(semi_join))
        {
            return group.remove(0).plan;
        }
        let all = self.union(group.into_iter().map(|member| member.plan).collect());
        let variables = quad.variables();
        match self.arms_of(&all).and_then(|arms| self.distinct(arms, &variables)) {
            Ok(arms) => arms.into(),
            Err(Unsupported) => Plan::step(
                Step::Select(Modifiers {
                    projection: variables.into_iter().collect(),
                    distinct: true,
                    ..Modifiers::default()
                }),
                [all],
            ),
        }
    }

    /// Keeps only the member's triples that no rival gives, if an index can find them there. Its scans stay open to joins.
    fn exclude(&self, member: &mut Member, rivals: &[usize], matches: &Matches<'_>) -> Attempt<()> {
        let Plan::Leaf(relation) = &mut member.plan else { return Err(Unsupported) };
        let ([arm], true) =
            (relation.arms.as_mut_slice(), self.options.optimise && rivals.len() <= MOST_RIVALS_EXCLUDED)
        else {
            return Err(Unsupported);
        };
        let mut conditions = Vec::new();
        for &number in rivals {
            let entry = &matches.mapping.entries[number];
            let (rival, _) = self.instance(entry, self.aliases(entry.view.aliases), false);
            let Plan::Leaf(rival) = self.member(number, rival, true, matches.quad).plan else {
                return Err(Unsupported);
            };
            for rival in rival.arms {
                let rival = self.correlated(rival, &arm.bindings)?;
                if !matches!(entry.view.provenance, Provenance::Quads { .. })
                    && !rival.block.is_impossible()
                    && !keys::is_to_one(&rival.block)
                {
                    return Err(Unsupported);
                }
                conditions.push(self.exists(rival, &arm.block).negation());
            }
        }
        arm.block.require(&Scalar::and(conditions));
        relation.arms.retain(|arm| !arm.block.is_impossible());
        Ok(())
    }

    fn rivals<'m>(&self, mapping: &'m Mapping, number: usize) -> &'m [usize] {
        let entry = &mapping.entries[number];
        entry.rivals.get_or_init(|| {
            let earlier = mapping
                .with_predicate(entry.triple().fixed_predicate().map(Into::into))
                .into_iter()
                .take_while(|&other| other < number);
            earlier
                .filter(|&other| {
                    !are_apart(entry, &mapping.entries[other])
                        && self.may_coincide(entry.triple(), mapping.entries[other].triple())
                })
                .collect()
        })
    }

    fn may_coincide(&self, a: &Triple, b: &Triple) -> bool {
        self.may_meet(&a.subject, &b.subject)
            && self.may_meet(&a.object, &b.object)
            && self.may_meet(&a.predicate, &b.predicate)
    }
}

struct Member {
    number: usize,
    plan: Plan,
    is_set: bool,
}

/// A graph is a set, so the optionals that a triple does not read only repeat it.
fn lean(mut arm: Arm, by_construction: bool) -> (Arm, bool) {
    optimise::tidy(&mut arm);
    let outputs: Vec<_> = arm.outputs().cloned().collect();
    optimise::drop_unused_optionals(&mut arm.block, &outputs, true);
    optimise::tidy(&mut arm);
    let is_set = by_construction || keys::is_unique(&arm);
    (arm, is_set)
}

fn is_kept_apart(entry: &Entry, quad: &Quad) -> bool {
    let Provenance::Quads { apart_from: Some(base) } = &entry.view.provenance else { return false };
    let [predicate, object] =
        [&quad.predicate, &quad.object].map(|node| node.iri().and_then(|iri| iri.as_str().strip_prefix(base)));
    let is_class = quad.predicate.iri().is_some_and(|iri| *iri == rdf::TYPE)
        && object.is_some_and(|name| name.starts_with('#') && name.len() > 1);
    is_class || predicate.is_some_and(|name| name.contains('#') && !name.contains('/'))
}

fn are_apart(a: &Entry, b: &Entry) -> bool {
    matches!(
        (&a.view.provenance, &b.view.provenance),
        (Provenance::Table, Provenance::Quads { apart_from: Some(_) })
            | (Provenance::Quads { apart_from: Some(_) }, Provenance::Table)
    )
}
