//! The functions on strings. Those that only put text together give templates, and compute nothing yet.

use oxrdf::vocab::rdf;
use oxrdf::{Literal, Term};
use regex_syntax::hir::{Hir, HirKind, Look};
use spargebra::algebra::Function;

use super::{Meaning, Operand, boolean, error};
use crate::database::Kind;
use crate::plan::planner::{Attempt, Planner, Unsupported};
use crate::plan::scalar::{Field, INTEGER, Operation, Scalar, TRUE};
use crate::plan::shape::{Binding, Shape};
use crate::plan::template::{Piece, Spelling, Template};
use crate::sparql::algebra::Comparison;
use crate::sparql::evaluate::{Class, Value};
use crate::xsd::escape::Escape;
use crate::xsd::number::Arithmetic;
use crate::xsd::text::{self, Hash};

const LANGUAGE_TAG: &str = "^[A-Za-z]{1,8}(?:-[A-Za-z0-9]{1,8})*$";
/// Longer than any string that a database holds, and still a 32-bit number.
const FAR: i64 = 1 << 30;

const MOST_BACKTRACKING: usize = 2;

fn computed(text: Scalar) -> Template {
    Template::plain(Field::computed(Kind::Text, text))
}

/// `text` with the language of `model`.
fn like(model: &Operand, text: Template) -> Shape {
    if model.meaning == Meaning::Tagged {
        Shape::tagged(text, model.shape.to_literal().language)
    } else {
        Shape::string(text)
    }
}

fn fixed(operand: &Operand) -> Attempt<String> {
    operand.shape.text().as_fixed().map(Into::into).ok_or(Unsupported)
}

