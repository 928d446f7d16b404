//! `IRI(…)` over a template. It stays a template, so that a constant or a join still reaches the columns beneath.

use std::sync::LazyLock;

use oxiri::Iri;

use crate::database::{Kind, Storage};
use crate::plan::planner::{Attempt, Planner};
use crate::plan::scalar::{FALSE, Field, Operation, Scalar, TRUE};
use crate::plan::shape::{Binding, Shape};
use crate::plan::template::{Completion, Piece, Spelling, Template};

/// RFC 3987's unreserved characters and sub-delimiters, as the inside of a class.
const PLAIN: &str = r"A-Za-z0-9._\~!$\&'()*+,;=\x{A0}-\x{D7FF}\x{F900}-\x{FDCF}\x{FDF0}-\x{FFEF}\x{10000}-\x{EFFFD}\-";

fn character(more: &str) -> String {
    format!("(?:[{PLAIN}{more}]|%[0-9A-Fa-f]{{2}})")
}

fn fragment() -> String {
    format!("(?:#{}*)?", character(":@/?"))
}

/// The pattern that tells whether a whole text is an IRI reference.
pub static IRI_REFERENCE: LazyLock<String> = LazyLock::new(|| {
    let authority = format!(r"(?:{}*@)?(?:\[[0-9A-Fa-f:.]+\]|{}*)(?::[0-9]*)?", character(":"), character(""));
    let (scheme, any, not_slash) = ("[A-Za-z][A-Za-z0-9+.-]*:", character(":@/?"), character(":@?"));
    // Without a scheme, the first segment cannot hold a colon.
    let (rooted, relative) =
        (format!("/(?:{not_slash}{any}*)?"), format!(r"{}+(?:[/?]{any}*)?|\?{any}*", character("@")));
    format!(
        "^(?:(?:{scheme})?(?://{authority}(?:[/?]{any}*)?|{rooted})|{scheme}(?:{not_slash}{any}*)?|{relative})?{}$",
        fragment()
    )
});

/// Whether any value that fits the field can stand in an IRI's path.
fn is_safe(field: &Field, spelling: &Spelling) -> bool {
    *spelling != Spelling::Plain
        || !matches!(field.kind(), Kind::Text | Kind::Json)
        || field.data_type.storage() == Some(Storage::Uuid)
}

impl Planner<'_> {
    /// Unbound where the text is no IRI reference.
    pub(super) fn iri(&self, text: &Template, base: &str) -> Attempt<Binding> {
        // The fixed start tells how the text resolves once it reaches past the scheme and the first slash.
        let probe = format!("{}0", text.prefix());
        let resolved = Iri::parse_unchecked(base)
            .resolve(&probe)
            .ok()
            .filter(|_| probe.contains([':', '/', '#', '?']) && probe != "/0");
        let Some(resolved) = resolved else {
            let field = text
                .as_plain()
                .cloned()
                .map_or_else(|| self.text(text).map(|text| Field::computed(Kind::Text, text)), Ok)?;
            let iri = Shape::Iri(Template::reference(field, base, Completion::Resolved));
            return Ok(Binding::when(self.is_valid(text, &IRI_REFERENCE)?, iri));
        };
        let rest = text.trimmed(text.prefix().len(), 0);
        let start = &resolved.as_str()[..resolved.len() - 1];
        let iri: Template = [Piece::Fixed(start.into())].into_iter().chain(rest.pieces().iter().cloned()).collect();
        let valid = match (
            resolved.path().is_empty() && resolved.query().or(resolved.fragment()).is_none(),
            resolved.fragment(),
        ) {
            (true, _) => self.is_valid(&iri, &IRI_REFERENCE)?,
            (false, Some(_)) => self.is_valid(&rest, &format!("^{}*$", character(":@/?")))?,
            (false, None) => self.is_valid(&rest, &format!("^{}*{}$", character(":@/?"), fragment()))?,
        };
        Ok(Binding::when(valid, Shape::iri(iri)))
    }

    /// Asks the database only about the fields that can hold any text.
    fn is_valid(&self, text: &Template, pattern: &str) -> Attempt<Scalar> {
        let holds = |keep: &dyn Fn(&Field, &Spelling) -> bool| {
            let stand_in = |piece: &Piece| match piece {
                Piece::Field(field, spelling) if !keep(field, spelling) => Piece::Fixed("0".into()),
                _ => piece.clone(),
            };
            let sample: Template = text.pieces().iter().map(stand_in).collect();
            match sample.as_fixed() {
                Some(sample)
                    if sample.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"/-._".contains(&byte))
                        && !sample.starts_with("//") =>
                {
                    Ok(TRUE)
                }
                Some(sample) => {
                    Ok(crate::xsd::text::with_regex(pattern, |regex| Some(Scalar::Boolean(regex.is_match(sample))))
                        .unwrap_or(FALSE))
                }
                None => self.call(Operation::Matches(pattern.into()), [self.text(&sample)?]),
            }
        };
        let may_misfit = |field: &Field, spelling: &Spelling| {
            *spelling == Spelling::Plain && field.data_type.stored().is_some_and(|column| column.misfits)
        };
        let misfit = |piece: &Piece| match piece {
            Piece::Field(field, spelling) if may_misfit(field, spelling) => field
                .data_type
                .stored()
                .map(|column| Scalar::apply(Operation::Fits(column.clone(), None), [field.scalar.clone()])),
            _ => None,
        };
        let any_misfit = Scalar::or(text.pieces().iter().filter_map(misfit));
        let otherwise = holds(&|field, spelling| !is_safe(field, spelling))?;
        if any_misfit == FALSE {
            return Ok(otherwise);
        }
        Ok(Scalar::and([
            otherwise,
            Scalar::or([
                any_misfit.negation(),
                holds(&|field, spelling| !is_safe(field, spelling) || may_misfit(field, spelling))?,
            ]),
        ]))
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::seq::IndexedRandom;
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn sql_and_the_reader_agree_on_what_is_an_iri() {
        let (form, base) = (regex::Regex::new(&IRI_REFERENCE).unwrap(), Iri::parse("http://x/a").unwrap());
        let (parts, mut random) =
            (["a", "1", ":", "/", "//", "?", "#", "@", "%41", "%", " ", "é", "-"], StdRng::seed_from_u64(8));
        for _ in 0..20_000 {
            let text: String =
                (0..random.random_range(0..6)).filter_map(|_| parts.choose(&mut random).copied()).collect();
            assert_eq!(form.is_match(&text), base.resolve(&text).is_ok(), "{text}");
        }
    }
}
