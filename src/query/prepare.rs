//! From a query to statements: parse, lower, rewrite by rules, plan, write SQL.

use std::collections::{HashMap, HashSet};

use std::sync::Arc;

use oxrdf::{NamedNode, Term};

use super::Publication;
use super::cache::{Cached, Key};
use super::constants::{constants, respelt};
use super::publication::Compiled;
use super::residual;
use crate::database::{Parameter, Session, Value};
use crate::error::Result;
use crate::plan::{Fetch, Mapping, Plan, Planner, Shape, Step};
use crate::rules;
use crate::sparql::algebra::{Form, Graph, Layer, Node, Quad, Query, Variable, Variables};
use crate::sparql::{Dataset, Lowering, scan};
use crate::sql::{self, Sql};
use crate::stem::quads::Contents;
use crate::waiting::require_thread;

/// Starts the IRI that stands for a lifted constant while its query is planned.
const LIFTED: &str = "urn:stemgraph:lifted:";
const MOST_LIFTED: usize = 64;

/// One command's or one HTTP request's view of the publication, with its connection.
pub struct Request<'a> {
    pub publication: Arc<Publication>,
    pub session: Session<'a>,
    pub(super) compiled: Arc<Compiled>,
}

pub struct Leaf {
    /// Its body has become `sql`.
    pub fetch: Fetch,
    pub sql: Option<Sql>,
}

pub struct Prepared {
    pub form: Form,
    pub variables: Variables,
    pub plan: Plan<Leaf>,
    /// The variables that the form reads.
    pub outputs: Vec<Variable>,
    pub reusable: bool,
    pub took_risks: bool,
    wants_constants: bool,
}

/// A plan with the constants of one query.
pub struct Job {
    pub(super) prepared: Arc<Prepared>,
    pub(super) slots: Vec<Parameter>,
    lifted: Vec<Term>,
    /// For planning again.
    pub(super) written: Option<(String, Option<Dataset>)>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Manner {
    pub cautious: bool,
    pub piecemeal: bool,
}

impl Prepared {
    pub fn sql_bytes(&self) -> usize {
        self.plan.leaves().iter().filter_map(|leaf| leaf.sql.as_ref()).map(Sql::bytes).sum()
    }
}

impl Job {
    pub(super) fn of(prepared: impl Into<Arc<Prepared>>) -> Self {
        Self { prepared: prepared.into(), slots: Vec::new(), lifted: Vec::new(), written: None }
    }

    pub fn form(&self) -> &Form {
        &self.prepared.form
    }

    pub fn names(&self) -> Vec<String> {
        self.prepared.outputs.iter().map(|&variable| self.prepared.variables.name(variable)).collect()
    }

    /// The term that a constant of the plan stands for in this query.
    pub(super) fn actual<'a>(&'a self, term: &'a Term) -> &'a Term {
        let number = if let Term::NamedNode(iri) = term {
            iri.as_str().strip_prefix(LIFTED).and_then(|number| number.parse::<usize>().ok())
        } else {
            None
        };
        number.and_then(|number| self.lifted.get(number)).unwrap_or(term)
    }
}

/// The constants of a query that a plan can leave open.
#[derive(Default)]
struct Lifting {
    terms: Vec<Term>,
    shapes: Vec<Shape>,
    slots: Vec<Parameter>,
}

impl Lifting {
    /// The IRI to write for `term`, if it can be lifted.
    fn stand_in(&mut self, term: &Term, planner: &Planner<'_>) -> Option<Term> {
        let number = self.terms.iter().position(|earlier| earlier == term).or_else(|| {
            self.shapes.push((self.terms.len() < MOST_LIFTED).then(|| planner.lift(term, &mut self.slots))??);
            self.terms.push(term.clone());
            Some(self.terms.len() - 1)
        });
        number.map(stand_in)
    }
}

fn stand_in(number: usize) -> Term {
    NamedNode::new_unchecked(format!("{LIFTED}{number}")).into()
}

impl<'a> Request<'a> {
    /// With `surveyed`, plans rely on the survey of that version of the data, and fail as outdated in any other.
    pub(super) fn new(
        publication: Arc<Publication>,
        mut session: Session<'a>,
        surveyed: Option<Arc<str>>,
    ) -> Result<Self> {
        let mut contents = Contents::default();
        if publication.stem.quads.is_some() {
            let probe = sql::quads::probe(
                publication.base().as_str(),
                &publication.stem.naming.class_prefix(),
                &*publication.dialect,
            );
            let flags: Vec<_> = session.first_row(&probe)?.iter().map(|flag| flag == &Value::Integer(1)).collect();
            contents =
                Contents { foreign_values: flags[0], stem_vocabulary: flags[1] && !publication.stem.tables.is_empty() };
        }
        let compiled = publication.compiled(contents, surveyed.is_some())?;
        session.require_version(surveyed);
        Ok(Self { compiled, publication, session })
    }

