//! Reads machines in Graphviz's DOT language: a graph of nuScr, scribble-java or rumpsteak, or the clusters that
//! `project` draws.

use std::borrow::Cow;

use rustc_hash::FxHashMap;

use super::parser::Piece;
use super::text::Machine;
use super::written::{Owner, WrittenMachine};
use crate::support::failure::{Diagnostic, Result};
use crate::support::meter::Meter;
use crate::support::recurse;
use crate::support::source::{SourceFile, Span};
use crate::syntax::scanner::{Cursor, Dialect, Kind, Scanner};

const GRAPH: &str = "a machine is written `digraph P { 0 -> 1 [label=\"Q!m(int)\"]; }`";

/// This is a name or a string, without its escapes.
#[derive(Clone)]
struct Id<'a> {
    text: Cow<'a, str>,
    span: Span,
}

/// The attributes of a node or an edge say this.
#[derive(Clone, Default)]
struct Look<'a> {
    label: Option<Id<'a>>,
    is_double: bool,
    /// The node is no state, and only points at the initial one.
    is_a_point: bool,
}

struct Edge<'a> {
    source: usize,
    target: usize,
    label: Option<Id<'a>>,
    span: Span,
}

/// This is a graph or a cluster. Its nodes are numbered in the order in which they are first named.
#[derive(Default)]
struct Graph<'a> {
    title: Option<Id<'a>>,
    numbers: FxHashMap<Cow<'a, str>, usize>,
    nodes: Vec<(Span, Look<'a>)>,
    edges: Vec<Edge<'a>>,
    clusters: Vec<Graph<'a>>,
}

pub fn read(file: &SourceFile, meter: &Meter) -> Result<Vec<WrittenMachine>> {
    let mut reader = Reader(Cursor::new(Scanner::new(&file.text, file.base, Dialect::Dot), meter));
    let mut machines = Vec::new();
    while reader.0.token.kind != Kind::End {
        reader.0.eat("strict")?;
        reader.0.expect("digraph", GRAPH)?;
        let name = (!reader.0.at("{")).then(|| reader.id()).transpose()?;
        let mut graph = Graph::default();
        reader.body(&mut graph, Look::default())?;
        for cluster in std::mem::take(&mut graph.clusters) {
            machines.extend(cluster.machine(true, meter)?);
        }
        machines.extend(Graph { title: name, ..graph }.machine(false, meter)?);
    }
    Ok(machines)
}

struct Reader<'a>(Cursor<'a>);

impl<'a> Reader<'a> {
    fn id(&mut self) -> Result<Id<'a>> {
        let first = self.0.token;
        if first.kind != Kind::Quoted {
            // A number such as `-0.5` is several tokens.
            self.0.eat("-")?;
            self.0.eat(".")?;
            self.0.name("a name or a string", GRAPH)?;
            if self.0.at(".") && self.0.second.kind == Kind::Numeral {
                self.0.advance().and_then(|_| self.0.advance())?;
            }
            let span = first.span.to(self.0.last);
            return Ok(Id { text: self.0.text(span).into(), span });
        }
        let inside = |quoted: &'a str| unescaped(&quoted[1..quoted.len() - 1]);
        let mut text = inside(self.0.advance()?.text);
        while self.0.second.kind == Kind::Quoted && self.0.eat("+")? {
            text += inside(self.0.advance()?.text);
        }
        Ok(Id { text, span: Span { start: first.span.start + 1, end: self.0.last.end - 1 } })
    }

    /// Reads the statements between braces. A node that they are the first to name has the look `usual`.
    fn body(&mut self, graph: &mut Graph<'a>, mut usual: Look<'a>) -> Result<()> {
        let opening = self.0.expect("{", GRAPH)?;
        self.0.enter()?;
        while !self.0.at("}") && self.0.token.kind != Kind::End {
            match (self.0.token.text, self.0.second.text) {
                (";" | ",", _) => drop(self.0.advance()?),
                ("node", "[") => self.0.advance().and_then(|_| self.attributes(&mut usual))?,
                ("edge" | "graph", "[") => {
                    self.0.advance().and_then(|_| self.attributes(&mut Look::default()))?
                }
                ("subgraph" | "{", _) => self.subgraph(graph, &usual)?,
                _ => self.statement(graph, &usual)?,
            }
        }
        self.0.leave();
        self.0.close("}", opening, GRAPH)
    }

    fn subgraph(&mut self, graph: &mut Graph<'a>, usual: &Look<'a>) -> Result<()> {
        let is_named = self.0.eat("subgraph")? && !self.0.at("{");
        let name = is_named.then(|| self.id()).transpose()?;
        let is_a_machine = name.is_some_and(|name| {
            name.text.strip_prefix("cluster_").is_some_and(|it| it.parse::<usize>().is_ok())
        });
        if !is_a_machine || self.0.second.text != "label" {
            return recurse(|| self.body(graph, usual.clone()));
        }
        let mut cluster = Graph::default();
        recurse(|| self.body(&mut cluster, usual.clone()))?;
        graph.clusters.append(&mut cluster.clusters);
        graph.clusters.push(cluster);
        Ok(())
    }

    /// Reads an attribute of the graph, a node, or a chain of edges.
    fn statement(&mut self, graph: &mut Graph<'a>, usual: &Look<'a>) -> Result<()> {
        let start = self.0.token.span;
        let first = self.id()?;
        if self.0.eat("=")? {
            let value = self.id()?;
            graph.title = if first.text == "label" { Some(value) } else { graph.title.take() };
            return Ok(());
        }
        let mut chain = smallvec::SmallVec::<[usize; 2]>::from_iter([graph.node(first, usual)]);
        while self.0.eat("->")? {
            chain.push(graph.node(self.id()?, usual));
        }
        if let [node] = chain[..] {
            return self.attributes(&mut graph.nodes[node].1);
        }
        let mut look = Look::default();
        self.attributes(&mut look)?;
        for ends in chain.windows(2) {
            let (label, span) = (look.label.clone(), start.to(self.0.last));
            graph.edges.push(Edge { source: ends[0], target: ends[1], label, span });
        }
        Ok(())
    }

    fn attributes(&mut self, look: &mut Look<'a>) -> Result<()> {
        while self.0.at("[") {
            let opening = self.0.advance()?.span;
            while !self.0.at("]") && self.0.token.kind != Kind::End {
                let name = self.id()?;
                self.0.expect("=", GRAPH)?;
                let value = self.id()?;
                match (&*name.text, &*value.text) {
                    ("label", _) => look.label = Some(value),
                    ("peripheries", count) => look.is_double = count == "2",
                    ("shape", shape) => {
                        (look.is_double, look.is_a_point) =
                            (shape == "doublecircle", shape == "point")
                    }
                    _ => {}
                }
                let _ = self.0.eat(",")? || self.0.eat(";")?;
            }
            self.0.close("]", opening, GRAPH)?;
        }
        Ok(())
    }
}

