//! Plans kept for reuse. They hold no data, so they never go stale while the mapping stands.

use std::num::NonZeroUsize;
use std::sync::{Arc, Mutex, PoisonError};

use foldhash::HashMap;
use foldhash::fast::RandomState;
use lru::LruCache;
use oxrdf::NamedNode;

use super::prepare::Prepared;
use crate::plan::Shape;

const MOST_PLANS: NonZeroUsize = NonZeroUsize::new(256).unwrap();
/// Of the query and its SQL together. Larger plans are rarely asked for twice.
const MOST_BYTES: usize = 32 << 10;

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Key {
    /// The query, with a mark for each lifted constant.
    pub text: String,
    pub shapes: Vec<Shape>,
}

/// None notes that the query has no plan with these constants lifted.
pub type Cached = Option<Arc<Prepared>>;

type Predicates = Arc<[Option<NamedNode>]>;

pub struct PlanCache {
    plans: Mutex<LruCache<Key, Cached, RandomState>>,
    /// There are no more shapes than the mapping has templates.
    predicates: Mutex<HashMap<Shape, Predicates>>,
}

impl Default for PlanCache {
    fn default() -> Self {
        Self {
            plans: Mutex::new(LruCache::with_hasher(MOST_PLANS, RandomState::default())),
            predicates: Mutex::default(),
        }
    }
}

impl PlanCache {
    pub fn get(&self, key: &Key) -> Option<Cached> {
        self.plans.lock().unwrap_or_else(PoisonError::into_inner).get(key).cloned()
    }

    pub fn put(&self, key: Key, plan: &Cached) {
        if plan.as_ref().is_none_or(|plan| plan.reusable)
            && key.text.len() + plan.as_ref().map_or(0, |plan| plan.sql_bytes()) <= MOST_BYTES
        {
            self.plans.lock().unwrap_or_else(PoisonError::into_inner).put(key, plan.clone());
        }
    }

    pub fn predicates_to(&self, object: Shape, find: impl FnOnce(&Shape) -> Predicates) -> Predicates {
        Arc::clone(
            self.predicates.lock().unwrap_or_else(PoisonError::into_inner).entry(object).or_insert_with_key(find),
        )
    }
}
