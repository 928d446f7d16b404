//! Writes the parts of a statement that all dialects share.

use std::collections::HashMap;

use super::dialect::{Dialect, Written, has_plain_equality, list};
use super::lists::with_lists;
use crate::database::{Kind, Origin, Parameter, RowAddress, Statement, Value};
use crate::plan::relational::{BaseTable, Block, Body, Scan, Select, Source};
use crate::plan::scalar::{Alias, Column, Field, Operation, Scalar, Type};

/// SQLite takes 500 arms in a union and 1,000 levels in an expression, so long lists are cut into groups.
const GROUP: usize = 100;
/// SQLite takes 32,766 parameters. Past this many, text and integers are written out, quoted.
const MOST_PARAMETERS: usize = 30_000;
const NUMBER_COLUMN: &str = "stemgraph_row";

/// A statement whose slots are still to be filled.
#[derive(Debug)]
pub struct Sql {
    text: String,
    parameters: Vec<(Kind, Argument)>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Argument {
    Value(Parameter),
    Slot(usize),
}

impl Sql {
    pub fn of(body: &Body, dialect: &dyn Dialect) -> Self {
        let mut writer = Writer {
            dialect,
            scans: Vec::new(),
            enclosed: Vec::new(),
            names: 0,
            recursions: Vec::new(),
            parameters: Vec::new(),
        };
        let marked = dialect.statement(writer.body(body));
        // A dialect may repeat or drop an argument, so parameters are numbered only now. No name holds a NUL.
        let (mut sql, mut numbers) =
            (Self { text: String::with_capacity(marked.len()), parameters: Vec::new() }, HashMap::new());
        for (place, part) in marked.split('\0').enumerate() {
            let Some(parameter) =
                part.parse().ok().filter(|_| place % 2 == 1).and_then(|index: usize| writer.parameters.get(index))
            else {
                sql.text.push_str(part);
                continue;
            };
            let next = sql.parameters.len() + 1;
            match parameter {
                (_, Argument::Value(Value::Integer(number))) if next > MOST_PARAMETERS => {
                    sql.text.push_str(&format!("({number})"))
                }
                (_, Argument::Value(Value::Text(text))) if next > MOST_PARAMETERS && !text.contains('\0') => {
                    sql.text.push_str(&dialect.string(text))
                }
                _ => {
                    let number = if dialect.numbered_mark(next).is_some() {
                        *numbers.entry(parameter).or_insert(next)
                    } else {
                        next
                    };
                    sql.parameters.extend((number == next).then(|| parameter.clone()));
                    sql.text.push_str(&dialect.numbered_mark(number).unwrap_or_else(|| "?".into()));
                }
            }
        }
        sql
    }

    pub fn bytes(&self) -> usize {
        self.text.len()
    }

    pub fn bind(&self, slots: &[Parameter], dialect: &dyn Dialect) -> Statement {
        let value = |(kind, argument): &(Kind, Argument)| match argument {
            Argument::Value(value) => dialect.bound(*kind, value.clone()),
            Argument::Slot(slot) => dialect.bound(*kind, slots[*slot].clone()),
        };
        Statement { sql: self.text.clone(), parameters: self.parameters.iter().map(value).collect() }
    }
}

struct Writer<'a> {
    dialect: &'a dyn Dialect,
    /// The scans in scope, inner ones last, each with its name in the statement.
    scans: Vec<(Scan, String)>,
    /// The names of the scans in a join in parentheses, through which SQLite's row id cannot be seen.
    enclosed: Vec<String>,
    names: usize,
    recursions: Vec<String>,
    parameters: Vec<(Kind, Argument)>,
}

fn nested(sql: &str) -> String {
    if sql.contains('\n') { format!("(\n{sql}\n)") } else { format!("({sql})") }
}