/// Undoes the escapes of a string. A break of the line becomes `\n`.
fn unescaped(text: &str) -> Cow<'_, str> {
    if !text.contains(['\\', '&']) {
        return text.into();
    }
    let (mut plain, mut characters) = (String::new(), text.chars());
    while let Some(character) = characters.next() {
        match (character == '\\').then(|| characters.next()) {
            None => plain.push(character),
            Some(Some('n' | 'l' | 'r')) => plain.push('\n'),
            Some(escaped) => plain.extend(escaped.filter(|&it| it != '\n')),
        }
    }
    plain.replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&").into()
}

impl<'a> Graph<'a> {
    fn node(&mut self, Id { text, span }: Id<'a>, usual: &Look<'a>) -> usize {
        *self.numbers.entry(text).or_insert_with(|| {
            self.nodes.push((span, usual.clone()));
            self.nodes.len() - 1
        })
    }

    /// Returns its machine, unless it has no node. One that `project` has drawn has values and registers.
    fn machine(self, is_drawn: bool, meter: &Meter) -> Result<Option<WrittenMachine>> {
        let mut machine = Machine::default();
        let Some(mut initial) = self.nodes.iter().position(|(_, look)| !look.is_a_point) else {
            return Ok(None);
        };
        if let Some(Id { text, span }) = self.title {
            let terms = &mut machine.draft.terms;
            let owner = Piece::apart(&text.replace('\n', ""), span, terms, meter, |it| it.owner());
            let owner = if is_drawn { Some(owner?) } else { owner.ok() };
            machine.draft.owner = owner.map(|owner| Owner { span, is_a_guess: !is_drawn, ..owner });
        }
        for (span, look) in &self.nodes {
            let state = machine.draft.add_state(*span);
            if look.is_double {
                machine.draft.make_final(state);
            }
            let details = look.label.as_ref().filter(|_| is_drawn);
            if let Some((details, span)) =
                details.and_then(|it| Some((it.text.split_once('\n')?.1, it.span)))
            {
                let terms = &mut machine.draft.terms;
                let details = Piece::apart(&details.replace('\n', ""), span, terms, meter, |it| {
                    it.details()
                })?;
                machine.describe(state, details);
            }
        }
        for Edge { source, target, label, span } in self.edges {
            match label {
                _ if self.nodes[source].1.is_a_point => initial = target,
                Some(Id { text, span: place }) => {
                    let text =
                        if text.contains('\n') { text.replace('\n', "").into() } else { text };
                    let head = machine.head(
                        source,
                        Piece { text: &text, span: place },
                        is_drawn,
                        meter,
                    )?;
                    machine.draft.add_transition(source, head, target, span);
                }
                None => {
                    let complaint = Diagnostic::new("this edge has no label").at(span, "");
                    return Err(complaint.help(GRAPH).into());
                }
            }
        }
        if !is_drawn {
            machine.draft.settle_bare_states();
        }
        machine.draft.finish(initial, meter).map(Some)
    }
}
