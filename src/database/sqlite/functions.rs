//! The `stemgraph_…` functions that give SQLite exact decimals, Unicode and the literal map.

use std::cell::RefCell;

use oxrdf::vocab::xsd;
use oxrdf::{Literal, Term};
use sqlx::sqlite::LockedSqliteHandle;

use super::decimals::{Sum, calculate, compare, decimal, represent};
use super::ffi;
use crate::database::{ColumnType, Kind, Parameter, Storage, Value};
use crate::sparql::evaluate::cast;
use crate::xsd::escape::Escape;
use crate::xsd::number::{Arithmetic, Rounding};
use crate::xsd::text::{self, Hash};

pub fn register(handle: &mut LockedSqliteHandle<'_>) -> sqlx::Result<()> {
    let mut registry = Registry(Vec::new());
    registry.add_literal_map();
    registry.add_numbers();
    registry.add_strings();
    for (name, function) in registry.0 {
        ffi::add_function(handle, &format!("stemgraph_{name}"), function)?;
    }
    ffi::add_aggregate::<Sum>(handle, "stemgraph_sum")
}

struct Registry(Vec<(String, ffi::ScalarFunction)>);

impl Registry {
    fn add<const N: usize>(
        &mut self,
        name: &str,
        function: impl Fn(&[Value<'_>; N]) -> Option<Parameter> + Send + 'static,
    ) {
        self.0.push((name.into(), Box::new(move |arguments| function(arguments.try_into().ok()?))));
    }

    /// `kind_K(x)` and `stored_K(x)` give the kind and the lexical form of a value in a column of kind `K`;
    /// `spell_K(x)` gives the lexical form of a computed one.
    fn add_literal_map(&mut self) {
        for kind in Kind::ALL {
            self.add(&format!("kind_{}", kind.name()), move |[x]| {
                let is_number = matches!(x, Value::Integer(_)) || matches!(x, Value::Real(real) if real.is_finite());
                let fits_as_it_is = is_number && matches!(kind, Kind::Decimal | Kind::Double);
                Some(Value::Text(if fits_as_it_is { kind } else { with_stored(kind, x, |kind, _| kind) }.name().into()))
            });
            self.add(&format!("stored_{}", kind.name()), move |[x]| {
                Some(with_stored(kind, x, |_, text| Value::text(text)))
            });
            self.add(&format!("spell_{}", kind.name()), move |[x]| Some(Value::text(x.read(kind).1)));
        }
    }

    fn add_numbers(&mut self) {
        let operations = [
            ("add", Arithmetic::Add),
            ("subtract", Arithmetic::Subtract),
            ("multiply", Arithmetic::Multiply),
            ("divide", Arithmetic::Divide),
        ];
        for (name, operation) in operations {
            self.add(name, move |[a, b]| calculate(operation, a, b));
            self.add(&format!("real_{name}"), move |[a, b]| {
                let divisor = b.as_real().filter(|&divisor| operation != Arithmetic::Divide || divisor != 0.0)?;
                Some(Value::Real(operation.approximate(a.as_real()?, divisor)))
            });
        }
        for (name, rounding) in [
            ("floor", Rounding::Floor),
            ("ceiling", Rounding::Ceiling),
            ("round", Rounding::Nearest),
            ("truncate", Rounding::TowardZero),
        ] {
            self.add(name, move |[x]| represent(&rounding.exact(&decimal(x)?)));
            self.add(&format!("real_{name}"), move |[x]| Some(Value::Real(rounding.approximate(x.as_real()?))));
        }
        self.add("abs", |[x]| represent(&decimal(x)?.abs()));
        self.add("number", |[x]| represent(&decimal(x)?));
        self.add("double", |[x]| Some(Value::Real(x.as_real()?)));
        self.add("float", |[x]| Some(Value::Real(x.printed().parse::<f32>().ok()?.into())));
        self.add("compare", |[a, b]| Some(Value::Integer(compare(a, b)? as i64)));
    }

    fn add_strings(&mut self) {
        self.add("length", |[x]| Some(Value::Integer(x.printed().chars().count().try_into().ok()?)));
        self.add("upper", |[x]| Some(Value::text(x.printed().to_uppercase())));
        self.add("lower", |[x]| Some(Value::text(x.printed().to_lowercase())));
        self.add("starts", |[x, part]| Some(Value::Integer(x.printed().starts_with(&*part.printed()).into())));
        self.add("ends", |[x, part]| Some(Value::Integer(x.printed().ends_with(&*part.printed()).into())));
        self.add("before", |[x, part]| {
            Some(Value::text(x.printed().split_once(&*part.printed()).unwrap_or_default().0))
        });
        self.add("after", |[x, part]| {
            Some(Value::text(x.printed().split_once(&*part.printed()).unwrap_or_default().1))
        });
        self.add("tail", |[x, start]| Some(Value::text(text::substring(&x.printed(), start.as_integer()?, None))));
        self.add("substring", |[x, start, length]| {
            Some(Value::text(text::substring(&x.printed(), start.as_integer()?, Some(length.as_integer()?))))
        });
        self.add("resolve", |[x, base]| {
            Some(Value::text(oxiri::Iri::parse(base.printed()).ok()?.resolve(&x.printed()).ok()?.into_inner()))
        });
        for hash in Hash::ALL {
            self.add(hash.name(), move |[x]| Some(Value::text(hash.of(&x.printed()))));
        }
        for escape in Escape::ALL {
            self.add(&format!("unescape_{}", escape.name()), move |[x]| escape.undo(&x.printed()).map(Value::text));
            self.add(&format!("escape_{}", escape.name()), move |[x]| Some(Value::text(escape.apply(&x.printed()))));
        }
        for (kind, datatype) in [(Kind::Date, xsd::DATE), (Kind::Time, xsd::TIME), (Kind::DateTime, xsd::DATE_TIME)] {
            self.add(&format!("cast_{}", kind.name()), move |[x]| {
                match cast(datatype, &Literal::from(&*x.printed()).into())? {
                    Term::Literal(literal) => Some(Value::text(literal.value())),
                    _ => None,
                }
            });
        }
        self.add("matches", |[x, pattern]| {
            text::with_regex(&pattern.printed(), |regex| Some(Value::Integer(regex.is_match(&x.printed()).into())))
        });
        self.add("replace", |[x, pattern, with]| {
            text::with_regex(&pattern.printed(), |regex| {
                text::replace(&x.printed(), regex, &with.printed()).map(Value::text)
            })
        });
    }
}

/// Gives `take` the kind and the lexical form of a value in a column of kind `declared`.
///
/// A statement asks about one value several times in a row, so the last answer is kept.
fn with_stored<T>(declared: Kind, value: &Value<'_>, take: impl FnOnce(Kind, &str) -> T) -> T {
    type Spelt = (Kind, String);
    thread_local!(static LAST: RefCell<Option<(Spelt, Spelt)>> = const { RefCell::new(None) });
    let column = || ColumnType::new(declared, if declared == Kind::Text { Storage::Dynamic } else { Storage::Loose });
    let (Value::Text(text), Kind::Date | Kind::Time | Kind::DateTime) = (value, declared) else {
        let (kind, lexical) = value.read_stored(&column());
        return take(kind, &lexical);
    };
    LAST.with_borrow_mut(|last| {
        last.take_if(|((kind, asked), _)| *kind != declared || asked != text);
        let (_, (kind, lexical)) = last.get_or_insert_with(|| {
            let (kind, lexical) = value.read_stored(&column());
            ((declared, text.to_string()), (kind, lexical.into_owned()))
        });
        take(*kind, lexical)
    })
}
