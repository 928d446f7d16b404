//! Adds RDF files to the quad table, all of them or none.

use std::fs::File;
use std::io::{BufRead, BufReader, Cursor, Read};
use std::path::{Path, PathBuf};

use oxrdf::{BlankNode, GraphName, NamedNode, NamedOrBlankNode, Quad, Term};
use oxrdfio::{RdfFormat, RdfParseError, RdfParser};

use crate::database::{Access, Address, Connection, Engine, Parameter, Statement};
use crate::deadline::Deadline;
use crate::error::{Error, Result};
use crate::sql::{self, Dialect};
use crate::stem::quads;
use crate::text_file;
use crate::xsd::escape::Escape;

const BATCH_QUADS: usize = 500;
const BATCH_BYTES: usize = 2 << 20;

pub struct Load<'a> {
    pub files: &'a [PathBuf],
    pub base: &'a str,
    /// Takes the triples that the files have in their default graph.
    pub graph: Option<NamedNode>,
    pub deadline: Deadline,
}

/// Quads that were read, and of those, that were not there yet.
pub struct Loaded {
    pub read: u64,
    pub added: i64,
}

impl Load<'_> {
    /// Whether the file's name is that of an RDF file.
    pub fn reads(file: &Path) -> bool {
        format_of(file).is_ok()
    }

    /// `progress` is told each quad.
    pub fn run(&self, address: &Address, progress: &mut dyn FnMut()) -> Result<Loaded> {
        if address.is_temporary() {
            return Err(Error::Input(format!(
                "{address} is a script, so what is loaded would be lost; name a SQLite file or a database URL"
            )));
        }
        self.files.iter().try_for_each(|file| format_of(file).map(drop))?;
        let new_file = address.file().filter(|path| !path.exists());
        let mut connection = Connection::open(address, Access::Write, &Deadline::never())?;
        let outcome = self.on(&mut connection, address, progress);
        connection.close();
        if let (Err(_), Some(path)) = (&outcome, new_file) {
            std::fs::remove_file(path)?;
        }
        outcome
    }

    fn on(&self, connection: &mut Connection, address: &Address, progress: &mut dyn FnMut()) -> Result<Loaded> {
        let catalogue = connection.catalogue()?;
        let (dialect, engine) = (sql::for_platform(catalogue.platform), catalogue.platform.engine);
        let existing =
            catalogue.tables.iter().find(|table| quads::is_quad_table(table)).map(quads::checked).transpose()?;
        // MySQL commits when it creates a table, so there a failure drops it again.
        let creates_first = existing.is_none() && engine.is_mysql_family();
        if creates_first {
            connection.execute_script(&sql::quads::create(engine))?;
        }
        connection.begin()?;
        if existing.is_none() && !creates_first {
            connection.execute_script(&sql::quads::create(engine))?;
        }
        let mut batch = Batch { connection, dialect: &*dialect, values: Vec::new(), bytes: 0 };
        match self.fill(&mut batch, progress).and_then(|loaded| connection.commit().map(|()| loaded)) {
            Ok(loaded) => connection.execute_script(&sql::quads::analyse(engine)).map(|()| loaded),
            Err(error) => {
                // A connection that failed has rolled back by itself.
                let _ = connection.execute_script("ROLLBACK");
                if creates_first {
                    Connection::open(address, Access::Write, &Deadline::never())?.execute_script(&sql::quads::drop())?;
                }
                Err(error)
            }
        }
    }

    fn fill(&self, batch: &mut Batch<'_>, progress: &mut dyn FnMut()) -> Result<Loaded> {
        let (before, mut read) = (batch.count()?, 0);
        for file in self.files {
            let failed = |cause: String| Error::Input(format!("{}: {cause}; nothing was loaded", file.display()));
            let parser = RdfParser::from_format(format_of(file)?)
                .with_base_iri(self.base)
                .map_err(|error| Error::Input(format!("the base {} is not an IRI: {error}", self.base)))?;
            let parser = parser.with_default_graph(self.graph.clone().map_or(GraphName::DefaultGraph, GraphName::from));
            let (prefix, line) = (format!("l{:016x}", rand::random::<u64>()), std::cell::Cell::new(0));
            for quad in parser.for_reader(Lines { input: open(file).map_err(failed)?, line: &line, at_start: true }) {
                let quad = with_fresh_blanks(quad.map_err(|error| failed(located(&error, line.get())))?, &prefix);
                if batch.dialect.engine() == Engine::Postgres
                    && matches!(&quad.object, Term::Literal(literal) if literal.value().contains('\0'))
                {
                    return Err(failed(format!(
                        "line {}: a literal holds the character U+0000, which PostgreSQL cannot store",
                        line.get()
                    )));
                }
                self.deadline.check()?;
                batch.add(&quad)?;
                read += 1;
                progress();
            }
        }
        batch.flush()?;
        Ok(Loaded { read, added: batch.count()? - before })
    }
}

struct Batch<'a> {
    connection: &'a mut Connection,
    dialect: &'a dyn Dialect,
    values: Vec<Parameter>,
    bytes: usize,
}