    pub fn planner(&self) -> Planner<'_> {
        self.publication.planner(&self.compiled, 0, self.session.deadline().clone(), false)
    }

    pub fn mapping(&self) -> &Mapping {
        &self.compiled.published
    }

    /// The published rules that are not part of the mapping.
    pub fn unplanned_rules(&self) -> Vec<(usize, &rules::Rule)> {
        self.compiled.unplanned.iter().map(|&number| (number, &self.publication.rules.rules[number])).collect()
    }

    /// `dataset` is the protocol's, which goes before the query's own.
    pub fn prepare_text(&self, text: &str, dataset: Option<Dataset>) -> Result<Job> {
        let (mut lifting, planner, tokens) = (Lifting::default(), self.planner(), scan::tokens(text));
        let key = |text: String| if dataset.is_some() { format!("{dataset:?}\0{text}") } else { text };
        // A query that spells a stand-in itself would be taken for one whose constant was lifted.
        let is_plain = !text.contains("stemgraph:");
        let found = if is_plain { constants(&tokens, self.publication.base().as_str()) } else { Vec::new() };
        let stand_ins =
            found.into_iter().filter_map(|(places, term)| Some((places, lifting.stand_in(&term, &planner)?)));
        let marked = respelt(text, &tokens, stand_ins);
        let exact = || key(respelt(text, &tokens, []));
        let lower = |text| self.lower(text, dataset.clone());
        let job = self.cached(key(marked.clone()), lifting, || lower(&marked), exact, || lower(text))?;
        Ok(Job { written: job.prepared.took_risks.then(|| (text.into(), dataset)), ..job })
    }

    /// For the site's own look-ups. `build` must give the same query for the same `name`, but for the terms.
    pub fn prepare_for(&self, name: &str, terms: &[Term], build: impl Fn(&[Term]) -> Query) -> Result<Job> {
        let (mut lifting, planner) = (Lifting::default(), self.planner());
        let marked: Vec<_> =
            terms.iter().map(|term| lifting.stand_in(term, &planner).unwrap_or_else(|| term.clone())).collect();
        let key = |terms: &[Term]| terms.iter().fold(format!("\0{name}"), |key, term| key + "\0" + &term.to_string());
        self.cached(key(&marked), lifting, || Ok(build(&marked)), || key(terms), || Ok(build(terms)))
    }

    /// The predicates that may match the pattern, by shapes alone. None stands for those that only the data tells.
    pub fn predicates(&self, quad: &Quad) -> Vec<Option<NamedNode>> {
        self.predicates_by(&self.planner(), quad)
    }

    /// Those that may point at the term. All terms of one shape share the list.
    pub fn predicates_to(&self, object: &Term) -> Arc<[Option<NamedNode>]> {
        let (mut planner, quad) =
            (self.planner(), |object: &Term| Quad::published(Variable(0), Variable(1), object, Graph::All));
        let Some(shape) = planner.lift(object, &mut Vec::new()).filter(|_| self.compiled.unplanned.is_empty()) else {
            return self.predicates(&quad(object)).into();
        };
        self.compiled.cache.predicates_to(shape, |shape| {
            planner.lifted.insert(stand_in(0), shape.clone());
            self.predicates_by(&planner, &quad(&stand_in(0))).into()
        })
    }

    fn predicates_by(&self, planner: &Planner<'_>, quad: &Quad) -> Vec<Option<NamedNode>> {
        let of_views = planner.candidates(quad).into_iter().map(|(_, triple)| triple.fixed_predicate().cloned());
        let heads = self
            .unplanned_rules()
            .into_iter()
            .flat_map(|(_, rule)| &rule.template)
            .filter(|head| rules::may_match(quad, head));
        let mut seen = HashSet::new();
        of_views
            .chain(heads.map(|head| head.predicate.iri().cloned()))
            .filter(|predicate| seen.insert(predicate.clone()))
            .collect()
    }

    /// With `piecemeal`, each table is read by a statement of its own.
    pub fn prepare(&self, query: Query, piecemeal: bool) -> Result<Job> {
        Ok(Job::of(self.compile(query, HashMap::new(), Manner { piecemeal, cautious: false })?))
    }

