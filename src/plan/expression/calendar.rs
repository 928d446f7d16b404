//! The parts of dates and times.

use oxrdf::Literal;
use oxrdf::vocab::xsd;
use spargebra::algebra::Function;

use super::{Operand, error};
use crate::database::Kind;
use crate::plan::planner::{Attempt, Planner, Unsupported};
use crate::plan::scalar::{Calendar, Operation};
use crate::plan::shape::{Binding, Shape};

pub fn takes(function: &Function) -> bool {
    part(function).is_some() || matches!(function, Function::Timezone | Function::Tz)
}

fn part(function: &Function) -> Option<Calendar> {
    Some(match function {
        Function::Year => Calendar::Year,
        Function::Month => Calendar::Month,
        Function::Day => Calendar::Day,
        Function::Hours => Calendar::Hour,
        Function::Minutes => Calendar::Minute,
        Function::Seconds => Calendar::Second,
        _ => return None,
    })
}

impl Planner<'_> {
    pub(super) fn on_calendar(&self, function: &Function, operand: &Operand) -> Attempt<Binding> {
        let Some(kind @ (Kind::Date | Kind::Time | Kind::UtcTime | Kind::DateTime | Kind::UtcDateTime)) =
            operand.kind()
        else {
            return error();
        };
        // Any other literal's value has been moved to UTC, and its own zone is not known.
        if !matches!(operand.shape, Shape::Natural(_)) {
            return Err(Unsupported);
        }
        let is_utc = matches!(kind, Kind::UtcTime | Kind::UtcDateTime);
        match (part(function), kind) {
            (None, _) if *function == Function::Tz => {
                Ok(Binding::constant(Literal::from(if is_utc { "Z" } else { "" })))
            }
            (None, _) if is_utc => Ok(Binding::constant(Literal::new_typed_literal("PT0S", xsd::DAY_TIME_DURATION))),
            (None, _)
            | (Some(Calendar::Year | Calendar::Month | Calendar::Day), Kind::Time | Kind::UtcTime)
            | (Some(Calendar::Hour | Calendar::Minute | Calendar::Second), Kind::Date) => error(),
            (Some(part), _) => {
                let value = self.call(Operation::Extract(part, kind), [operand.value()?])?;
                Ok(Binding::always(Shape::computed(
                    if part == Calendar::Second { Kind::Decimal } else { Kind::Integer },
                    value,
                )))
            }
        }
    }
}