impl Writer<'_> {
    fn name(&mut self, letter: char) -> String {
        self.names += 1;
        format!("{letter}{}", self.names)
    }

    fn body(&mut self, body: &Body) -> String {
        match body {
            Body::Recursive { seed, steps, has_one_start } => {
                let name = self.name('r');
                self.recursions.push(name.clone());
                let rounds = format!("{}\nUNION\n{}", self.select(seed, false), self.select(&steps[0], false));
                self.recursions.pop();
                let as_few = self.dialect.as_few_rows(&name, seed.columns.len()).filter(|_| *has_one_start);
                format!(
                    "WITH RECURSIVE {name} AS {}\n{}",
                    nested(&rounds),
                    as_few.unwrap_or(format!("SELECT * FROM {name}"))
                )
            }
            Body::Union { selects, distinct } if selects.len() == 1 => self.select(&selects[0], *distinct),
            Body::Union { selects, distinct: false }
                if selects.iter().all(|select| select.block == Block::default()) =>
            {
                let rows = selects.iter().map(|select| self.columns(select)).collect();
                self.rows(rows)
            }
            Body::Union { selects, distinct } => {
                let selects = selects.iter().map(|select| self.select(select, false)).collect();
                self.union(selects, if *distinct { "\nUNION\n" } else { "\nUNION ALL\n" })
            }
        }
    }

    fn union(&mut self, mut selects: Vec<String>, separator: &str) -> String {
        while selects.len() > GROUP {
            selects = selects
                .chunks(GROUP)
                .map(|group| format!("SELECT * FROM {} AS {}", nested(&group.join(separator)), self.name('t')))
                .collect();
        }
        selects.join(separator)
    }

    fn rows(&mut self, rows: Vec<Vec<String>>) -> String {
        if !self.dialect.has_values_tables() {
            return self.union(rows.iter().map(|row| format!("SELECT {}", labelled(row))).collect(), " UNION ALL ");
        }
        let columns: Vec<_> = (1..=rows[0].len()).map(|number| format!("column{number}")).collect();
        let rows: Vec<_> = rows.iter().map(|row| format!("({})", row.join(", "))).collect();
        format!("SELECT {} FROM (VALUES {}) AS {}", labelled(&columns), rows.join(", "), self.name('t'))
    }

    fn columns(&mut self, select: &Select) -> Vec<String> {
        if select.columns.is_empty() {
            vec!["1".into()]
        } else {
            select.columns.iter().map(|column| self.operand(column)).collect()
        }
    }

    fn select(&mut self, select: &Select, distinct: bool) -> String {
        let depth = self.enter(&select.block);
        let readers: Vec<_> = select
            .columns
            .iter()
            .chain(select.order.iter().map(|sort| &sort.scalar))
            .chain(select.block.scalars())
            .collect();
        let mut sql = format!("SELECT {}{}", if distinct { "DISTINCT " } else { "" }, labelled(&self.columns(select)));
        sql += &self.joins_and_filter(&select.block, &readers, "\n");
        if select.group_by > 0 {
            sql += &format!(
                "\nGROUP BY {}",
                (1..=select.group_by).map(|place| place.to_string()).collect::<Vec<_>>().join(", ")
            );
        }
        if !select.order.is_empty() {
            let keys: Vec<_> =
                select.order.iter().map(|sort| self.sort_key(&sort.scalar, sort.descending, sort.nullable)).collect();
            sql += &format!("\nORDER BY {}", keys.join(", "));
        }
        if !select.slice.is_whole() {
            // Not every engine takes an offset without a limit, or a sum of both past 63 bits.
            let bounded = |count: usize| count.min(usize::MAX >> 2);
            sql += &format!("\nLIMIT {}", bounded(select.slice.limit.unwrap_or(usize::MAX)));
            sql.extend((select.slice.offset > 0).then(|| format!(" OFFSET {}", bounded(select.slice.offset))));
        }
        self.scans.truncate(depth);
        sql
    }

    fn sort_key(&mut self, scalar: &Scalar, descending: bool, nullable: bool) -> String {
        format!(
            "{}{}{}",
            self.operand(scalar),
            if descending { " DESC" } else { "" },
            if nullable { self.dialect.nulls_least(descending) } else { "" }
        )
    }

    /// Brings the block's scans into scope, and gives the depth to go back to.
    fn enter(&mut self, block: &Block) -> usize {
        let depth = self.scans.len();
        let enclosed: Vec<_> =
            block.optionals.iter().map(Block::aliases).filter(|aliases| aliases.len() > 1).flatten().collect();
        for scan in block.all_scans() {
            let name = self.name('t');
            self.enclosed.extend(enclosed.contains(&scan.alias).then(|| name.clone()));
            self.scans.push((scan.clone(), name));
        }
        depth
    }

    fn joins_and_filter(&mut self, block: &Block, readers: &[&Scalar], gap: &str) -> String {
        let (from, rest) = self.joins(block, readers, gap);
        let mut sql =
            if block.all_scans().is_empty() && rest.is_empty() { String::new() } else { format!("{gap}FROM {from}") };
        if !rest.is_empty() {
            sql += &format!("{gap}WHERE {}", self.connected(&rest, " AND "));
        }
        sql
    }

    /// The block's joins, and the conditions that found no place among them.
    fn joins(&mut self, block: &Block, readers: &[&Scalar], gap: &str) -> (String, Vec<Scalar>) {
        let (mut rest, mut before) = (block.conditions.clone(), Vec::new());
        let mut sql = if block.scans.is_empty() { format!("(SELECT 1) AS {}", self.name('t')) } else { String::new() };
        // Rows are repeated after their look-ups, which not every engine would move up.
        let is_late = |scan: &&Scan| {
            matches!(scan.source, Source::Choices(_))
                && scan.alias != block.scans[0].alias
                && !block.optionals.is_empty()
                && !block
                    .optionals
                    .iter()
                    .any(|optional| optional.reads_outside(&mut |column| column.alias == scan.alias))
        };
        let (late, early): (Vec<_>, Vec<_>) = block.scans.iter().partition(is_late);
        for scan in early {
            let links = |condition: &mut Scalar| {
                let is_equality = matches!(condition.operation(), Some(Operation::Same(..) | Operation::Refers(..)));
                is_equality
                    && condition.reads_any(&[scan.alias])
                    && condition.reads_any(&before)
                    && !condition.reads(&mut |column| column.alias != scan.alias && !before.contains(&column.alias))
            };
            let (on, source): (Vec<_>, _) = (rest.extract_if(.., links).collect(), self.source(scan, readers));
            sql += &match (before.is_empty(), on.is_empty()) {
                (true, _) => source,
                (_, true) => format!("{gap}{} {source}", self.dialect.cross_join()),
                _ => format!("{gap}JOIN {source} ON {}", self.connected(&on, " AND ")),
            };
            before.push(scan.alias);
        }
        for optional in &block.optionals {
            let (joins, on) = self.joins(optional, readers, " ");
            let joins = if optional.all_scans().len() > 1 { format!("({joins})") } else { joins };
            sql += &format!(
                "{gap}LEFT JOIN {joins} ON {}",
                if on.is_empty() { "TRUE".into() } else { self.connected(&on, " AND ") }
            );
        }
        for scan in late {
            sql += &format!("{gap}{} {}", self.dialect.cross_join(), self.source(scan, readers));
        }
        (sql, rest)
    }

    fn source(&mut self, scan: &Scan, readers: &[&Scalar]) -> String {
        let source = match &scan.source {
            Source::Table(table) => {
                let identity = Column { alias: scan.alias, index: table.identity() };
                let is_identified = || readers.iter().any(|reader| reader.reads(&mut |column| column == identity));
                match table.definition.row_address {
                    None if is_identified() => self.numbered(scan, table),
                    Some(RowAddress::RowId(row_id))
                        if self.enclosed.contains(&self.scan(scan.alias).1) && is_identified() =>
                    {
                        format!("(SELECT *, {row_id} AS {NUMBER_COLUMN} FROM {})", self.table(table))
                    }
                    _ => self.table(table),
                }
            }
            Source::Derived(derived) => nested(&self.body(&derived.body)),
            Source::Choices(count) => nested(&self.rows((0..*count).map(|number| vec![number.to_string()]).collect())),
            Source::Recursion => self.recursions.last().cloned().unwrap_or_default(),
            Source::Elements(array, element) => {
                let (data_type, item) = (Type::Stored(element.clone()), Written { sql: "u.e".into(), scalar: array });
                let spelt = self
                    .dialect
                    .operation(&Operation::Lexical(data_type.clone()), &[item])
                    .filter(|_| !has_plain_equality(&data_type));
                let elements = format!("(SELECT unnest({}) AS e) AS u", self.operand(array));
                format!(
                    "LATERAL (SELECT DISTINCT ON ({}) u.e AS c0 FROM {elements} WHERE num_nonnulls(u.e) = 1)",
                    spelt.as_deref().unwrap_or("u.e")
                )
            }
        };
        format!("{source} AS {}", self.scan(scan.alias).1)
    }

    fn table(&self, table: &BaseTable) -> String {
        let (name, engine) = (&table.definition.name, self.dialect.engine());
        let quoted =
            name.schema.iter().chain([&name.name]).map(|part| engine.quote(part)).collect::<Vec<_>>().join(".");
        match &table.definition.origin {
            Origin::Table | Origin::View => quoted,
            Origin::Parent => format!("ONLY {quoted}"),
            // The statement may end in a comment.
            Origin::Query(sql) => format!("({sql}\n)"),
        }
    }

    /// Rows that tie in this order are equal in all that is published, so every scan numbers them alike.
    fn numbered(&mut self, scan: &Scan, table: &BaseTable) -> String {
        let field = |&index: &usize| table.field(scan.alias, index);
        let key = |Field { scalar, data_type }| match has_plain_equality(&data_type) {
            true => scalar,
            false => {
                Scalar::apply(Operation::Exact(Kind::Text), [Scalar::apply(Operation::Lexical(data_type), [scalar])])
            }
        };
        let keys: Vec<_> = table.numbered_by.iter().map(field).map(key).collect();
        let number = self
            .operand(&Scalar::apply(Operation::RowNumber { partition: 0, descending: vec![false; keys.len()] }, keys));
        let columns: Vec<_> =
            (0..table.identity()).map(|index| self.operand(&Scalar::column(scan.alias, index))).collect();
        let nulls: Vec<_> = table.null_in.iter().map(|index| field(index).scalar.not_null().negation()).collect();
        let filter =
            if nulls.is_empty() { String::new() } else { format!(" WHERE {}", self.connected(&nulls, " OR ")) };
        format!(
            "(SELECT {}, {number} AS {NUMBER_COLUMN} FROM {} AS {}{filter})",
            columns.join(", "),
            self.table(table),
            self.scan(scan.alias).1
        )
    }

    fn scan(&self, alias: Alias) -> &(Scan, String) {
        self.scans
            .iter()
            .rfind(|(scan, _)| scan.alias == alias)
            .expect("the planner closes no select that reads a scan outside it")
    }

    fn column(&self, column: Column) -> String {
        let (scan, name) = self.scan(column.alias);
        let Source::Table(table) = &scan.source else { return format!("{name}.c{}", column.index) };
        match (table.definition.columns.get(column.index), table.definition.row_address) {
            (Some(column), _) => format!("{name}.{}", self.dialect.engine().quote(&column.name)),
            (None, Some(RowAddress::RowId(row_id))) if !self.enclosed.contains(name) => format!("{name}.{row_id}"),
            (None, Some(RowAddress::Tuple)) => {
                format!("({name}.tableoid::text || translate({name}.ctid::text, '(,)', '__'))")
            }
            (None, _) => format!("{name}.{NUMBER_COLUMN}"),
        }
    }

    fn connected(&mut self, conditions: &[Scalar], separator: &str) -> String {
        let enclose = |condition: &Scalar| condition.is(&Operation::Or) || condition.is(&Operation::And);
        let conditions = with_lists(conditions, separator == " AND ", self.dialect);
        let mut parts: Vec<_> = conditions
            .iter()
            .map(|part| if enclose(part) && conditions.len() > 1 { self.operand(part) } else { self.scalar(part) })
            .collect();
        while parts.len() > GROUP {
            parts = parts.chunks(GROUP).map(|group| format!("({})", group.join(separator))).collect();
        }
        parts.join(separator)
    }

    /// A scalar that is safe beside any operator.
    fn operand(&mut self, scalar: &Scalar) -> String {
        use Operation::*;
        let is_condition = matches!(
            scalar.operation(),
            Some(
                And | Or
                    | Not
                    | IsNotNull
                    | Same(..)
                    | OneOf(..)
                    | Inside { .. }
                    | Refers(..)
                    | Follows(..)
                    | Compare(..)
                    | Fits(..)
                    | Contains
                    | Starts
                    | Ends
                    | Matches(_)
            )
        );
        if is_condition { format!("({})", self.scalar(scalar)) } else { self.scalar(scalar) }
    }

    fn mark(&mut self, data_type: &Type, argument: Argument) -> String {
        let value = if let Argument::Value(value) = &argument { Some(value) } else { None };
        let sql = self.dialect.parameter(&format!("\0{}\0", self.parameters.len()), data_type, value);
        self.parameters.push((data_type.kind(), argument));
        sql
    }

    fn scalar(&mut self, scalar: &Scalar) -> String {
        match scalar {
            Scalar::Column(column) => self.column(*column),
            Scalar::Boolean(value) => value.to_string().to_uppercase(),
            Scalar::Integer(number) => number.to_string(),
            Scalar::Null(data_type) => self.dialect.null(data_type),
            Scalar::Parameter(parameter) => self.mark(&parameter.0, Argument::Value(parameter.1.clone())),
            Scalar::Slot(data_type, slot) => self.mark(data_type, Argument::Slot(*slot)),
            Scalar::Apply(application) => self.application(&application.operation, &application.arguments),
            Scalar::Exists(block) => self.exists(block),
        }
    }

    fn exists(&mut self, block: &Block) -> String {
        let depth = self.enter(block);
        let sql = match block.conditions.split_first() {
            Some((first, rest)) if first.is(&Operation::Among) => {
                let [outer, inner] = [0, 1].map(|place| self.operand(&first.arguments()[place]));
                let rest = Block { conditions: rest.to_vec(), ..block.clone() };
                format!("{outer} IN (SELECT {inner}{})", self.joins_and_filter(&rest, &block.scalars(), " "))
            }
            _ => format!("EXISTS (SELECT 1{})", self.joins_and_filter(block, &block.scalars(), " ")),
        };
        self.scans.truncate(depth);
        sql
    }

    fn application(&mut self, operation: &Operation, arguments: &[Scalar]) -> String {
        match (operation, arguments) {
            (Operation::And, _) => self.connected(arguments, " AND "),
            (Operation::Or, _) => self.connected(arguments, " OR "),
            (Operation::Not, [inner]) if inner.is(&Operation::IsNotNull) => {
                format!("{} IS NULL", self.operand(&inner.arguments()[0]))
            }
            (Operation::Not, [inner @ Scalar::Exists(_)]) => format!("NOT {}", self.scalar(inner)),
            (Operation::Not, [inner]) => format!("{} IS NOT TRUE", self.operand(inner)),
            (Operation::Flag, [inner @ Scalar::Boolean(_)]) => self.scalar(inner),
            (Operation::Flag, [inner]) => format!("({} IS TRUE)", self.operand(inner)),
            (Operation::IsNotNull, [inner]) => format!("{} IS NOT NULL", self.operand(inner)),
            (Operation::Case, _) => {
                let branch = |branch: &[Scalar]| match branch {
                    [condition, value] => format!(" WHEN {} THEN {}", self.scalar(condition), self.operand(value)),
                    _ => format!(" ELSE {}", self.operand(&branch[0])),
                };
                format!("CASE{} END", arguments.chunks(2).map(branch).collect::<String>())
            }
            (Operation::RowNumber { partition, descending }, _) => {
                let (groups, keys) = arguments.split_at(*partition);
                let groups: Vec<_> = groups.iter().map(|group| self.operand(group)).collect();
                let keys: Vec<_> = keys
                    .iter()
                    .zip(descending)
                    .map(|(key, &descending)| self.sort_key(key, descending, true))
                    .collect();
                let clause = |keyword, items: Vec<String>| {
                    (!items.is_empty()).then(|| format!("{keyword} BY {}", items.join(", ")))
                };
                format!(
                    "ROW_NUMBER() OVER ({})",
                    [clause("PARTITION", groups), clause("ORDER", keys)]
                        .into_iter()
                        .flatten()
                        .collect::<Vec<_>>()
                        .join(" ")
                )
            }
            (Operation::Count, []) => "COUNT(*)".into(),
            _ => {
                let written: Vec<_> =
                    arguments.iter().map(|scalar| Written { sql: self.operand(scalar), scalar }).collect();
                match operation {
                    Operation::Coalesce => format!("COALESCE({})", list(&written, ", ")),
                    Operation::Count => format!("COUNT({})", written[0]),
                    Operation::Extreme { greatest } => {
                        format!("{}({})", if *greatest { "MAX" } else { "MIN" }, written[0])
                    }
                    Operation::CountDistinct => format!("COUNT(DISTINCT {})", written[0]),
                    _ => self
                        .dialect
                        .operation(operation, &written)
                        .expect("the planner asks the dialect before it uses an operation"),
                }
            }
        }
    }
}

fn labelled(columns: &[String]) -> String {
    columns.iter().enumerate().map(|(index, column)| format!("{column} AS c{index}")).collect::<Vec<_>>().join(", ")
}
