//! Plans kept for reuse. They hold no data, so they never go stale while the mapping stands.

use std::num::NonZeroUsize;
use std::sync::{Arc, Mutex, PoisonError};

use lru::LruCache;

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

pub struct PlanCache(Mutex<LruCache<Key, Cached>>);

impl Default for PlanCache {
    fn default() -> Self {
        Self(Mutex::new(LruCache::new(MOST_PLANS)))
    }
}

impl PlanCache {
    pub fn get(&self, key: &Key) -> Option<Cached> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).get(key).cloned()
    }

    pub fn put(&self, key: Key, plan: &Cached) {
        if plan.as_ref().is_none_or(|plan| plan.reusable)
            && key.text.len() + plan.as_ref().map_or(0, |plan| plan.sql_bytes()) <= MOST_BYTES
        {
            self.0.lock().unwrap_or_else(PoisonError::into_inner).put(key, plan.clone());
        }
    }
}
