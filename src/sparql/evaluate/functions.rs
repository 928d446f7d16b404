//! SPARQL's built-in functions.

use oxiri::Iri;
use oxrdf::vocab::{rdf, xsd};
use oxrdf::{BlankNode, Literal, NamedNode, Term};
use oxsdatatypes::DateTime;
use spargebra::algebra::Function;

use super::casts::cast;
use super::value::{Value, number_term, typed};
use crate::xsd::escape::Escape;
use crate::xsd::number::{Number, Rounding};
use crate::xsd::text::{self, Hash, MOST_COMPUTED_BYTES};

pub fn call(function: &Function, arguments: &[&Term]) -> Option<Term> {
    let number = |term, change: fn(&Number) -> Number| Some(number_term(&change(&Value::of(term).into_number()?)));
    let hash = |hash: Hash, term| Some(Literal::from(hash.of(simple(term)?)).into());
    let literal: Literal = match (function, arguments) {
        (Function::Custom(datatype), [term]) => return cast(datatype.as_ref(), term),
        (Function::IsIri, [term]) => term.is_named_node().into(),
        (Function::IsBlank, [term]) => term.is_blank_node().into(),
        (Function::IsLiteral, [term]) => term.is_literal().into(),
        (Function::IsNumeric, [term]) => matches!(Value::of(term), Value::Number(_)).into(),
        (Function::Str, [Term::NamedNode(iri)]) => iri.as_str().into(),
        (Function::Str, [Term::Literal(literal)]) => literal.value().into(),
        (Function::Lang, [Term::Literal(literal)]) => literal.language().unwrap_or("").into(),
        (Function::Datatype, [Term::Literal(literal)]) => return Some(literal.datatype().into()),
        (Function::Iri, [term @ Term::NamedNode(_), _]) => return Some((*term).clone()),
        (Function::Iri, [term, Term::NamedNode(base)]) => {
            let resolved = Iri::parse_unchecked(base.as_str()).resolve(simple(term)?).ok()?;
            return Some(NamedNode::new_unchecked(resolved.into_inner()).into());
        }
        (Function::BNode, seed @ ([] | [_])) => return Some(blank(&random_bits(seed).to_string())),
        (Function::BNode, [label, solution]) => return Some(blank(&format!("{solution} {}", simple(label)?))),
        (Function::StrDt, [text, Term::NamedNode(datatype)]) if *datatype != rdf::LANG_STRING => {
            Literal::new_typed_literal(simple(text)?, datatype.clone())
        }
        (Function::StrLang, [text, language]) => {
            let language = simple(language).filter(|language| text::is_language_tag(language))?;
            Literal::new_language_tagged_literal_unchecked(simple(text)?, language.to_ascii_lowercase())
        }
        (Function::LangMatches, [tag, range]) => language_matches(simple(tag)?, simple(range)?).into(),
        (Function::Uuid, seed) => return Some(NamedNode::new_unchecked(format!("urn:uuid:{}", uuid(seed))).into()),
        (Function::StrUuid, seed) => uuid(seed).into(),
        (Function::Rand, seed) => {
            return Some(number_term(&Number::Double(f64::from(random_bits(seed) as u32) / 2f64.powi(32))));
        }
        (Function::Abs, [term]) => return number(term, Number::absolute),
        (Function::Floor, [term]) => return number(term, |number| number.rounded(Rounding::Floor)),
        (Function::Ceil, [term]) => return number(term, |number| number.rounded(Rounding::Ceiling)),
        (Function::Round, [term]) => return number(term, |number| number.rounded(Rounding::Nearest)),
        (Function::Md5, [term]) => return hash(Hash::Md5, term),
        (Function::Sha1, [term]) => return hash(Hash::Sha1, term),
        (Function::Sha256, [term]) => return hash(Hash::Sha256, term),
        (Function::Sha384, [term]) => return hash(Hash::Sha384, term),
        (Function::Sha512, [term]) => return hash(Hash::Sha512, term),
        (
            Function::Year
            | Function::Month
            | Function::Day
            | Function::Hours
            | Function::Minutes
            | Function::Seconds
            | Function::Timezone
            | Function::Tz,
            [term],
        ) => {
            return calendar(function, term);
        }
        (Function::Concat, _) => concat(arguments)?,
        (_, [first, rest @ ..]) => on_string(function, Text::of(first)?, rest)?,
        _ => return None,
    };
    Some(literal.into())
}

/// A string literal, with or without a language.
#[derive(Clone, Copy)]
struct Text<'a>(&'a str, Option<&'a str>);

impl<'a> Text<'a> {
    fn of(term: &'a Term) -> Option<Self> {
        match term {
            Term::Literal(literal) if literal.language().is_some() || literal.datatype() == xsd::STRING => {
                Some(Self(literal.value(), literal.language()))
            }
            _ => None,
        }
    }

