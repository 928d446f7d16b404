//! `query` and `explain`.

use std::io::{IsTerminal, Read, Write, stdin, stdout};

use super::arguments::{ExplainFormat, Question};
use super::interrupt::{SHORT_GRACE, cancelling};
use super::{stream, wrong_usage};
use crate::deadline::Deadline;
use crate::error::{Error, Result};
use crate::output::{Format, text_table};
use crate::publish::{formats_of, write_answer};
use crate::query::{Request, Service};
use crate::sparql::algebra::Form;
use crate::text_file;

pub fn query(service: &Service, question: &Question, format: Option<&str>) -> Result<()> {
    let (text, mut request) = (text(question)?, request(service)?);
    let job = request.prepare_text(&text, None).map_err(|error| in_file(error, question))?;
    let (offered, as_table) = (formats_of(&job), format.map_or(stdout().is_terminal(), |format| format == "table"));
    let format = match (job.form(), format) {
        (Form::Select(_), _) if as_table => {
            let table = text_table(&job.names(), &request.rows(&job)?, request.publication.base().as_str());
            return Ok(stdout().write_all(table.as_bytes())?);
        }
        (Form::Ask, _) if as_table => Format::Tsv,
        (_, None) => offered[0],
        (_, Some(name)) => Format::named(name, offered).ok_or_else(|| {
            Error::Input(format!(
                "this query's answer cannot be written as {name}; use one of {}",
                Format::names(offered)
            ))
        })?,
    };
    stream(&mut stdout().lock(), |out| write_answer(&mut request, &job, format, out))
}

pub fn explain(service: &Service, question: &Question, format: ExplainFormat) -> Result<()> {
    let text = text(question)?;
    let explanation = request(service)?.explain(&text, None).map_err(|error| in_file(error, question))?;
    let shown = match format {
        ExplainFormat::Text => explanation.to_string(),
        ExplainFormat::Json => serde_json::to_string_pretty(&explanation).map_err(std::io::Error::from)?,
    };
    Ok(writeln!(stdout(), "{shown}")?)
}

fn request(service: &Service) -> Result<Request<'_>> {
    service.request(cancelling(Deadline::after(Some(service.publication().config().time_limit())), SHORT_GRACE)?)
}

fn text(question: &Question) -> Result<String> {
    match (&question.query, &question.query_file) {
        (Some(text), _) => Ok(text.clone()),
        (_, Some(path)) if path.as_os_str() != "-" => text_file::read(path),
        (_, None) if stdin().is_terminal() => {
            wrong_usage("no query is given: use --query or --query-file, or pipe it in")
        }
        _ => {
            let mut bytes = Vec::new();
            stdin()
                .read_to_end(&mut bytes)
                .map_err(|error| Error::Input(format!("cannot read standard input: {error}")))?;
            text_file::decode(&bytes).map_err(|cause| Error::Input(format!("standard input: {cause}")))
        }
    }
}

fn in_file(error: Error, question: &Question) -> Error {
    match (error, &question.query_file) {
        (Error::BadRequest(message), Some(path)) => Error::BadRequest(format!("{}: {message}", path.display())),
        (error, _) => error,
    }
}
