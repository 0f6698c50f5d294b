//! Reads a file in any notation, and holds its protocols.

use std::path::Path;
use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashSet;

use super::automaton::GlobalAutomaton;
use super::elaborate::{self, Defines, IndexMode};
use super::graph;
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::integer::Interval;
use crate::support::meter::Meter;
use crate::support::source::{Sources, Span};
use crate::syntax::index::Recorder;
use crate::syntax::scribble::{self, ModuleId, Program, ProtocolId};
use crate::syntax::terms::{File, Sort};
use crate::syntax::{self, Language, input};

/// This says how to read a file.
#[derive(Clone, Debug, Default)]
pub struct Reading {
    pub language: Option<Language>,
    pub files: input::Files,
    pub defines: Vec<(String, Interval)>,
    /// Only this protocol is wanted.
    pub protocol: Option<String>,
    /// An unbounded integer has this many bits, if not `INT_BITS`.
    pub int_bits: Option<u32>,
}

pub const INT_BITS: u32 = 64;
/// The guard band of such integers has this many bits to spare, and that many to confirm a verdict.
const SPARE_BITS: usize = 1;
const CONFIRMING_BITS: usize = 64;

/// This holds a file's bytes, and where they come from.
pub struct Input<'a> {
    /// Messages give the file this name.
    pub name: &'a str,
    pub path: Option<&'a Path>,
    pub bytes: Vec<u8>,
}

/// This is one protocol of a file.
#[derive(Clone)]
struct Entry {
    name: String,
    /// Its terms come from here, unless they are made already.
    origin: Option<(Arc<Program>, ProtocolId)>,
    terms: Arc<OnceLock<File>>,
}

#[derive(Clone)]
pub struct Document {
    language: Language,
    /// These protocols were asked for.
    entries: Vec<Entry>,
    /// This says why there are none, if the file holds only parts for other protocols to call.
    emptiness: Option<Diagnostic>,
    /// The protocols of the file have these parameters.
    parameters: Arc<[String]>,
    /// These names stand in protocols that could not be read, and may be parameters too.
    unread_names: Arc<FxHashSet<String>>,
    int_bits: usize,
}

/// Returns the name of the protocol of a `.gt` file.
pub fn stem(name: &str) -> String {
    let stem = Path::new(name).file_stem().map_or(name.into(), |stem| stem.to_string_lossy());
    if stem == "-" { "stdin".to_owned() } else { stem.into_owned() }
}

impl Document {
    /// Parses a file. Its text, and that of its imports, goes to `sources`, which must be empty.
    pub fn parse(
        input: Input,
        reading: &Reading,
        sources: &mut Sources,
        warnings: &mut Vec<Diagnostic>,
        meter: &Meter,
    ) -> Result<Document> {
        meter.announce("parsing");
        let source = input::add_file(sources, input.name, input.bytes, warnings)?;
        let language =
            reading.language.unwrap_or_else(|| Language::detect(input.path, &source.text));
        let int_bits = reading.int_bits.unwrap_or(INT_BITS) as usize;
        let mut document = Document {
            language,
            entries: Vec::new(),
            emptiness: None,
            parameters: Arc::default(),
            unread_names: Arc::default(),
            int_bits,
        };
        let wanted = reading.protocol.as_deref().map(input::canonical);
        let recorder = Recorder::default();
        let mut file = match language {
            Language::Gt => syntax::gt::load(sources, input.path, &reading.files, warnings, meter)?,
            Language::Sprout => syntax::sprout::read(source, warnings, meter)?,
            Language::Braced => syntax::braced::read(source, recorder, meter)?,
            Language::Scribble => {
                let program =
                    scribble::load(sources, input.path, &reading.files, warnings, recorder, meter)?;
                return document.with_protocols(program, input.name, wanted.as_deref(), meter);
            }
        };
        let name = stem(input.name);
        if wanted.as_ref().is_some_and(|wanted| input::canonical(&name) != *wanted) {
            return Err(none_wanted(input.name, wanted.as_deref(), vec![&name]).into());
        }
        file.bound_integers(int_bits, SPARE_BITS);
        document.parameters =
            file.parameters.iter().map(|it| file.symbols.text(it.name).to_owned()).collect();
        document.entries.push(Entry { name, origin: None, terms: Arc::new(file.into()) });
        Ok(document)
    }

