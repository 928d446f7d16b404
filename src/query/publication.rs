//! What is published: the configuration, the schema and the rules, read once and turned into mappings.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashSet};
use std::sync::{Arc, OnceLock};

use super::cache::PlanCache;
use super::survey::Survey;
use crate::config::{Config, Publish};
use crate::database::{Catalogue, Session};
use crate::deadline::Deadline;
use crate::error::{Error, Result};
use crate::output::Prefixes;
use crate::plan::relational::{Block, Body, Select};
use crate::plan::scalar::Scalar;
use crate::plan::{Layers, Mapping, Options, Planner, Triple, View};
use crate::rules::{self, Rules, Source, r2rml};
use crate::sparql::Reader;
use crate::sql::{self, Dialect, Sql};
use crate::stem::quads::{self, Contents};
use crate::stem::{Base, Findings, Naming, Stem};
use crate::vocabulary::PREFIXES;
use crate::waiting::require_thread;

/// The configuration, with the texts of the files that it names.
#[derive(Clone)]
pub struct Settings {
    pub config: Config,
    pub base: Base,
    pub rules: Vec<Source>,
    pub r2rml: Vec<Source>,
}

impl Settings {
    pub fn new(config: Config, default_base: &str) -> Result<Self> {
        Ok(Self {
            base: Base::parse(config.base.as_deref().unwrap_or(default_base))?,
            rules: rules::sources(&config.rules, "rq")?,
            r2rml: rules::sources(&config.r2rml, "ttl")?,
            config,
        })
    }

    pub fn reader(&self) -> Reader<'_> {
        Reader { base: self.base.as_str(), limits: self.config.limits.shape(), semantics: self.config.semantics }
    }
}

pub struct Publication {
    pub settings: Settings,
    pub catalogue: Catalogue,
    pub stem: Stem,
    pub rules: Rules,
    pub dialect: Box<dyn Dialect>,
    /// For writing answers and for the editor.
    pub prefixes: Prefixes,
    pub warnings: Vec<String>,
    table_views: Vec<Arc<View>>,
    r2rml_views: Vec<Arc<View>>,
    /// By what the quad table holds, and whether the survey holds. The first is always there.
    compiled: [OnceLock<Arc<Compiled>>; 8],
    /// None if no column needs one.
    pub(super) survey: Option<Survey>,
}

/// The mappings for one state of the quad table.
pub struct Compiled {
    pub stem: Mapping,
    pub published: Mapping,
    /// The numbers of the rules that are no views, and are written into each query instead.
    pub unplanned: Vec<usize>,
    /// The numbers of those that can construct nothing.
    barren: Vec<usize>,
    pub cache: PlanCache,
}

impl Publication {
    /// Unless `strict`, names that the database no longer has are passed over.
    pub fn new(settings: Settings, catalogue: Catalogue, session: &mut Session<'_>, strict: bool) -> Result<Self> {
        let (config, mut warnings) = (&settings.config, Vec::new());
        if config.publishes() == Publish::Interface && settings.rules.is_empty() && settings.r2rml.is_empty() {
            return Err(Error::Input("there is no interface graph to publish; give --rules or --r2rml".into()));
        }
        let mut findings = if strict { Findings::Strict(&mut warnings) } else { Findings::Lenient };
        let naming = Naming { base: settings.base.clone(), style: (!config.direct_mapping).then_some(config.uris) };
        let stem = Stem::new(&catalogue, config, naming, &mut findings)?;
        let rules = Rules::read(&settings.rules, settings.reader(), &stem, &mut findings)?;
        let mapping = r2rml::Mapping::read(&settings.r2rml, settings.base.as_str())?;
        let tables = r2rml::Tables::resolve(&mapping, &stem, catalogue.platform.engine, &mut |sql| {
            session.with_connection(|connection| connection.describe(sql))
        })?;

        let (dialect, nothing) = (sql::for_platform(catalogue.platform), Mapping::default());
        let planner = Planner::new(
            Layers { published: &nothing, stem: &nothing },
            &dialect,
            options(config),
            0,
            Deadline::never(),
        );
        let table_views = stem.table_views(&planner).into_iter().map(Arc::new).collect();
        let r2rml_views = mapping.views(&tables, settings.base.as_str(), &planner)?.into_iter().map(Arc::new).collect();
        let prefixes = prefixes(config, rules.prefixes.clone().into_iter().chain(mapping.prefixes), &stem)?;
        let mut publication = Self {
            settings,
            catalogue,
            stem,
            rules,
            dialect,
            prefixes,
            warnings,
            table_views,
            r2rml_views,
            compiled: Default::default(),
            survey: None,
        };
        let usual = publication.compiled(Contents::default(), false)?;
        let surveys: Vec<_> =
            usual.published.views().flat_map(|view| view.with_foreign_iris(publication.base().as_str()).1).collect();
        if !surveys.is_empty() {
            let block = Block { conditions: vec![Scalar::or(surveys)], ..Block::default() };
            let sql = Sql::of(&Body::single(Select { block, ..Select::default() }), &*publication.dialect);
            publication.survey = Some(Survey::new(sql.bind(&[], &*publication.dialect)));
        }
        for &number in &usual.barren {
            let origin = &publication.rules.rules[number].origin;
            publication.warnings.push(format!("{origin}: this rule can construct nothing, whatever the tables hold; look for patterns on different tables with one subject, and for a string function on a number without STR()"));
        }
        Ok(publication)
    }

    pub fn config(&self) -> &Config {
        &self.settings.config
    }

    pub fn base(&self) -> &Base {
        &self.settings.base
    }

