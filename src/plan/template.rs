//! Text made of fixed parts and fields: an IRI over its key columns, a label, a concatenation.
//!
//! Keeping the parts apart lets joins and look-ups compare bare columns, and leaves the text to be built last.

use std::sync::Arc;

use super::scalar::Field;
use crate::database::Kind;
use crate::xsd::escape::Escape;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Template(Vec<Piece>);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Piece {
    Fixed(Arc<str>),
    Field(Field, Spelling),
}

/// How a field's lexical form enters the text.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Spelling {
    Plain,
    Escaped(Escape),
    /// Its MD5 after this salt, for blank node labels, which must not give private columns away.
    Hashed(Arc<str>),
    /// It is an IRI, which may be relative.
    Reference(Arc<Reference>),
}

/// How an absolute IRI starts.
pub const SCHEME: &str = "^[A-Za-z][A-Za-z0-9+.-]*:";

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Reference {
    pub base: Arc<str>,
    pub completion: Completion,
    /// What none of the IRIs starts with, if that is known.
    pub apart_from: Option<Arc<str>>,
}

/// How a relative IRI becomes absolute.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Completion {
    /// As RFC 3986 says.
    Resolved,
    /// R2RML: it is put after the base. If that gives no IRI, it is a data error.
    Prefixed,
}

impl Template {
    pub fn fixed(text: &str) -> Self {
        Self::from_iter([Piece::Fixed(text.into())])
    }

    pub fn plain(field: Field) -> Self {
        Self(vec![Piece::Field(field, Spelling::Plain)])
    }

    pub fn reference(field: Field, base: &str, completion: Completion) -> Self {
        let reference = Reference { base: base.into(), completion, apart_from: None };
        Self(vec![Piece::Field(field, Spelling::Reference(reference.into()))])
    }

    /// Whether it is known to give no text with this start.
    pub fn avoids(&self, start: &str) -> bool {
        let [Piece::Field(_, Spelling::Reference(reference))] = self.pieces() else { return false };
        reference.apart_from.as_deref().is_some_and(|avoided| start.starts_with(avoided))
    }

    pub fn pieces(&self) -> &[Piece] {
        &self.0
    }

    pub fn as_fixed(&self) -> Option<&str> {
        match self.pieces() {
            [] => Some(""),
            [Piece::Fixed(text)] => Some(text),
            _ => None,
        }
    }

    pub fn as_plain(&self) -> Option<&Field> {
        if let [Piece::Field(field, Spelling::Plain)] = self.pieces() { Some(field) } else { None }
    }

    pub fn prefix(&self) -> &str {
        if let Some(Piece::Fixed(text)) = self.0.first() { text } else { "" }
    }

    pub fn suffix(&self) -> &str {
        if let Some(Piece::Fixed(text)) = self.0.last() { text } else { "" }
    }

    /// Its fixed parts, with `{}` for each field.
    pub fn sketch(&self) -> String {
        self.0.iter().map(|piece| if let Piece::Fixed(text) = piece { text } else { "{}" }).collect()
    }

    /// Less the first `start` bytes of its prefix and the last `end` bytes of its suffix.
    pub fn trimmed(&self, start: usize, end: usize) -> Self {
        let last = self.0.len().saturating_sub(1);
        let trim = |(place, piece): (usize, &Piece)| match piece {
            Piece::Fixed(text) => Piece::Fixed(
                text[if place == 0 { start } else { 0 }..text.len() - if place == last { end } else { 0 }].into(),
            ),
            Piece::Field(..) => piece.clone(),
        };
        self.0.iter().enumerate().map(trim).collect()
    }

    pub fn fields(&self) -> impl Iterator<Item = &Field> {
        self.0.iter().filter_map(|piece| if let Piece::Field(field, _) = piece { Some(field) } else { None })
    }

    pub fn fields_mut(&mut self) -> impl Iterator<Item = &mut Field> {
        self.0.iter_mut().filter_map(|piece| if let Piece::Field(field, _) = piece { Some(field) } else { None })
    }

    /// The part up to and with its first `#`, and the rest. None if a field before that could hold one.
    pub fn split_at_fragment(&self) -> Option<(Self, Option<Self>)> {
        let Some(place) = self
            .0
            .iter()
            .position(|piece| if let Piece::Fixed(text) = piece { text.contains('#') } else { piece.may_hold('#') })
        else {
            return Some((self.clone(), None));
        };
        let Piece::Fixed(text) = &self.0[place] else { return None };
        let (before, after) = text.split_at(text.find('#')? + 1);
        let document = self.0[..place].iter().cloned().chain([Piece::Fixed(before.into())]).collect();
        Some((
            document,
            Some([Piece::Fixed(after.into())].into_iter().chain(self.0[place + 1..].iter().cloned()).collect()),
        ))
    }