    /// Returns the document with the wanted protocols of a Scribble file.
    fn with_protocols(
        mut self,
        mut program: Program,
        file: &str,
        wanted: Option<&str>,
        meter: &Meter,
    ) -> Result<Document> {
        self.unread_names = std::mem::take(&mut program.unread_names).into();
        let program = Arc::new(program);
        self.parameters =
            program.parameters.iter().map(|&it| program.symbols.text(it).to_owned()).collect();
        let own =
            || program.protocols.iter().enumerate().filter(|(_, it)| it.module == ModuleId(0));
        for (id, protocol) in own()
            .filter(|(_, it)| wanted.map_or(!it.is_aux, |wanted| program.text(it.name) == wanted))
        {
            let name = program.text(protocol.name).to_owned();
            self.entries.push(Entry {
                name,
                origin: Some((program.clone(), id.into())),
                terms: Arc::default(),
            });
        }
        if self.entries.is_empty() {
            let complaint =
                none_wanted(file, wanted, own().map(|(_, it)| program.text(it.name)).collect());
            if wanted.is_some() || own().next().is_none() {
                return Err(complaint.into());
            }
            self.emptiness = Some(complaint);
        }
        // The only protocol need not keep the whole program. If this fails, it fails again when it is used.
        if self.entries.len() == 1 && self.file(meter).is_ok() {
            self.entries[0].origin = None;
        }
        Ok(self)
    }

    pub fn language(&self) -> Language {
        self.language
    }

