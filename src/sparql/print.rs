//! Writes the algebra back as SPARQL, for `explain`.
//!
//! The result is standard SPARQL, except for a rule's blank nodes and for a closure over rewritten steps.

use spargebra::algebra::{AggregateFunction, Function};

use super::algebra::*;

pub struct Printer<'a>(pub &'a Variables);

impl Printer<'_> {
    pub fn query(&self, form: &Form, pattern: &Pattern) -> String {
        match (form, pattern) {
            (Form::Select(projection), Pattern::Select(inner, modifiers)) if !projection.is_empty() => {
                self.select(inner, &Modifiers { projection: projection.clone(), ..modifiers.clone() })
            }
            (Form::Select(_), _) => format!("SELECT * WHERE {}", self.group(pattern)),
            (Form::Ask, _) => format!("ASK {}", self.group(pattern)),
            (Form::Construct(template), _) => self.construct(template, pattern),
            (Form::Describe(triple, _), _) => self.construct(&[triple.map(Node::from)], pattern),
        }
    }

    fn construct(&self, template: &[[Node; 3]], pattern: &Pattern) -> String {
        let triples = template.iter().map(|triple| self.triple(triple.each_ref()));
        format!("CONSTRUCT {} WHERE {}", braces(triples.collect()), self.group(pattern))
    }

    pub fn variable(&self, variable: Variable) -> String {
        format!("?{}", self.0.name(variable))
    }

    pub fn list(&self, variables: &[Variable]) -> String {
        variables.iter().map(|&variable| self.variable(variable)).collect::<Vec<_>>().join(" ")
    }

    pub fn node(&self, node: &Node) -> String {
        match node {
            Node::Variable(variable) => self.variable(*variable),
            Node::Term(term) => term.to_string(),
        }
    }

    fn triple(&self, nodes: [&Node; 3]) -> String {
        nodes.map(|node| self.node(node)).join(" ") + " ."
    }

    fn group(&self, pattern: &Pattern) -> String {
        braces(self.lines(pattern))
    }

    /// Lines that others may follow in the same group. A filter would then see too much, so it is closed off.
    fn leading(&self, pattern: &Pattern) -> Vec<String> {
        if matches!(pattern, Pattern::Filter(..) | Pattern::Select(..)) {
            vec![self.group(pattern)]
        } else {
            self.lines(pattern)
        }
    }

    fn lines(&self, pattern: &Pattern) -> Vec<String> {
        let then = |mut lines: Vec<String>, line: String| {
            lines.push(line);
            lines
        };
        match pattern {
            Pattern::Quad(quad) => self.in_graph(
                self.triple([&quad.subject, &quad.predicate, &quad.object]),
                &quad.graph,
                &quad.variables(),
            ),
            Pattern::Closure(closure) => self.closure(closure),
            Pattern::Join(members) => members
                .iter()
                .flat_map(|member| match member {
                    Pattern::Quad(_) | Pattern::Closure(_) | Pattern::Union(_) | Pattern::Values(_) => {
                        self.lines(member)
                    }
                    _ => vec![self.group(member)],
                })
                .collect(),
            Pattern::Union(members) if members.is_empty() => vec!["VALUES () { }".into()],
            Pattern::Union(members) => {
                vec![members.iter().map(|member| self.group(member)).collect::<Vec<_>>().join(" UNION ")]
            }
            Pattern::LeftJoin { left, right, condition } => {
                let mut optional = self.leading(right);
                optional.extend(condition.iter().map(|condition| format!("FILTER({})", self.expression(condition))));
                then(self.leading(left), format!("OPTIONAL {}", braces(optional)))
            }
            Pattern::Minus { left, right, .. } => then(self.leading(left), format!("MINUS {}", self.group(right))),
            Pattern::Filter(inner, condition) => {
                then(self.leading(inner), format!("FILTER({})", self.expression(condition)))
            }
            Pattern::Extend(inner, variable, value) => {
                then(self.leading(inner), format!("BIND({} AS {})", self.expression(value), self.variable(*variable)))
            }
            Pattern::Values(values) => {
                let cell =
                    |term: &Option<oxrdf::Term>| term.as_ref().map_or_else(|| "UNDEF".into(), ToString::to_string);
                let rows =
                    values.rows.iter().map(|row| format!("({})", row.iter().map(cell).collect::<Vec<_>>().join(" ")));
                vec![format!("VALUES ({}) {}", self.list(&values.variables), braces(rows.collect()))]
            }
            Pattern::Group(inner, grouping) => vec![braces(vec![self.grouping(inner, grouping)])],
            Pattern::Select(inner, modifiers) => vec![self.select(inner, modifiers)],
            Pattern::Page(inner, _) | Pattern::LookUp(inner, _) => self.lines(inner),
            Pattern::Service(service) => {
                let select = service.query.split_once("> ").map_or("", |(_, select)| select);
                vec![format!(
                    "SERVICE {}{} {{ {select} }}",
                    if service.silent { "SILENT " } else { "" },
                    self.node(&service.endpoint)
                )]
            }
        }
    }

    fn in_graph(&self, triple: String, graph: &Graph, variables: &VariableSet) -> Vec<String> {
        let named = |name: &str| format!("GRAPH {name} {{ {triple} }}");
        let branches = match graph {
            Graph::Default => return vec![triple],
            Graph::Named(name) => return vec![named(&self.node(name))],
            Graph::All => vec![triple.clone(), named("?any_graph_")],
            Graph::Merged(graphs) if graphs.is_empty() => return vec!["VALUES () { }".into()],
            Graph::Merged(graphs) => graphs.iter().map(|graph| named(&graph.to_string())).collect(),
        };
        let union = branches.iter().map(|branch| format!("{{ {branch} }}")).collect::<Vec<_>>().join(" UNION ");
        vec![format!(
            "{{ SELECT DISTINCT {} WHERE {{ {union} }} }}",
            self.projection(&Vec::from_iter(variables.clone()))
        )]
    }

    fn closure(&self, closure: &Closure) -> Vec<String> {
        let (subject, object) = (self.node(&closure.subject), self.node(&closure.object));
        let Some(path) = &closure.text else {
            let repetition = if closure.nodes.is_none() {
                "+"
            } else if closure.repeats {
                "*"
            } else {
                "?"
            };
            return vec![format!(
                "{subject} (PATH {} {}){repetition} {object} .",
                self.list(&[closure.from, closure.to]),
                self.group(&closure.step)
            )];
        };
        let variables = [&closure.subject, &closure.object].into_iter().filter_map(Node::variable).collect();
        self.in_graph(format!("{subject} {path} {object} ."), &closure.graph, &variables)
    }

    /// SPARQL cannot project nothing, but it can project a variable that is never bound.
    fn projection(&self, variables: &[Variable]) -> String {
        if variables.is_empty() { "?nothing_".into() } else { self.list(variables) }
    }

    fn select(&self, inner: &Pattern, modifiers: &Modifiers) -> String {
        let distinct = if modifiers.distinct { "DISTINCT " } else { "" };
        format!(
            "SELECT {distinct}{} WHERE {}{}",
            self.projection(&modifiers.projection),
            self.group(inner),
            self.order_and_slice(modifiers)
        )
    }

    pub fn order_and_slice(&self, modifiers: &Modifiers) -> String {
        let mut text = String::from(if modifiers.order.is_empty() { "" } else { " ORDER BY" });
        for key in &modifiers.order {
            let variable = self.variable(key.variable);
            text += &if key.descending { format!(" DESC({variable})") } else { format!(" {variable}") };
        }
        text.extend(modifiers.slice.limit.map(|limit| format!(" LIMIT {limit}")));
        text.extend((modifiers.slice.offset > 0).then(|| format!(" OFFSET {}", modifiers.slice.offset)));
        text
    }

    fn grouping(&self, inner: &Pattern, grouping: &Grouping) -> String {
        let keys = self.list(&grouping.keys);
        let selected: Vec<_> = grouping
            .keys
            .iter()
            .map(|&key| self.variable(key))
            .chain(grouping.aggregates.iter().map(|aggregate| self.aggregate(aggregate)))
            .collect();
        format!(
            "SELECT {} WHERE {}{}{keys}",
            selected.join(" "),
            self.group(inner),
            if keys.is_empty() { "" } else { " GROUP BY " }
        )
    }

    pub fn aggregate(&self, aggregate: &Aggregate) -> String {
        let argument = match aggregate.argument {
            Argument::Variable(variable) => self.variable(variable),
            Argument::Solution(_) => "*".into(),
        };
        let separator = match &aggregate.function {
            AggregateFunction::GroupConcat { separator: Some(separator) } => {
                format!("; SEPARATOR = {}", oxrdf::LiteralRef::from(separator.as_str()))
            }
            _ => String::new(),
        };
        let distinct = if aggregate.distinct { "DISTINCT " } else { "" };
        format!("({}({distinct}{argument}{separator}) AS {})", aggregate.function, self.variable(aggregate.result))
    }

    pub fn expression(&self, expression: &Expression) -> String {
        let (operator, arguments) = match expression {
            Expression::Constant(term) => return term.to_string(),
            Expression::Variable(variable) => return self.variable(*variable),
            Expression::Bound(variable) => return format!("BOUND({})", self.variable(*variable)),
            Expression::Exists(pattern) => return format!("EXISTS {}", self.group(pattern)),
            Expression::Apply(operator, arguments) => {
                (operator, arguments.iter().map(|argument| self.expression(argument)).collect::<Vec<_>>())
            }
        };
        let infix = |symbol: &str| format!("({})", arguments.join(&format!(" {symbol} ")));
        let call = |name: &str| format!("{name}({})", arguments.join(", "));
        match operator {
            Operator::And => infix("&&"),
            Operator::Or => infix("||"),
            Operator::Compare(comparison) => infix(comparison.symbol()),
            Operator::Arithmetic(operation) => infix(operation.symbol()),
            Operator::In => format!("({} IN ({}))", arguments[0], arguments[1..].join(", ")),
            Operator::Not => call("!"),
            Operator::Negate => call("-"),
            Operator::Plus => call("+"),
            Operator::SameTerm => call("sameTerm"),
            Operator::If => call("IF"),
            Operator::Coalesce => call("COALESCE"),
            // The last argument is our own: a base, a solution or a seed.
            Operator::Function(function) if *function == Function::Iri || operator.is_volatile() => {
                format!("{function}({})", arguments.split_last().map_or_else(String::new, |(_, own)| own.concat()))
            }
            Operator::Function(function) => call(&function.to_string()),
            Operator::BlankNodeOf => call("<urn:stemgraph:blankNodeOf>"),
        }
    }
}

fn braces(lines: Vec<String>) -> String {
    match lines.as_slice() {
        [] => "{ }".into(),
        [line] if !line.contains('\n') && line.len() < 100 => format!("{{ {line} }}"),
        _ => format!("{{\n  {}\n}}", lines.join("\n").replace('\n', "\n  ")),
    }
}
