//! Rewrites that save the database work and change no answer. One to a file; this one gives their order.

pub mod add_in_64_bits;
mod chain_optionals;
mod count_in_place;
mod drop_referenced_scans;
mod drop_unused_optionals;
pub mod facts;
mod guide;
pub mod keys;
mod lead_by_exists;
pub mod merge_self_joins;
mod promote_optionals;
mod read_keys_back;
pub mod restrict_derived;
pub mod semi_join;
pub mod share_look_ups;
pub mod share_scans;

pub use drop_unused_optionals::drop_unused_optionals;
pub use guide::guide;

use super::shape::Arm;

/// Applies the rewrites that hold whatever is later done with the arm. Each removes a scan or an optional, so this ends.
pub fn tidy(arm: &mut Arm) {
    loop {
        facts::simplify(arm);
        if !(promote_optionals::promote_optionals(&mut arm.block)
            || merge_self_joins::merge_self_joins(arm)
            || drop_referenced_scans::drop_referenced_scans(arm))
        {
            return;
        }
    }
}