    pub fn names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.entries.iter().map(|entry| entry.name.as_str())
    }

    /// Returns a document for each protocol.
    pub fn split(mut self) -> impl Iterator<Item = Document> {
        let entries = std::mem::take(&mut self.entries);
        entries.into_iter().map(move |entry| Document { entries: vec![entry], ..self.clone() })
    }

    /// Returns the bits of an integer, if the protocol has integers without bounds.
    pub fn int_bits(&self, meter: &Meter) -> Result<Option<usize>> {
        self.file(meter).map(File::integer_bits)
    }

    /// Returns the same protocol, whose integers are followed much further past those that fit.
    pub fn widened(&self, meter: &Meter) -> Result<Document> {
        let mut file = self.file(meter)?.clone();
        file.bound_integers(self.int_bits, CONFIRMING_BITS);
        Ok(self.with_terms(file))
    }

    /// If the protocol has opaque types, this returns it with only as many values of those as a check can tell apart.
    pub fn narrowed(&self, meter: &Meter) -> Result<Option<Document>> {
        let Some(mut file) = Some(self.file(meter)?).filter(|it| it.has_opaque_types()).cloned()
        else {
            return Ok(None);
        };
        file.has_few_opaque_values = true;
        Ok(Some(self.with_terms(file)))
    }

    fn with_terms(&self, file: File) -> Document {
        let entry = Entry { terms: Arc::new(file.into()), ..self.entries[0].clone() };
        Document { entries: vec![entry], ..self.clone() }
    }

    /// Fails unless there is just one protocol.
    pub fn expect_one(&self) -> Result<()> {
        if self.entries.len() == 1 {
            return Ok(());
        }
        if let Some(complaint) = &self.emptiness {
            return Err(complaint.clone().into());
        }
        let names = self.names().collect::<Vec<_>>().join(", ");
        let complaint = Diagnostic::new(format!("the file holds several protocols: {names}"));
        Err(complaint.help("name one with --protocol").into())
    }

    /// Returns the automaton of the one protocol, with every index expanded.
    pub fn expand(&self, defines: &Defines, meter: &Meter) -> Result<GlobalAutomaton> {
        meter.announce("expanding the protocol");
        let automaton =
            elaborate::elaborate(self.file(meter)?, defines, IndexMode::Expanded, meter)?;
        automaton.ok_or(Failure::Fault("a protocol has no expansion"))
    }

    /// Returns the refusal of an expansion that would pass its limit at this place.
    pub fn too_large_to_expand(&self, place: Span, meter: &Meter) -> Result<Failure> {
        Ok(graph::too_large(self.file(meter)?.recurses_on_an_index, Some(place), meter))
    }

    pub fn has_indices(&self, meter: &Meter) -> Result<bool> {
        Ok(self.file(meter)?.binders.iter().any(|binder| binder.sort == Sort::Index))
    }

    pub fn has_arrays(&self, meter: &Meter) -> Result<bool> {
        Ok(self.file(meter)?.binders.iter().any(|binder| binder.sort == Sort::Array))
    }

    pub fn has_blocks(&self, meter: &Meter) -> Result<bool> {
        self.file(meter).map(File::has_blocks)
    }

    /// Tells whether this form would hold any index, rather than expand it.
    pub fn holds_indices(&self, defines: &Defines, mode: IndexMode, meter: &Meter) -> Result<bool> {
        elaborate::holds_indices(self.file(meter)?, defines, mode, meter)
    }

    /// Returns the automaton with indices in bits, unless it has none that are worth holding so.
    pub fn in_bits(
        &self,
        defines: &Defines,
        mode: IndexMode,
        meter: &Meter,
    ) -> Result<Option<GlobalAutomaton>> {
        elaborate::elaborate(self.file(meter)?, defines, mode, meter)
    }

    /// Returns each parameter with its value or range, given `defines`, which must all name parameters.
    pub fn settings(&self, defines: &Defines, meter: &Meter) -> Result<Vec<(String, Interval)>> {
        for (name, values) in defines {
            self.expect_parameter(name)?;
            if values.low > values.high {
                return Err(Diagnostic::new(format!("the range {values} of `{name}` is empty"))
                    .help("write the lower end first")
                    .into());
            }
        }
        elaborate::settings(self.file(meter)?, defines, meter)
    }

    /// Lists the parameters that have a range, and that this form cannot hold.
    pub fn enumerated(
        &self,
        defines: &Defines,
        mode: IndexMode,
        meter: &Meter,
    ) -> Result<Vec<String>> {
        elaborate::enumerated(self.file(meter)?, defines, mode, meter)
    }

    /// Returns the terms of the first protocol.
    fn file(&self, meter: &Meter) -> Result<&File> {
        let Some(Entry { origin, terms, .. }) = self.entries.first() else {
            return Err(self.emptiness.clone().unwrap_or_default().into());
        };
        match (terms.get(), origin) {
            (Some(file), _) => Ok(file),
            (None, Some((program, id))) => {
                let mut file = scribble::lower(program, *id, meter)?;
                file.bound_integers(self.int_bits, SPARE_BITS);
                Ok(terms.get_or_init(|| file))
            }
            (None, None) => Err(Failure::Fault("a protocol has no terms")),
        }
    }

    /// Fails unless the file declares this parameter.
    pub fn expect_parameter(&self, name: &str) -> Result<()> {
        let known: Vec<&str> = self.parameters.iter().map(String::as_str).collect();
        let help = match known[..] {
            _ if known.contains(&&*input::canonical(name)) => return Ok(()),
            _ if self.unread_names.contains(name) => return Ok(()),
            [] => "this protocol has no parameters".to_owned(),
            _ => format!("its parameters are: {}", known.join(", ")),
        };
        Err(Diagnostic::new(format!("the protocol has no parameter `{name}`"))
            .help(help)
            .suggest(name, known)
            .into())
    }
}

fn none_wanted(file: &str, wanted: Option<&str>, names: Vec<&str>) -> Diagnostic {
    let all = names.join(", ");
    match wanted {
        _ if names.is_empty() => Diagnostic::new(format!("{file} holds no protocol")).help(
            "declare one, as in `global protocol Hello(role A, role B) { hi() from A to B; }`",
        ),
        None => Diagnostic::new(format!("every protocol in {file} is `aux`"))
            .help(format!("name one with --protocol: {all}")),
        Some(wanted) => Diagnostic::new(format!("{file} holds no protocol called `{wanted}`"))
            .help(format!("it holds {all}"))
            .suggest(wanted, names),
    }
}
