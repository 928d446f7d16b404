//! Chooses a format by `?format=` or by `Accept`.

use super::address::Parameters;
use crate::error::{Error, Result};
use crate::output::Format;

/// Of formats that are liked equally, the first that is offered.
pub fn negotiate(offered: &[Format], accept: &str, parameters: &Parameters) -> Result<Format> {
    let refuse = |what: &str| {
        Error::NotAcceptable(format!(
            "this answer is not available as {what}; it is as {}",
            offered.iter().map(|format| format.media_type()).collect::<Vec<_>>().join(", ")
        ))
    };
    let names: Vec<_> = parameters.all("format").filter(|name| !name.is_empty()).collect();
    // SPARQLWrapper names a format twice, in two ways.
    let mut named = names.iter().filter_map(|name| Format::named(name, offered));
    match (names.first(), named.next()) {
        (None, _) => by_accept(offered, accept).ok_or_else(|| refuse("any type that Accept lists")),
        (_, Some(format)) if named.all(|other| other == format) => Ok(format),
        (_, Some(_)) => Err(Error::BadRequest("the parameter format is given more than once".into())),
        (Some(name), None)
            if Format::named(name, &[&Format::GRAPHS[..], &Format::SOLUTIONS, &[Format::Html]].concat()).is_some() =>
        {
            Err(refuse(name))
        }
        (Some(_), None) => {
            Err(Error::BadRequest(format!("the parameter format must be one of {}", Format::names(offered))))
        }
    }
}

fn by_accept(offered: &[Format], accept: &str) -> Option<Format> {
    let ranges: Vec<_> = accept.split(',').filter_map(range).collect();
    if ranges.is_empty() {
        return offered.first().copied();
    }
    // The most specific range that fits a format gives its quality. Its other names count only when spelt out.
    let liking = |format: Format| {
        let specificity = |range: &str| match range.strip_suffix('*') {
            Some("" | "*/") => Some(0),
            Some(kind) => {
                format.media_type().get(..kind.len()).is_some_and(|own| own.eq_ignore_ascii_case(kind)).then_some(1)
            }
            None => format
                .media_types()
                .iter()
                .position(|own| own.eq_ignore_ascii_case(range))
                .map(|place| if place == 0 { 3 } else { 2 }),
        };
        let best = ranges.iter().filter_map(|&(range, quality)| Some((specificity(range)?, quality, range))).max();
        // Clients list `text/plain` as a last resort.
        best.filter(|&(_, quality, _)| quality > 0)
            .map(|(specificity, quality, range)| (quality, specificity, range != "text/plain"))
    };
    offered
        .iter()
        .rev()
        .filter_map(|&format| Some((liking(format)?, format)))
        .max_by_key(|(liking, _)| *liking)
        .map(|(_, format)| format)
}

/// A media range, and its quality in thousandths.
fn range(text: &str) -> Option<(&str, u32)> {
    let mut parts = text.split(';').map(str::trim);
    let range = parts.next().filter(|range| !range.is_empty())?;
    let quality = parts
        .filter_map(|part| part.split_once('='))
        .find(|(name, _)| name.trim().eq_ignore_ascii_case("q"))
        .and_then(|(_, value)| value.trim().parse::<f32>().ok());
    Some((range, (quality.unwrap_or(1.0).clamp(0.0, 1.0) * 1000.0) as u32))
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn the_most_specific_range_decides() {
        let offered = [Format::Turtle, Format::NTriples, Format::JsonLd, Format::Html];
        for (accept, format) in [
            ("", Some(Format::Turtle)),
            ("*/*, text/html", Some(Format::Html)),
            ("*/*, text/turtle;q=0", Some(Format::NTriples)),
            ("application/json, text/plain, */*", Some(Format::JsonLd)),
            ("text/*;q=0.5, application/json;Q=0.4", Some(Format::Turtle)),
            ("image/png", None),
        ] {
            assert_eq!(by_accept(&offered, accept), format, "{accept}");
        }
    }

    #[test]
    fn a_format_that_is_refused_is_never_chosen() {
        let (parts, mut random) =
            (["text/", "html", "*", "/", ";q=", "0", ".5", "NaN", ",", " ", "é", "=", ";"], StdRng::seed_from_u64(5));
        for _ in 0..5000 {
            let noise: String =
                (0..random.random_range(0..8)).filter_map(|_| parts.choose(&mut random).copied()).collect();
            assert_ne!(
                by_accept(&[Format::Turtle, Format::Html], &format!("text/turtle;q=0,{noise}")),
                Some(Format::Turtle),
                "{noise}"
            );
        }
    }
}