    /// The plan with constants lifted if there is one, or else the plan for the query as it is.
    fn cached(
        &self,
        text: String,
        lifting: Lifting,
        lifted: impl FnOnce() -> Result<Query>,
        exact_text: impl FnOnce() -> String,
        exact: impl FnOnce() -> Result<Query>,
    ) -> Result<Job> {
        let cache = &self.compiled.cache;
        if !lifting.terms.is_empty() {
            let key = Key { text, shapes: lifting.shapes };
            let known = cache.get(&key);
            if known.is_none() {
                require_thread()?;
            }
            let plan: Cached = known.unwrap_or_else(|| {
                let shapes =
                    key.shapes.iter().cloned().enumerate().map(|(number, shape)| (stand_in(number), shape)).collect();
                // The residual would take a stand-in at its word. An error is met again below, with its true place.
                let plan = lifted()
                    .and_then(|query| self.compile(query, shapes, Manner::default()))
                    .ok()
                    .filter(|plan| plan.plan.steps().is_empty() && !plan.wants_constants)
                    .map(Arc::new);
                if self.session.deadline().check().is_ok() {
                    cache.put(key.clone(), &plan);
                }
                plan
            });
            if let Some(prepared) = plan {
                return Ok(Job { prepared, slots: lifting.slots, lifted: lifting.terms, written: None });
            }
        }
        let key = Key { text: exact_text(), shapes: Vec::new() };
        if let Some(Some(prepared)) = cache.get(&key) {
            return Ok(Job::of(prepared));
        }
        require_thread()?;
        let prepared = Arc::new(self.compile(exact()?, HashMap::new(), Manner::default())?);
        cache.put(key, &Some(Arc::clone(&prepared)));
        Ok(Job::of(prepared))
    }

    pub(super) fn lower(&self, text: &str, dataset: Option<Dataset>) -> Result<Query> {
        require_thread()?;
        let (settings, config) = (&self.publication.settings, self.publication.config());
        let parsed = settings.reader().query(text, &scan::tokens(text))?;
        let dataset = dataset
            .or(parsed.query.dataset().map(Dataset::of_query))
            .unwrap_or(Dataset::whole(config.union_default_graph));
        let mut query =
            Lowering::new(settings.base.as_str(), dataset, config.semantics, Layer::Published).query(&parsed)?;
        residual::check_services(&mut query.pattern, &config.service)?;
        Ok(query)
    }

    pub(super) fn compile(&self, query: Query, lifted: HashMap<Term, Shape>, manner: Manner) -> Result<Prepared> {
        require_thread()?;
        let Query { form, mut pattern, mut variables } = query;
        if !self.compiled.unplanned.is_empty() {
            rules::rewrite(&mut pattern, &mut variables, &self.unplanned_rules(), Some(Layer::Views));
        }
        let reads_clock = pattern.fix_now();
        let mut planner = self.publication.planner(
            &self.compiled,
            variables.count(),
            self.session.deadline().clone(),
            manner.cautious,
        );
        planner.lifted = lifted;
        let outputs = outputs(&form);
        // A graph is a set, so repeated solutions matter to it only by their blank nodes.
        let as_set = matches!(&form, Form::Construct(template) if !template.iter().flatten().any(|node| node.term().is_some_and(Term::is_blank_node)));
        let plan = planner.plan(&pattern, outputs.iter().copied().collect(), as_set, manner.piecemeal)?;
        let plan = plan.try_map(&mut |mut fetch: Fetch| -> Result<_> {
            Ok(Plan::Leaf(Leaf {
                sql: fetch.body.take().map(|body| Sql::of(&body, &*self.publication.dialect)),
                fetch,
            }))
        })?;
        let reusable = !reads_clock && !plan.steps().iter().any(|step| matches!(step, Step::Service(_)));
        variables.reserve(planner.variable_count());
        Ok(Prepared {
            form,
            variables,
            plan,
            outputs,
            reusable,
            took_risks: planner.took_risks(),
            wants_constants: planner.wants_constants(),
        })
    }
}

fn outputs(form: &Form) -> Vec<Variable> {
    match form {
        Form::Select(projection) => projection.clone(),
        Form::Ask => Vec::new(),
        Form::Construct(template) => Vec::from_iter(
            template.iter().flatten().filter_map(Node::variable).collect::<std::collections::BTreeSet<_>>(),
        ),
        Form::Describe(triple, _) => triple.to_vec(),
    }
}
