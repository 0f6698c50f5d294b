//! Reads files as people save them. All input is decoded here.

use std::borrow::Cow;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use unicode_normalization::UnicodeNormalization;

use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::limits::Limit;
use crate::support::meter::Meter;
use crate::support::source::{SourceFile, Sources};

/// This says where files come from.
#[derive(Clone, Debug, Default)]
pub struct Files {
    /// Further folders that imports are looked for under.
    pub import_path: Vec<PathBuf>,
    /// Texts that count as the files at these paths.
    pub supplied: Vec<(PathBuf, Arc<str>)>,
}

impl Files {
    fn text(&self, path: &Path) -> Option<&str> {
        // An import may reach a file by another path, as through `..`.
        let is_it = |own: &Path| {
            own == path || (own.file_name() == path.file_name() && have_one_folder(own, path))
        };
        self.supplied.iter().rfind(|(own, _)| is_it(own)).map(|(_, text)| &**text)
    }

    pub fn has(&self, path: &Path) -> bool {
        self.text(path).is_some() || path.is_file()
    }

    pub fn read(&self, path: &Path, meter: &Meter) -> Result<Vec<u8>> {
        let name = path.display().to_string();
        match self.text(path) {
            Some(text) => read(text.as_bytes(), &name, meter),
            None => read(
                std::fs::File::open(path).map_err(|error| unreadable(&name, &error))?,
                &name,
                meter,
            ),
        }
    }
}

fn have_one_folder(one: &Path, other: &Path) -> bool {
    let folder = |file: &Path| Path::new(".").join(file.parent()?).canonicalize().ok();
    folder(one).is_some_and(|own| folder(other) == Some(own))
}

/// Reads all bytes of `reader`, unless there are more than the limit allows.
pub fn read(mut reader: impl Read, name: &str, meter: &Meter) -> Result<Vec<u8>> {
    const PIECE: usize = 1 << 20;
    let mut bytes = Vec::new();
    loop {
        let piece = reader.by_ref().take(PIECE as u64).read_to_end(&mut bytes);
        let length = piece.map_err(|error| unreadable(name, &error))?;
        if bytes.len().div_ceil(1 << 20) > meter.limits().get(Limit::FileSize) {
            return Err(meter.limits().refuse(Limit::FileSize, None));
        }
        meter.charge(length / 64)?;
        if length < PIECE {
            return Ok(bytes);
        }
    }
}

pub fn unreadable(name: &str, error: &std::io::Error) -> Failure {
    Diagnostic::new(format!("cannot read {name}: {error}")).into()
}

/// Decodes a file into text whose lines end in `\n`. A guessed code page gets a warning.
pub fn text_of(name: &str, bytes: Vec<u8>, warnings: &mut Vec<Diagnostic>) -> String {
    let (text, guessed) = decode(bytes);
    warnings.extend(guessed.then(|| guessed_encoding(name)));
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text }
}

pub fn guessed_encoding(name: &str) -> Diagnostic {
    let title = format!("{name} is not UTF-8, so it is read as Windows-1252");
    Diagnostic::new(title).help("if names look wrong, save the file as UTF-8")
}

/// Decodes a file and adds it to `sources`.
pub fn add_file<'a>(
    sources: &'a mut Sources,
    name: &str,
    bytes: Vec<u8>,
    warnings: &mut Vec<Diagnostic>,
) -> Result<&'a SourceFile> {
    let text = text_of(name, bytes, warnings);
    let too_large = || Failure::too_large(Diagnostic::new("the source files pass 4 GiB in all"));
    sources.add(name.to_owned(), text).ok_or_else(too_large)
}

/// Returns the encoding that the first bytes show, and the length of its byte-order mark.
pub fn sniff(start: &[u8]) -> Option<(&'static Encoding, usize)> {
    // Protocols and logs are mostly ASCII, which UTF-16 pads with zero bytes.
    let start = &start[..start.len().min(256)];
    let padded = |side: usize| {
        start.iter().skip(side).step_by(2).filter(|&&byte| byte == 0).count() * 8 > start.len()
    };
    Encoding::for_bom(start).or(match (padded(0), padded(1)) {
        (false, true) => Some((UTF_16LE, 0)),
        (true, false) => Some((UTF_16BE, 0)),
        _ => None,
    })
}

/// Returns the text, and whether its encoding is a guess.
fn decode(bytes: Vec<u8>) -> (String, bool) {
    let (encoding, mark) = sniff(&bytes).unwrap_or((UTF_8, 0));
    if encoding != UTF_8 || mark > 0 {
        return (encoding.decode_without_bom_handling(&bytes[mark..]).0.into_owned(), false);
    }
    match String::from_utf8(bytes) {
        Ok(text) => (text, false),
        Err(error) => (legacy(error.as_bytes()), true),
    }
}

/// Decodes bytes that are not all UTF-8. A file that two editors have touched can have both.
pub fn legacy(bytes: &[u8]) -> String {
    let pieces = bytes
        .utf8_chunks()
        .map(|it| [it.valid().into(), WINDOWS_1252.decode_without_bom_handling(it.invalid()).0]);
    pieces.flatten().collect()
}

/// Composes a name as Unicode does, so that `é` is one name however it was typed.
pub fn canonical(name: &str) -> Cow<'_, str> {
    if name.is_ascii() { Cow::Borrowed(name) } else { Cow::Owned(name.nfc().collect()) }
}

/// Spaces of every kind, and the invisible marks that editors and DOS leave in files.
pub fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{1a}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{feff}')
}
