//! Writes solutions and booleans in the SPARQL result formats.

use oxrdf::TermRef;
use oxrdf::vocab::xsd;

use super::{Format, Output, xml};
use crate::error::Result;
use crate::xsd::number::parse_floating;

const XML_START: &str =
    "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<sparql xmlns=\"http://www.w3.org/2005/sparql-results#\">\n";

pub fn write_boolean(value: bool, format: Format, out: &mut Output<'_>) {
    let value = if value { "true" } else { "false" };
    match format {
        Format::Json => out.push_all(["{\"head\":{},\"boolean\":", value, "}\n"]),
        Format::Xml => out.push_all([XML_START, "<head/>\n<boolean>", value, "</boolean>\n</sparql>\n"]),
        _ => out.push_all([value, "\n"]),
    }
}

pub struct SolutionWriter<'a, 'o> {
    out: &'a mut Output<'o>,
    format: Format,
    names: Vec<String>,
    is_first: bool,
}

impl<'a, 'o> SolutionWriter<'a, 'o> {
    pub fn new(format: Format, names: Vec<String>, out: &'a mut Output<'o>) -> Self {
        let each = |before: &str, after: &str, between| {
            names.iter().map(|name| [before, name, after].concat()).collect::<Vec<_>>().join(between)
        };
        match format {
            Format::Json => {
                out.push_all(["{\"head\":{\"vars\":[", &each("\"", "\"", ","), "]},\"results\":{\"bindings\":["])
            }
            Format::Xml => {
                out.push_all([XML_START, "<head>", &each("<variable name=\"", "\"/>", ""), "</head>\n<results>\n"])
            }
            Format::Tsv => out.push_all([&each("?", "", "\t"), "\n"]),
            _ => out.push_all([if format == Format::Sheet { "\u{FEFF}" } else { "" }, &each("", "", ","), "\r\n"]),
        }
        Self { out, format, names, is_first: true }
    }

    pub fn write(&mut self, terms: &[Option<TermRef<'_>>]) -> Result<()> {
        let (out, bound) =
            (&mut *self.out, self.names.iter().zip(terms).filter_map(|(name, term)| Some((name, (*term)?))));
        match self.format {
            Format::Json => {
                out.push(if std::mem::take(&mut self.is_first) { "\n{" } else { ",\n{" });
                for (place, (name, term)) in bound.enumerate() {
                    out.push_all([if place == 0 { "\"" } else { ",\"" }, name]);
                    write_json(term, out);
                }
                out.push("}");
            }
            Format::Xml => {
                out.push("<result>");
                for (name, term) in bound {
                    out.push_all(["<binding name=\"", name, "\">"]);
                    write_xml(term, out)?;
                    out.push("</binding>");
                }
                out.push("</result>\n");
            }
            format => {
                let (between, end) = if format == Format::Tsv { ("\t", "\n") } else { (",", "\r\n") };
                for (place, term) in terms.iter().enumerate() {
                    out.push(if place == 0 { "" } else { between });
                    term.iter().for_each(|&term| {
                        if format == Format::Tsv {
                            write_tsv(term, out)
                        } else {
                            write_csv(term, format == Format::Sheet, out)
                        }
                    });
                }
                out.push(end);
            }
        }
        Ok(out.send_if_full()?)
    }

    pub fn finish(self) {
        match self.format {
            Format::Json => self.out.push("\n]}}\n"),
            Format::Xml => self.out.push("</results>\n</sparql>\n"),
            _ => {}
        }
    }
}

/// From the end of the variable's name to the end of its term.
fn write_json(term: TermRef<'_>, out: &mut Output<'_>) {
    match term {
        // An IRI and a label hold nothing that JSON must escape.
        TermRef::NamedNode(iri) => out.push_all(["\":{\"type\":\"uri\",\"value\":\"", iri.as_str(), "\"}"]),
        TermRef::BlankNode(blank) => out.push_all(["\":{\"type\":\"bnode\",\"value\":\"", blank.as_str(), "\"}"]),
        TermRef::Literal(literal) => {
            out.push("\":{\"type\":\"literal\",\"value\":");
            out.push_quoted(literal.value());
            match literal.language() {
                Some(language) => out.push_all([",\"xml:lang\":\"", language, "\"}"]),
                None if literal.datatype() == xsd::STRING => out.push("}"),
                None => out.push_all([",\"datatype\":\"", literal.datatype().as_str(), "\"}"]),
            }
        }
    }
}

fn write_xml(term: TermRef<'_>, out: &mut Output<'_>) -> Result<()> {
    let element = match term {
        TermRef::NamedNode(_) => "uri",
        TermRef::BlankNode(_) => "bnode",
        TermRef::Literal(_) => "literal",
    };
    out.push_all(["<", element]);
    match term {
        TermRef::Literal(literal) => xml::write_literal(literal, "datatype", out)?,
        _ => xml::write_literal(plain_text(term).trim_start_matches("_:").into(), "", out)?,
    }
    out.push_all(["</", element, ">"]);
    Ok(())
}

/// Integers are short; every other term is as in N-Triples.
fn write_tsv(term: TermRef<'_>, out: &mut Output<'_>) {
    let is_integer = |text: &str| text.parse::<i128>().is_ok();
    match term {
        TermRef::Literal(literal) if literal.datatype() == xsd::INTEGER && is_integer(literal.value()) => {
            out.push(literal.value())
        }
        _ => super::lines::write_term(term, out),
    }
}

fn write_csv(term: TermRef<'_>, for_spreadsheet: bool, out: &mut Output<'_>) {
    let text = plain_text(term);
    // A spreadsheet runs a cell that starts like this, unless it is only a number. The apostrophe marks it as text.
    let is_formula = for_spreadsheet
        && (text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
            || text.starts_with(['\t', '\r']))
        && parse_floating::<f64>(&text).is_none_or(|number| !number.is_finite());
    // Some spreadsheets split at semicolons, and would find a new cell in an unquoted text.
    let quote =
        if text.contains(['"', ',', '\r', '\n']) || for_spreadsheet && text.contains([';', '\t']) { "\"" } else { "" };
    out.push_all([quote, if is_formula { "'" } else { "" }]);
    out.push_escaped(&text, |byte| byte == b'"', |_, out| out.push("\"\""));
    out.push(quote);
}

pub fn plain_text(term: TermRef<'_>) -> std::borrow::Cow<'_, str> {
    match term {
        TermRef::NamedNode(iri) => iri.as_str().into(),
        TermRef::BlankNode(blank) => blank.to_string().into(),
        TermRef::Literal(literal) => literal.value().into(),
    }
}