impl Batch<'_> {
    fn add(&mut self, quad: &Quad) -> Result<()> {
        self.bytes += if let Term::Literal(literal) = &quad.object { literal.value().len() } else { 0 };
        self.values.extend(quads::row(quad, self.dialect.engine()));
        if self.values.len() >= BATCH_QUADS * quads::COLUMNS.len() || self.bytes >= BATCH_BYTES {
            self.flush()
        } else {
            Ok(())
        }
    }

    fn flush(&mut self) -> Result<()> {
        self.bytes = 0;
        let statement: Option<Statement> =
            (!self.values.is_empty()).then(|| sql::quads::insert(std::mem::take(&mut self.values), self.dialect));
        statement.map_or(Ok(()), |statement| self.connection.records(&statement).map(drop))
    }

    fn count(&mut self) -> Result<i64> {
        Ok(self.connection.records(&sql::quads::count())?.first().and_then(|record| record.number(0)).unwrap_or(0))
    }
}

fn format_of(file: &Path) -> Result<RdfFormat> {
    let ending = file.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let format = RdfFormat::from_extension(if ending == "owl" { "rdf" } else { &ending })
        .filter(|format| *format != RdfFormat::N3 && ending != "txt");
    format.ok_or_else(|| {
        Error::Input(format!(
            "{}: the format is told by the ending, which must be .ttl, .trig, .nt, .nq, .rdf, .owl or .jsonld",
            file.display()
        ))
    })
}

/// The file as UTF-8 without a byte-order mark. Only a file in another encoding is read whole.
fn open(path: &Path) -> Result<Box<dyn BufRead>, String> {
    let mut file = BufReader::new(File::open(path).map_err(|error| error.to_string())?);
    let start = file.fill_buf().map_err(|error| error.to_string())?;
    let declaration = String::from_utf8_lossy(&start[..start.len().min(100)]).into_owned();
    let declared = xml_encoding(&declaration)
        .and_then(|label| encoding_rs::Encoding::for_label(label.as_bytes()))
        .filter(|encoding| encoding.output_encoding() != encoding_rs::UTF_8);
    if text_file::utf16_of(start).is_none() && declared.is_none() {
        let mark = if start.starts_with("\u{FEFF}".as_bytes()) { 3 } else { 0 };
        file.consume(mark);
        return Ok(Box::new(file));
    }
    let mut bytes = Vec::new();
    file.read_to_end(&mut bytes).map_err(|error| error.to_string())?;
    let text =
        declared.map_or_else(|| text_file::decode(&bytes), |encoding| Ok(encoding.decode(&bytes).0.into_owned()))?;
    Ok(Box::new(Cursor::new(
        xml_encoding(&text).map_or_else(|| text.clone(), |label| text.replacen(label, "UTF-8", 1)),
    )))
}

fn xml_encoding(start: &str) -> Option<&str> {
    start.strip_prefix("<?xml")?.split("?>").next()?.split_once("encoding")?.1.split(['"', '\'']).nth(1)
}

/// Gives the parser one line at a time, so that the line is known where an error has no place of its own.
struct Lines<'a> {
    input: Box<dyn BufRead>,
    line: &'a std::cell::Cell<u64>,
    at_start: bool,
}

impl Read for Lines<'_> {
    fn read(&mut self, out: &mut [u8]) -> std::io::Result<usize> {
        let available = self.input.fill_buf()?;
        let length = available
            .iter()
            .take(out.len())
            .position(|&byte| byte == b'\n')
            .map_or(available.len().min(out.len()), |end| end + 1);
        out[..length].copy_from_slice(&available[..length]);
        self.input.consume(length);
        self.line.set(self.line.get() + u64::from(self.at_start && length > 0));
        self.at_start = out[..length].ends_with(b"\n");
        Ok(length)
    }
}

fn located(error: &RdfParseError, line: u64) -> String {
    let text = error.to_string();
    match error {
        RdfParseError::Syntax(syntax) => {
            match (syntax.location(), text.split_once(": ").filter(|(place, _)| place.contains("line "))) {
                (Some(place), cause) => format!(
                    "line {}, column {}: {}",
                    place.start.line + 1,
                    place.start.column + 1,
                    cause.map_or(text.as_str(), |(_, cause)| cause)
                ),
                (None, _) => format!("line {line}: {text}"),
            }
        }
        RdfParseError::Io(_) => text,
    }
}

/// A prefix for each file keeps labels apart without remembering them.
fn with_fresh_blanks(mut quad: Quad, prefix: &str) -> Quad {
    let subject = if let NamedOrBlankNode::BlankNode(blank) = &mut quad.subject { Some(blank) } else { None };
    let object = if let Term::BlankNode(blank) = &mut quad.object { Some(blank) } else { None };
    let graph = if let GraphName::BlankNode(blank) = &mut quad.graph_name { Some(blank) } else { None };
    for blank in [subject, object, graph].into_iter().flatten() {
        *blank = BlankNode::new_unchecked(format!("{prefix}{}", Escape::Label.apply(blank.as_str())));
    }
    quad
}