impl Planner<'_> {
    pub(super) fn on_strings(&self, function: &Function, operands: &[&Operand]) -> Attempt<Binding> {
        let [first, rest @ ..] = operands else { return Err(Unsupported) };
        let all_simple = |operands: &[&Operand]| operands.iter().all(|operand| operand.meaning == Meaning::String);
        let (template, always) = (first.shape.text(), |shape| Ok(Binding::always(shape)));
        let on_text = |operation| self.call(operation, [self.text(&template)?]);
        let hash = |hash| {
            if all_simple(operands) {
                always(Shape::computed(Kind::Text, on_text(Operation::Hash(hash))?))
            } else {
                error()
            }
        };
        match (function, rest) {
            _ if !first.is_string() => error(),
            (Function::Concat, _) => self.concat(operands),
            (Function::StrLen, []) => always(Shape::computed(Kind::Integer, on_text(Operation::Length)?)),
            (Function::UCase, []) => always(like(first, computed(on_text(Operation::Upper)?))),
            (Function::LCase, []) => always(like(first, computed(on_text(Operation::Lower)?))),
            (Function::EncodeForUri, []) => always(Shape::string(self.encoded(&template)?)),
            (Function::Md5, []) => hash(Hash::Md5),
            (Function::Sha1, []) => hash(Hash::Sha1),
            (Function::Sha256, []) => hash(Hash::Sha256),
            (Function::Sha384, []) => hash(Hash::Sha384),
            (Function::Sha512, []) => hash(Hash::Sha512),
            (Function::SubStr, _) if rest.iter().any(|position| position.class() != Class::Number) => error(),
            (Function::SubStr, _) => always(like(first, computed(self.substring(self.text(&template)?, rest)?))),
            (
                Function::Contains | Function::StrStarts | Function::StrEnds | Function::StrBefore | Function::StrAfter,
                [part],
            ) => self.find(function, first, part),
            (Function::Regex | Function::Replace, _) if !all_simple(rest) => error(),
            (Function::Regex, [pattern, flags @ ..]) => source(pattern, flags)?
                .map_or_else(error, |source| boolean(self.is_match(self.text(&template)?, &source)?)),
            (Function::Replace, [pattern, replacement, flags @ ..]) => {
                source(pattern, flags)?.map_or_else(error, |source| self.replace(first, &source, &fixed(replacement)?))
            }
            _ if first.meaning != Meaning::String => error(),
            (Function::Iri, [base]) => self.iri(&template, &fixed(base)?),
            (Function::StrDt, [datatype]) => match &datatype.shape {
                Shape::Constant(Term::NamedNode(datatype)) if *datatype != rdf::LANG_STRING => {
                    always(Shape::typed(template, datatype.as_ref()))
                }
                Shape::Iri(_) => Err(Unsupported),
                _ => error(),
            },
            _ if !all_simple(rest) => error(),
            (Function::StrLang, [language]) => self.with_language(template, &language.shape.text()),
            (Function::LangMatches, [range]) => boolean(self.language_matches(&template, &fixed(range)?)?),
            _ => Err(Unsupported),
        }
    }

    fn concat(&self, parts: &[&Operand]) -> Attempt<Binding> {
        if !parts.iter().all(|part| part.is_string()) {
            return error();
        }
        let text: Template = parts.iter().flat_map(|part| part.shape.text().pieces().to_vec()).collect();
        let plain = Binding::always(Shape::string(text.clone()));
        if parts.iter().any(|part| part.meaning == Meaning::String) {
            return Ok(plain);
        }
        let agree: Attempt<Vec<_>> = parts[1..].iter().map(|part| self.same_language(parts[0], part)).collect();
        Ok(Binding::when(Scalar::and(agree?), like(parts[0], text)).or_else(&plain))
    }

    fn same_language(&self, a: &Operand, b: &Operand) -> Attempt<Scalar> {
        self.same_text(&a.shape.to_literal().language, &b.shape.to_literal().language)
    }

    fn encoded(&self, text: &Template) -> Attempt<Template> {
        let encode = |piece: &Piece| {
            Ok(match piece {
                Piece::Fixed(text) => Piece::Fixed(Escape::Uri.apply(text).into()),
                Piece::Field(field, Spelling::Plain) => Piece::Field(field.clone(), Spelling::Escaped(Escape::Uri)),
                Piece::Field(..) => Piece::Field(
                    Field::computed(Kind::Text, self.text(&Template::from_iter([piece.clone()]))?),
                    Spelling::Escaped(Escape::Uri),
                ),
            })
        };
        text.pieces().iter().map(encode).collect()
    }

    /// SQL counts a start below 1 from the end, or refuses it. XPath lets the missing characters count.
    fn substring(&self, text: Scalar, positions: &[&Operand]) -> Attempt<Scalar> {
        let constants: Option<Vec<_>> =
            positions.iter().map(|position| Value::of(position.shape.constant()?).into_position()).collect();
        let bounds = match constants.as_deref() {
            Some(&[start]) => vec![Scalar::Integer(start.clamp(1, FAR))],
            Some(&[start, length]) => vec![
                Scalar::Integer(start.clamp(1, FAR)),
                Scalar::Integer((start + length - start.max(1)).clamp(0, FAR)),
            ],
            _ if positions.iter().all(|position| position.kind() == Some(Kind::Integer)) => {
                let clamped = |value: Scalar, least| {
                    let beyond = |side, bound| {
                        (value.clone().compare(side, Kind::Integer, Scalar::Integer(bound)), Scalar::Integer(bound))
                    };
                    Scalar::choose(
                        [beyond(Comparison::Less, least), beyond(Comparison::Greater, FAR), (TRUE, value.clone())],
                        &INTEGER,
                    )
                };
                let calculate = |operation, a, b| self.call(Operation::Arithmetic(operation, Kind::Integer), [a, b]);
                let start = positions[0].value()?;
                let mut bounds = vec![clamped(start.clone(), 1)];
                if let Some(length) = positions.get(1) {
                    bounds.push(clamped(
                        calculate(
                            Arithmetic::Subtract,
                            calculate(Arithmetic::Add, start, length.value()?)?,
                            bounds[0].clone(),
                        )?,
                        0,
                    ));
                }
                bounds
            }
            _ => return Err(Unsupported),
        };
        self.call(Operation::Substring, [vec![text], bounds].concat())
    }

    fn find(&self, function: &Function, whole: &Operand, part: &Operand) -> Attempt<Binding> {
        let compatible = match (&whole.meaning, &part.meaning) {
            (_, Meaning::String) => TRUE,
            (Meaning::Tagged, Meaning::Tagged) => self.same_language(whole, part)?,
            _ => return error(),
        };
        let (text, wanted) = (whole.shape.text(), part.shape.text());
        let on_both = |operation| self.call(operation, [self.text(&text)?, self.text(&wanted)?]);
        let result = match (function, wanted.as_fixed()) {
            (Function::StrStarts, Some(start)) if text.prefix().starts_with(start) => boolean(TRUE)?,
            (Function::StrStarts, Some(start)) if !start.starts_with(text.prefix()) => boolean(Scalar::Boolean(false))?,
            // The IRIs of one document are found by the index of the columns that spell it.
            (Function::StrStarts, Some(start))
                if start.find('#') == Some(start.len() - 1) && text.split_at_fragment().is_some() =>
            {
                boolean(self.same_text(&text.split_at_fragment().ok_or(Unsupported)?.0, &wanted)?)?
            }
            (Function::StrStarts, _) => boolean(on_both(Operation::Starts)?)?,
            (Function::StrEnds, _) => boolean(on_both(Operation::Ends)?)?,
            (Function::Contains, _) => boolean(on_both(Operation::Contains)?)?,
            _ => {
                let found =
                    on_both(if *function == Function::StrBefore { Operation::Before } else { Operation::After })?;
                Binding::when(on_both(Operation::Contains)?, like(whole, computed(found)))
                    .or_else(&Binding::constant(Literal::from("")))
            }
        };
        Ok(result.provided(&compatible))
    }

    fn is_match(&self, text: Scalar, source: &str) -> Attempt<Scalar> {
        match plain_text(source) {
            Some((anchored, wanted)) => self.call(
                if anchored { Operation::Starts } else { Operation::Contains },
                [text, self.text_parameter(&wanted)?],
            ),
            // After too much backtracking, MariaDB says that there is no match.
            None if self.engine().is_mysql_family()
                && regex_syntax::parse(source).is_ok_and(|pattern| backtracking(&pattern) > MOST_BACKTRACKING) =>
            {
                Err(Unsupported)
            }
            None => self.call(Operation::Matches(source.into()), [text]),
        }
    }

    fn replace(&self, operand: &Operand, source: &str, replacement: &str) -> Attempt<Binding> {
        if text::with_regex(source, |regex| text::replace("", regex, replacement)).is_none() {
            return error();
        }
        let (text, with) = (self.text(&operand.shape.text())?, self.text_parameter(replacement)?);
        let replaced = match plain_text(source) {
            Some((false, wanted)) if !replacement.contains(['$', '\\']) => {
                self.call(Operation::Substitute, [text, self.text_parameter(&wanted)?, with])?
            }
            _ => self.call(Operation::Replace(source.into()), [text, with])?,
        };
        Ok(Binding::always(like(operand, computed(replaced))))
    }

    fn with_language(&self, text: Template, language: &Template) -> Attempt<Binding> {
        if let Some(language) = language.as_fixed() {
            return Ok(Binding::when(
                Scalar::Boolean(text::is_language_tag(language)),
                Shape::tagged(text, Template::fixed(&language.to_ascii_lowercase())),
            ));
        }
        let language = self.text(language)?;
        let lower = computed(self.call(Operation::AsciiLower, [language.clone()])?);
        Ok(Binding::when(self.call(Operation::Matches(LANGUAGE_TAG.into()), [language])?, Shape::tagged(text, lower)))
    }

    fn language_matches(&self, tag: &Template, range: &str) -> Attempt<Scalar> {
        if range == "*" {
            return Ok(self.same_text(tag, &Template::default())?.negation());
        }
        let tag = self.text(tag)?;
        let lower = if tag.is(&Operation::AsciiLower) { tag } else { self.call(Operation::AsciiLower, [tag])? };
        let dashed = self.call(Operation::Concatenate, [lower, Scalar::text("-")])?;
        self.call(Operation::Starts, [dashed, self.text_parameter(&format!("{}-", range.to_ascii_lowercase()))?])
    }
}

