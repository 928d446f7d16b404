//! `check`: what will be published.

use std::io::{Write, stdout};

use super::warnings::warnings;
use super::{counted, note};
use crate::deadline::Deadline;
use crate::error::Result;
use crate::publish::overview::Overview;
use crate::query::Service;

pub fn check(service: &Service) -> Result<()> {
    let request = service.request(Deadline::never())?;
    let (publication, overview) = (&request.publication, Overview::of(&request));
    let mut lines = vec![summary(service), format!("IRIs start with {}", publication.base().as_str())];
    for table in publication.stem.tables.iter().filter(|_| publication.shows_stem()) {
        let key = table.key.as_ref().map_or_else(
            || "no key, so its rows are blank nodes".into(),
            |key| format!("key {}", table.names(key).join(", ")),
        );
        let (shown, links) = (
            table.table.numbered_by.len(),
            table.properties.iter().map(|property| property.links.len()).sum::<usize>(),
        );
        let hidden = Some(table.definition().columns.len() - shown)
            .filter(|&hidden| hidden > 0)
            .map(|hidden| format!(" ({hidden} hidden)"))
            .unwrap_or_default();
        lines.push(format!(
            "  table {}: {}{hidden}, {}, {key}",
            table.label,
            counted(shown, "column"),
            counted(links, "link")
        ));
    }
    lines.extend(
        overview.classes.iter().filter(|class| !class.is_table).map(|class| format!("  class {}", class.label)),
    );
    lines.extend(overview.properties.iter().map(|property| format!("  property {}", property.label)));
    writeln!(stdout(), "{}", lines.join("\n"))?;
    warnings(publication, true).iter().for_each(|warning| note(&format!("warning: {warning}")));
    Ok(())
}

pub fn summary(service: &Service) -> String {
    let publication = service.publication();
    let graph = if publication.stem.naming.is_direct() { "the Direct Mapping" } else { "the stem graph" };
    let parts = [
        publication.shows_stem().then(|| format!("{} as {graph}", counted(publication.stem.tables.len(), "table"))),
        (publication.shows_stem() && publication.stem.quads.is_some()).then(|| "the loaded quads".into()),
        (publication.shows_interface() && !publication.settings.rules.is_empty())
            .then(|| counted(publication.rules.rules.len(), "rule")),
        (publication.shows_interface() && !publication.settings.r2rml.is_empty()).then(|| "an R2RML mapping".into()),
    ];
    format!(
        "Publishing {} from {} ({}).",
        parts.into_iter().flatten().collect::<Vec<_>>().join(" and "),
        service.address(),
        publication.catalogue.platform.engine.name()
    )
}