    /// Whether both have the same fixed parts, with fields spelt alike between them.
    pub fn is_like(&self, other: &Self) -> bool {
        let alike = |pair: (&Piece, &Piece)| match pair {
            (
                Piece::Field(a, Spelling::Plain | Spelling::Escaped(_)),
                Piece::Field(b, Spelling::Plain | Spelling::Escaped(_)),
            ) if a.kind() == Kind::Integer && b.kind() == Kind::Integer => true,
            // Within one column, an IRI is taken to have one spelling, so that its rows can be joined by their index.
            (Piece::Field(a, spelling @ Spelling::Reference(_)), Piece::Field(b, other)) => {
                spelling == other
                    && a.data_type.stored().zip(b.data_type.stored()).is_some_and(|(a, b)| Arc::ptr_eq(a, b))
            }
            (Piece::Field(_, a), Piece::Field(_, b)) => a == b,
            (a, b) => a == b,
        };
        self.0.len() == other.0.len() && self.0.iter().zip(&other.0).all(alike)
    }

    /// Whether the text tells where each field starts and ends.
    pub fn is_invertible(&self) -> bool {
        let delimited = |place: usize, neighbour: Option<usize>| match (
            &self.0[place],
            neighbour.and_then(|neighbour| self.0.get(neighbour)),
        ) {
            (Piece::Fixed(_) | Piece::Field(_, Spelling::Hashed(_)), _) => true,
            // A minus sign can only lead an integer.
            (Piece::Field(field, _), Some(Piece::Fixed(text)))
                if field.kind() == Kind::Integer && neighbour > Some(place) && text.starts_with('-') =>
            {
                true
            }
            (piece, Some(Piece::Fixed(text))) => text.chars().any(|character| !piece.may_hold(character)),
            _ => false,
        };
        // Fields are read from the left up to one that is not delimited, and from the right back to it.
        let open = (0..self.0.len()).find(|&place| !delimited(place, Some(place + 1))).unwrap_or(self.0.len());
        (open + 1..self.0.len()).all(|place| delimited(place, Some(place - 1)))
    }

    /// False only if no text can come from both.
    pub fn may_equal(&self, other: &Self) -> bool {
        let (a, b) = (self.prefix().as_bytes(), other.prefix().as_bytes());
        let shared = a.len().min(b.len());
        if a[..shared] != b[..shared] || self.avoids(other.prefix()) || other.avoids(self.prefix()) {
            return false;
        }
        let (a, b) = (self.steps(shared), other.steps(shared));
        // `reached[j]`: the first `i` steps of `a` and the first `j` of `b` can have read the same text.
        let mut reached = vec![false; b.len() + 1];
        reached[0] = true;
        for i in 0..=a.len() {
            let mut next = vec![false; b.len() + 1];
            for j in 0..=b.len() {
                match (reached[j], a.get(i), b.get(j)) {
                    (false, ..) => {}
                    (_, None, None) => return true,
                    (_, Some(Step::One(x)), Some(Step::One(y))) => next[j + 1] |= x == y,
                    (_, x, y) => {
                        next[j] |= Step::passes(x, y);
                        if j < b.len() {
                            reached[j + 1] |= Step::passes(y, x);
                        }
                    }
                }
            }
            reached = next;
        }
        false
    }

    fn steps(&self, skipped_bytes: usize) -> Vec<Step<'_>> {
        let mut steps = Vec::new();
        for (place, piece) in self.0.iter().enumerate() {
            match piece {
                Piece::Fixed(text) => {
                    steps.extend(text[if place == 0 { skipped_bytes } else { 0 }..].chars().map(Step::One))
                }
                Piece::Field(..) => steps.push(Step::Many(piece)),
            }
        }
        steps
    }

    /// The ways to cut `text` into this template's fields, as they are spelt in it. None if there are too many to try.
    pub fn splits<'a>(&self, text: &'a str) -> Option<Vec<Vec<&'a str>>> {
        const MOST_TRIES: usize = 256;
        // Most templates have one field, and each request reads one back.
        if let [Piece::Fixed(prefix), field @ Piece::Field(..), end @ ..] = self.pieces()
            && matches!(end, [] | [Piece::Fixed(_)])
        {
            let value = text.strip_prefix(&**prefix).and_then(|rest| rest.strip_suffix(self.suffix()));
            let is_spelt =
                |value: &&str| end.is_empty() || value.chars().all(|character| field.spelling_allows(character));
            return Some(Vec::from_iter(value.filter(is_spelt).map(|value| vec![value])));
        }
        let mut partial = vec![(Vec::new(), text)];
        for (place, piece) in self.0.iter().enumerate() {
            let mut longer = Vec::new();
            for (values, rest) in partial {
                match (piece, &self.0[place + 1..]) {
                    (Piece::Fixed(fixed), _) => longer.extend(rest.strip_prefix(&**fixed).map(|rest| (values, rest))),
                    (_, []) => longer.push(([values, vec![rest]].concat(), "")),
                    (_, [next, ..]) => {
                        let follows = if let Piece::Fixed(fixed) = next { &**fixed } else { "" };
                        let most = rest.find(|character| !piece.spelling_allows(character)).unwrap_or(rest.len());
                        let ends =
                            (0..=most).filter(|&end| rest.get(end..).is_some_and(|rest| rest.starts_with(follows)));
                        longer.extend(
                            ends.take(MOST_TRIES + 1)
                                .map(|end| ([&values[..], &[&rest[..end]]].concat(), &rest[end..])),
                        );
                    }
                }
                if longer.len() > MOST_TRIES {
                    return None;
                }
            }
            partial = longer;
        }
        Some(partial.into_iter().filter(|(_, rest)| rest.is_empty()).map(|(values, _)| values).collect())
    }
}