    /// For people: `foaf:name`, the path after the base, or the whole IRI.
    pub fn short_name<'a>(&self, iri: &'a str) -> Cow<'a, str> {
        match self.base().relative(iri) {
            Some("") => iri.into(),
            Some(relative) => relative.strip_suffix("#record").unwrap_or(relative).into(),
            None => self
                .prefixes
                .abbreviate(iri)
                .map_or(iri.into(), |((name, _), local)| [name, ":", local].concat().into()),
        }
    }

    pub fn title(&self) -> &str {
        self.config().dataset.title.as_deref().unwrap_or("Linked Data")
    }

    pub fn shows_stem(&self) -> bool {
        self.config().publishes() != Publish::Interface
    }

    pub fn shows_interface(&self) -> bool {
        self.config().publishes() != Publish::Stem
    }

    pub fn planner<'a>(
        &'a self,
        compiled: &'a Compiled,
        variables: usize,
        deadline: Deadline,
        cautious: bool,
    ) -> Planner<'a> {
        let layers = Layers { published: &compiled.published, stem: &compiled.stem };
        Planner::new(layers, &self.dialect, Options { cautious, ..options(self.config()) }, variables, deadline)
    }

    pub(super) fn compiled(&self, contents: Contents, surveyed: bool) -> Result<Arc<Compiled>> {
        let slot = &self.compiled[usize::from(contents.stem_vocabulary)
            + 2 * usize::from(contents.foreign_values)
            + 4 * usize::from(surveyed)];
        if let Some(compiled) = slot.get() {
            return Ok(Arc::clone(compiled));
        }
        require_thread()?;
        self.compile(contents, surveyed).map(|compiled| Arc::clone(slot.get_or_init(|| Arc::new(compiled))))
    }

    pub fn usual_mapping(&self) -> &Mapping {
        &self.compiled[0].get().expect("it is compiled with the publication").published
    }

    fn compile(&self, contents: Contents, surveyed: bool) -> Result<Compiled> {
        // Quads come first, so that a row's triple is looked for among them, by their index, and not the other way round.
        let quads = self.stem.quads.iter().map(|table| Arc::new(quads::view(table, contents, self.base().as_str())));
        let stem_views: Vec<_> = quads.chain(self.table_views.iter().cloned()).collect();
        let stem = Mapping::new(if self.rules.rules.is_empty() { Vec::new() } else { stem_views.clone() });
        let (mut interface, mut unplanned, mut barren) = (self.r2rml_views.clone(), Vec::new(), Vec::new());
        for (number, rule) in self.rules.rules.iter().enumerate() {
            let planner = Planner::new(
                Layers { published: &stem, stem: &stem },
                &self.dialect,
                options(self.config()),
                rule.variables.count(),
                Deadline::never(),
            );
            let views = if rule.body.clone().fix_now() {
                Ok(None)
            } else {
                planner.views(&rule.body, &rule.template, &format!("n{number}"), &rule.salt)
            };
            match views.map_err(|error| Error::Input(format!("{}: {error}", rule.origin)))? {
                Some(views) if !views.iter().flat_map(|view| &view.triples).any(Triple::is_possible) => {
                    barren.push(number)
                }
                Some(views) => interface.extend(views.into_iter().map(Arc::new)),
                None => unplanned.extend(self.shows_interface().then_some(number)),
            }
        }
        for view in interface.iter_mut().filter(|_| surveyed) {
            *view = Arc::new(view.with_foreign_iris(self.base().as_str()).0);
        }
        let published = stem_views
            .into_iter()
            .filter(|_| self.shows_stem())
            .chain(interface.into_iter().filter(|_| self.shows_interface()));
        Ok(Compiled { stem, published: Mapping::new(published), unplanned, barren, cache: PlanCache::default() })
    }
}

fn options(config: &Config) -> Options {
    Options { optimise: config.optimise.unwrap_or(true), cautious: false, most_size: config.limits.plan_size }
}

/// The configuration's prefixes, then the mappings', the well-known ones, and one for each published table.
fn prefixes(config: &Config, of_mappings: impl Iterator<Item = (String, String)>, stem: &Stem) -> Result<Prefixes> {
    let is_name = |name: &str| {
        name.starts_with(|first: char| first.is_ascii_alphabetic())
            && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte))
    };
    if let Some((name, iri)) =
        config.prefixes.iter().find(|(name, iri)| !is_name(name) || oxiri::Iri::parse(iri.as_str()).is_err())
    {
        return Err(Error::Input(format!(
            "prefixes: {name} = \"{iri}\" needs a name of letters and digits, and an absolute IRI"
        )));
    }
    let shows_stem = config.publishes() != Publish::Interface;
    let of_tables = stem
        .tables
        .iter()
        .map(|table| (table.path.clone(), stem.naming.base.join(&format!("{}#", table.path)).into_string()));
    let of_stem: Vec<_> = of_tables.chain([("db".into(), format!("{}#", stem.naming.base.as_str()))]).collect();
    // A rule's prefix for a table would give the table's name away.
    let of_mappings = of_mappings.filter(|(_, iri)| of_stem.iter().all(|(_, own)| own != iri));
    let well_known = PREFIXES.iter().map(|&(name, iri)| (name.into(), iri.into()));
    let (mut by_name, mut seen) = (BTreeMap::new(), HashSet::new());
    for (name, iri) in config
        .prefixes
        .clone()
        .into_iter()
        .chain(of_mappings)
        .chain(well_known)
        .chain(of_stem.iter().filter(|_| shows_stem).cloned())
    {
        if is_name(&name) && !by_name.contains_key(&name) && seen.insert(iri.clone()) {
            by_name.insert(name, iri);
        }
    }
    Ok(Prefixes::new(by_name.into_iter().collect()))
}
