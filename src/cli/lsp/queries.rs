//! Answers the client's questions about names: what one means, where it is declared, and which can be written.

use gen_lsp_types::{
    CompletionItem, CompletionItemKind, DocumentSymbol, Hover, Location, MarkupContent, MarkupKind,
    SymbolKind,
};
use sympst::{Document, Export, Format, Name, NameKind, Options, Outline, Protocol};

use super::buffer::range;
use super::jobs::Snapshot;

/// A role's machine is shown if it has no more lines than this.
const MACHINE_LINES: usize = 40;

/// This is a line and a column, as the library counts them.
pub type Cursor = (usize, usize);

/// Returns the word for a kind of name, and its icons in an outline and in a list of completions.
fn looks(kind: NameKind) -> (&'static str, SymbolKind, CompletionItemKind) {
    match kind {
        NameKind::Role => ("role", SymbolKind::Class, CompletionItemKind::Class),
        NameKind::Label => ("label", SymbolKind::Event, CompletionItemKind::Event),
        NameKind::Parameter => ("parameter", SymbolKind::Constant, CompletionItemKind::Constant),
        NameKind::Type => ("type", SymbolKind::Struct, CompletionItemKind::Struct),
        NameKind::Constant => {
            ("value of an enumeration", SymbolKind::EnumMember, CompletionItemKind::EnumMember)
        }
        NameKind::Definition => ("definition", SymbolKind::Function, CompletionItemKind::Function),
        NameKind::Recursion => {
            ("place to go on from", SymbolKind::Key, CompletionItemKind::Reference)
        }
        NameKind::Import => ("import", SymbolKind::Module, CompletionItemKind::Module),
        _ => ("value", SymbolKind::Variable, CompletionItemKind::Variable),
    }
}

/// Returns the declaration of a name in one line, or else says what kind of name it is.
fn detail(name: &Name) -> String {
    match name.declaration == name.text {
        true => looks(name.kind).0.to_owned(),
        false => Vec::from_iter(name.declaration.split_whitespace()).join(" "),
    }
}

pub fn definition(snapshot: &Snapshot, (line, column): Cursor) -> Option<Location> {
    let (_, name) = snapshot.outline()?.name_at(line, column)?;
    Some(snapshot.uris.locate(&name.place))
}

pub fn completions(snapshot: &Snapshot, (line, column): Cursor) -> Option<Vec<CompletionItem>> {
    let item = |name: Name| CompletionItem {
        kind: Some(looks(name.kind).2),
        detail: Some(detail(&name)),
        label: name.text,
        ..CompletionItem::default()
    };
    Some(snapshot.outline()?.completions(line, column).into_iter().map(item).collect())
}

/// Lists the names of the file. What a definition or a type declares stands under it.
pub fn symbols(snapshot: &Snapshot) -> Option<Vec<DocumentSymbol>> {
    let (mut symbols, mut owner) = (Vec::<DocumentSymbol>::new(), None::<usize>);
    for name in snapshot.outline()?.names() {
        let (kind, whole) = (looks(name.kind).1, range(&name.extent));
        let symbol = DocumentSymbol::new(
            name.text.clone(),
            Some(detail(&name)),
            kind,
            None,
            None,
            whole,
            range(&name.place),
            None,
        );
        // A role that needs no declaration belongs to the whole file, wherever it is first named.
        let is_free = name.kind == NameKind::Role && name.extent == name.place;
        match owner.filter(|&it| whole.end <= symbols[it].range.end && !is_free) {
            Some(owner) => symbols[owner].children.get_or_insert_default().push(symbol),
            None => {
                owner = matches!(name.kind, NameKind::Definition | NameKind::Type)
                    .then_some(symbols.len())
                    .or(owner);
                symbols.push(symbol);
            }
        }
    }
    Some(symbols)
}

pub fn hover(snapshot: &Snapshot, cursor @ (line, column): Cursor) -> Option<Hover> {
    let outline = snapshot.outline()?;
    let (place, name) = outline.name_at(line, column)?;
    let mut lines = match name.kind {
        NameKind::Role | NameKind::Label if name.declaration == name.text => {
            vec![format!("{} {}", detail(&name), name.text)]
        }
        NameKind::Import => vec![name.place.file.clone()],
        NameKind::Constant => enumeration_of(&name, snapshot).into_iter().collect(),
        _ => vec![name.declaration.clone()],
    };
    let behind = outline.names_behind(line, column);
    lines.extend(
        behind
            .iter()
            .filter(|it| it.kind == NameKind::Type && **it != name)
            .map(|it| it.declaration.clone()),
    );
    let parameters =
        Vec::from_iter(behind.iter().chain([&name]).filter(|it| it.kind == NameKind::Parameter));
    let protocol = || protocol_at(snapshot, &outline, cursor);
    if let Some((document, options)) = (!parameters.is_empty()).then(protocol).flatten() {
        let subject = document.subject(&options);
        let own =
            subject.parameters().filter(|(own, _)| parameters.iter().any(|it| it.text == *own));
        lines.extend(own.map(|(name, value)| format!("// {name} = {value}")));
    }
    if let Some((document, options)) = (name.kind == NameKind::Role).then(protocol).flatten() {
        lines.extend(machine(document, &name.text, &options));
    }
    lines.dedup();
    // A longer fence than any in the text keeps that text as it is.
    let text = lines.join("\n");
    let fence = "`".repeat(text.split(|it| it != '`').map(str::len).max().unwrap_or(0).max(2) + 1);
    let contents = MarkupContent::new(MarkupKind::Markdown, format!("{fence}\n{text}\n{fence}"));
    Some(Hover::new(contents.into(), Some(range(&place))))
}

/// Returns the declaration of the type that a value belongs to.
fn enumeration_of(value: &Name, snapshot: &Snapshot) -> Option<String> {
    let names = Outline::open(&value.place.file, &snapshot.settings.options).ok()?.names();
    let owner = names
        .into_iter()
        .rfind(|it| it.kind == NameKind::Type && it.extent.start <= value.place.start)?;
    Some(owner.declaration)
}

/// Returns the protocol that a position stands in, with its options.
fn protocol_at(
    snapshot: &Snapshot,
    outline: &Outline,
    (line, column): Cursor,
) -> Option<(Document, Options)> {
    let mut document = snapshot.document().ok()?;
    if document.language() == sympst::Language::Scribble {
        let has_begun =
            |it: &Name| (it.extent.start.line, it.extent.start.column) <= (line, column);
        let own = outline
            .names()
            .into_iter()
            .rfind(|it| it.kind == NameKind::Definition && has_begun(it))?;
        document =
            Document::open(&snapshot.path, &snapshot.settings.options.clone().protocol(own.text))
                .ok()?;
    }
    let options = snapshot.settings.for_document(&document).ok()?;
    Some((document, options))
}

/// Writes the machine of a role or a family, if that is small.
fn machine(document: Document, role: &str, options: &Options) -> Option<String> {
    let export = Export::new(Format::Text).role(role).max_size(4 * MACHINE_LINES);
    let text = Protocol::new(document, options).ok()?.export(&export, options).ok()?;
    // The text starts with the name of the file.
    let lines = Vec::from_iter(text.lines().skip_while(|line| !line.is_empty()));
    (lines.len() <= MACHINE_LINES).then(|| lines.join("\n"))
}
