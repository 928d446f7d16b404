//! Solutions as aligned columns, for a terminal.

use oxrdf::Term;

use super::solutions::plain_text;

const MOST_CHARACTERS: usize = 70;

/// IRIs under `base` are shown relative to it.
pub fn text_table(names: &[String], rows: &[Vec<Option<Term>>], base: &str) -> String {
    let cell = |term: &Option<Term>| {
        let text = match term {
            Some(Term::NamedNode(iri)) => format!("<{}>", iri.as_str().strip_prefix(base).unwrap_or(iri.as_str())),
            Some(term) => plain_text(term.as_ref()).into_owned(),
            None => String::new(),
        };
        // A control character could move the cursor or recolour the terminal.
        let shown = text.chars().flat_map(|character| {
            if character.is_control() { character.escape_default().collect() } else { vec![character] }
        });
        let mut shown: Vec<_> = shown.take(MOST_CHARACTERS + 1).collect();
        shown.iter_mut().skip(MOST_CHARACTERS).for_each(|last| *last = '…');
        String::from_iter(shown)
    };
    let body: Vec<Vec<String>> = rows.iter().map(|row| row.iter().map(cell).collect()).collect();
    let widths: Vec<_> = (0..names.len())
        .map(|column| {
            body.iter()
                .map(|row| &row[column])
                .chain([&names[column]])
                .map(|text| text.chars().count())
                .max()
                .unwrap_or(0)
        })
        .collect();
    let line = |cells: &[String]| {
        cells
            .iter()
            .zip(&widths)
            .map(|(cell, width)| format!("{cell:width$}"))
            .collect::<Vec<_>>()
            .join(" │ ")
            .trim_end()
            .to_owned()
            + "\n"
    };
    let rule = widths.iter().map(|&width| "─".repeat(width)).collect::<Vec<_>>().join("─┼─");
    format!(
        "{}{rule}\n{}({} row{})\n",
        line(names),
        body.iter().map(|row| line(row)).collect::<String>(),
        rows.len(),
        if rows.len() == 1 { "" } else { "s" }
    )
}

#[cfg(test)]
mod tests {
    use oxrdf::{Literal, NamedNode};

    use super::*;

    #[test]
    fn columns_line_up_and_control_characters_are_shown_as_text() {
        let rows = [
            vec![Some(NamedNode::new_unchecked("http://x/T/id.1").into()), Some(Literal::from("a\u{1b}[2J").into())],
            vec![None, None],
        ];
        let table = text_table(&["s".into(), "name".into()], &rows, "http://x/");
        assert_eq!(table, "s        │ name\n─────────┼───────────\n<T/id.1> │ a\\u{1b}[2J\n         │\n(2 rows)\n");
    }
}