/// None if the pattern or its flags are invalid.
fn source(pattern: &Operand, flags: &[&Operand]) -> Attempt<Option<String>> {
    let flags = flags.first().map_or(Ok(String::new()), |flags| fixed(flags))?;
    Ok(text::regex_source(&fixed(pattern)?, &flags).filter(|source| text::with_regex(source, |_| Some(())).is_some()))
}

/// The text of a pattern that matches nothing else, and whether it must come at the start.
fn plain_text(source: &str) -> Option<(bool, String)> {
    let pattern = regex_syntax::parse(source).ok()?;
    let (anchored, rest) = match pattern.kind() {
        HirKind::Concat(parts) if parts.len() == 2 && *parts[0].kind() == HirKind::Look(Look::Start) => {
            (true, &parts[1])
        }
        _ => (false, &pattern),
    };
    let HirKind::Literal(text) = rest.kind() else { return None };
    Some((anchored, String::from_utf8(text.0.to_vec()).ok()?))
}

/// The power of a text's length that matching can take from one start, or for an exponential, a large number.
fn backtracking(pattern: &Hir) -> usize {
    match pattern.kind() {
        HirKind::Capture(group) => backtracking(&group.sub),
        HirKind::Concat(parts) => parts.iter().map(backtracking).sum(),
        HirKind::Alternation(choices) => choices.iter().map(backtracking).max().unwrap_or(0),
        HirKind::Repetition(repetition) if repetition.max == Some(1) => backtracking(&repetition.sub),
        HirKind::Repetition(repetition) if has_choices(&repetition.sub) => MOST_BACKTRACKING + 1,
        HirKind::Repetition(repetition) => usize::from(repetition.max != Some(repetition.min)),
        _ => 0,
    }
}

fn has_choices(pattern: &Hir) -> bool {
    matches!(pattern.kind(), HirKind::Alternation(_) | HirKind::Repetition(_))
        || pattern.kind().subs().iter().any(has_choices)
}