/// Joins neighbouring fixed parts and drops empty ones.
impl FromIterator<Piece> for Template {
    fn from_iter<I: IntoIterator<Item = Piece>>(pieces: I) -> Self {
        let mut joined = Vec::new();
        for piece in pieces {
            match (joined.last_mut(), &piece) {
                (_, Piece::Fixed(text)) if text.is_empty() => {}
                (Some(Piece::Fixed(before)), Piece::Fixed(text)) => *before = format!("{before}{text}").into(),
                _ => joined.push(piece),
            }
        }
        Self(joined)
    }
}

enum Step<'a> {
    One(char),
    Many(&'a Piece),
}

impl Step<'_> {
    /// Whether one side can move past `step` while the other stays at `waiting`.
    fn passes(step: Option<&Self>, waiting: Option<&Self>) -> bool {
        match (step, waiting) {
            (Some(Self::Many(_)), _) => true,
            (Some(Self::One(character)), Some(Self::Many(piece))) => piece.may_hold(*character),
            _ => false,
        }
    }
}

impl Piece {
    fn spelling_allows(&self, character: char) -> bool {
        match self {
            Self::Field(_, Spelling::Escaped(escape)) => escape.keeps(character) || character == escape.marker(),
            Self::Field(_, Spelling::Hashed(_)) => character.is_ascii_hexdigit(),
            _ => true,
        }
    }

    /// An integer column is taken to hold integers here: a misfit that mimics another template is not looked for.
    fn may_hold(&self, character: char) -> bool {
        match self {
            Self::Field(field, Spelling::Plain | Spelling::Escaped(_)) if field.kind() == Kind::Integer => {
                character.is_ascii_digit() || character == '-'
            }
            _ => self.spelling_allows(character),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plan::scalar::TRUE;

    /// `#` is an integer, `*` any text, and `%` percent-encoded text.
    fn template(sketch: &str) -> Template {
        let piece = |character: char| match character {
            '#' => Piece::Field(Field::computed(Kind::Integer, TRUE), Spelling::Plain),
            '*' => Piece::Field(Field::computed(Kind::Text, TRUE), Spelling::Plain),
            '%' => Piece::Field(Field::computed(Kind::Text, TRUE), Spelling::Escaped(Escape::Uri)),
            _ => Piece::Fixed(character.to_string().into()),
        };
        sketch.chars().map(piece).collect()
    }

    #[test]
    fn a_template_that_only_starts_like_another_is_apart_from_it() {
        for (a, b, may_equal) in [
            ("p/#", "p/#/o", false),
            ("p/%", "p/%/%", false),
            ("p/*", "p/#/o", true),
            ("p#", "p1#", true),
            ("p/#", "q/#", false),
        ] {
            assert_eq!(
                (template(a).may_equal(&template(b)), template(b).may_equal(&template(a))),
                (may_equal, may_equal),
                "{a} {b}"
            );
        }
    }

    #[test]
    fn a_separator_must_be_foreign_to_its_field() {
        for (sketch, invertible) in [("p/#-#", true), ("%/*/%", true), ("%-%", false), ("*/*", false), ("##", false)] {
            assert_eq!(template(sketch).is_invertible(), invertible, "{sketch}");
        }
    }

    #[test]
    fn an_ambiguous_text_is_split_in_every_way() {
        assert_eq!(template("p/%-%").splits("p/a-b-c").unwrap(), [["a", "b-c"], ["a-b", "c"]]);
    }
}
