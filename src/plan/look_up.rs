//! A term's properties beside each solution, but only where one look-up by key reads them all.

use super::optimise::keys::is_to_one;
use super::optimise::restrict_derived::among;
use super::planner::{Attempt, Context, Outer, Planner, Unsupported};
use super::relational::Block;
use super::scalar::Scalar;
use super::shape::{Arm, Binding, Shape};
use super::tree::Plan;
use super::unfold::Matches;
use crate::error::Result;
use crate::sparql::algebra::{Graph, LookUp, Pattern, Quad, Variable};

impl Planner<'_> {
    pub(super) fn look_up(&self, inner: &Pattern, look_up: &LookUp, context: &Context<'_>) -> Result<Plan> {
        let plan = self.pattern(inner, &context.also([look_up.subject]))?;
        let (Ok(arms), true) = (self.arms_of(&plan), self.options.optimise) else { return Ok(plan) };
        let quads = look_up.objects.iter().flat_map(|(object, predicates)| {
            predicates.iter().map(|predicate| Quad::published(look_up.subject, predicate.clone(), *object, Graph::All))
        });
        let quads: Vec<_> = quads.collect();
        let matches: Vec<_> = quads.iter().map(|quad| self.matches(quad)).collect();
        let extended = |arm: Arm| self.with_objects(arm.clone(), look_up, &matches).unwrap_or(arm);
        Ok(arms.into_iter().map(extended).collect::<Vec<_>>().into())
    }

    fn with_objects(&self, mut arm: Arm, look_up: &LookUp, matches: &[Matches<'_>]) -> Attempt<Arm> {
        let subject = arm.binding(look_up.subject).only(Shape::is_iri);
        if let Some(row) = self.row_about(&subject, look_up.subject, matches)? {
            let link = self.compatible(arm.binding(look_up.subject), row.binding(look_up.subject))?;
            if !is_by_key(&Block { conditions: link.conjuncts().to_vec(), ..row.block.clone() }, &arm.block) {
                return Err(Unsupported);
            }
            arm = self.left_join_pair(arm, row, None, Outer::None)?;
        }
        arm.bindings.insert(look_up.found, subject);
        Ok(arm)
    }

    /// The one table that gives all matches for such a subject, each object at most once. None if nothing gives any.
    fn row_about(&self, term: &Binding, subject: Variable, matches: &[Matches<'_>]) -> Attempt<Option<Arm>> {
        let mut row = None::<Arm>;
        for matches in matches.iter().map(|matches| self.narrowed(matches, subject, term)) {
            match matches.numbers.len() {
                0 => continue,
                1 => {}
                _ => return Err(Unsupported),
            }
            for mut arm in self.arms_of(&self.unfold(&matches, true))? {
                let ([scan], []) = (arm.block.scans.as_slice(), arm.block.optionals.as_slice()) else {
                    return Err(Unsupported);
                };
                let (own, shared) = (scan.alias, row.as_ref().map_or(scan.alias, |row| row.block.scans[0].alias));
                arm.rename(&|alias| if alias == own { shared } else { alias });
                let (holds, about) =
                    (Scalar::and(std::mem::take(&mut arm.block.conditions)), arm.bindings.remove(&subject));
                let about = about.ok_or(Unsupported)?;
                let row = row.get_or_insert_with(|| Arm {
                    block: arm.block.clone(),
                    bindings: [(subject, about.clone())].into(),
                });
                if row.block != arm.block || *row.binding(subject) != about {
                    return Err(Unsupported);
                }
                for (object, binding) in arm.bindings {
                    if row.bindings.insert(object, binding.provided(&holds)).is_some() {
                        return Err(Unsupported);
                    }
                }
            }
        }
        Ok(row)
    }
}

/// Whether an index finds at most one row of the block's table for each row of `outside`.
fn is_by_key(block: &Block, outside: &Block) -> bool {
    let (scan, outside) = (&block.scans[0], outside.aliases());
    is_to_one(block)
        && block.conditions.iter().all(|link| among(link, scan.alias).is_some())
        && block.conditions.iter().any(|link| scan.is_looked_up_by(link, &outside))
}