    /// The text of a second argument, which may have no other language than this one.
    fn compatible(self, term: &'a Term) -> Option<&'a str> {
        Self::of(term).filter(|other| other.1.is_none() || other.1 == self.1).map(|other| other.0)
    }

    fn with(self, text: impl Into<String>) -> Literal {
        match self.1 {
            Some(language) => Literal::new_language_tagged_literal_unchecked(text, language),
            None => Literal::new_simple_literal(text),
        }
    }
}

fn simple(term: &Term) -> Option<&str> {
    Text::of(term).filter(|text| text.1.is_none()).map(|text| text.0)
}

fn on_string<'a>(function: &Function, first: Text<'a>, rest: &[&'a Term]) -> Option<Literal> {
    let (text, position) = (first.0, |term| Value::of(term).into_position());
    let regex = |pattern, flags: &[&Term]| {
        text::regex_source(simple(pattern)?, flags.first().map_or(Some(""), |flags| simple(flags))?)
    };
    Some(match (function, rest) {
        (Function::StrLen, []) => i64::try_from(text.chars().count()).ok()?.into(),
        (Function::UCase, []) => first.with(text.to_uppercase()),
        (Function::LCase, []) => first.with(text.to_lowercase()),
        (Function::EncodeForUri, []) => (text.len() < MOST_COMPUTED_BYTES).then(|| Escape::Uri.apply(text))?.into(),
        (Function::SubStr, [start]) => first.with(text::substring(text, position(start)?, None)),
        (Function::SubStr, [start, length]) => {
            first.with(text::substring(text, position(start)?, Some(position(length)?)))
        }
        (Function::Contains, [part]) => text.contains(first.compatible(part)?).into(),
        (Function::StrStarts, [part]) => text.starts_with(first.compatible(part)?).into(),
        (Function::StrEnds, [part]) => text.ends_with(first.compatible(part)?).into(),
        (Function::StrBefore, [part]) => {
            text.split_once(first.compatible(part)?).map_or_else(|| "".into(), |(before, _)| first.with(before))
        }
        (Function::StrAfter, [part]) => {
            text.split_once(first.compatible(part)?).map_or_else(|| "".into(), |(_, after)| first.with(after))
        }
        (Function::Regex, [pattern, flags @ ..]) => {
            text::with_regex(&regex(pattern, flags)?, |regex| Some(regex.is_match(text)))?.into()
        }
        (Function::Replace, [pattern, replacement, flags @ ..]) => first
            .with(text::with_regex(&regex(pattern, flags)?, |regex| text::replace(text, regex, simple(replacement)?))?),
        _ => return None,
    })
}

fn concat(arguments: &[&Term]) -> Option<Literal> {
    let parts: Vec<_> = arguments.iter().map(|term| Text::of(term)).collect::<Option<_>>()?;
    let language =
        parts.first().and_then(|first| first.1).filter(|&language| parts.iter().all(|part| part.1 == Some(language)));
    let length: usize = parts.iter().map(|part| part.0.len()).sum();
    (length <= MOST_COMPUTED_BYTES)
        .then(|| Text("", language).with(parts.iter().map(|part| part.0).collect::<String>()))
}

fn calendar(function: &Function, term: &Term) -> Option<Term> {
    let asks_day = matches!(function, Function::Year | Function::Month | Function::Day);
    let asks_clock = matches!(function, Function::Hours | Function::Minutes | Function::Seconds);
    let instant: DateTime = match Value::of(term) {
        Value::DateTime(instant) => instant,
        Value::Date(day) if !asks_clock => day.try_into().ok()?,
        Value::Time(time) if !asks_day => format!("2000-01-01T{time}").parse().ok()?,
        _ => return None,
    };
    Some(match function {
        Function::Year => typed(instant.year(), xsd::INTEGER),
        Function::Month => typed(instant.month(), xsd::INTEGER),
        Function::Day => typed(instant.day(), xsd::INTEGER),
        Function::Hours => typed(instant.hour(), xsd::INTEGER),
        Function::Minutes => typed(instant.minute(), xsd::INTEGER),
        Function::Seconds => typed(instant.second(), xsd::DECIMAL),
        Function::Timezone => typed(instant.timezone()?, xsd::DAY_TIME_DURATION),
        _ => Literal::from(instant.timezone_offset().map(|zone| zone.to_string()).unwrap_or_default()).into(),
    })
}

fn language_matches(tag: &str, range: &str) -> bool {
    if range == "*" {
        return !tag.is_empty();
    }
    tag.split_at_checked(range.len())
        .is_some_and(|(start, rest)| start.eq_ignore_ascii_case(range) && (rest.is_empty() || rest.starts_with('-')))
}

fn blank(seed: &str) -> Term {
    BlankNode::new_unchecked(format!("n{}", Hash::Md5.of(seed))).into()
}

/// The same for the same seed, if there is one.
fn random_bits(seed: &[&Term]) -> u128 {
    seed.first().map_or_else(rand::random, |seed| xxhash_rust::xxh3::xxh3_128(seed.to_string().as_bytes()))
}

/// A version 4 UUID.
fn uuid(seed: &[&Term]) -> String {
    let bits = random_bits(seed) & !(0xF << 76 | 0x3 << 62) | 0x4 << 76 | 0x2 << 62;
    let hex = format!("{bits:032x}");
    [&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-")
}
