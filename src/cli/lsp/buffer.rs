//! Holds the text of an open file, and translates between the client's places and the library's.

use std::path::{Path, PathBuf};

use gen_lsp_types::{Location, Position, Range, TextDocumentContentChangeEvent as Change, Uri};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use sympst::{Language, Place};

/// These characters of a path are escaped in its URI.
const ESCAPED: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b'~');

pub struct Buffer {
    pub path: PathBuf,
    pub text: String,
    pub version: i32,
    /// The client says that it is in this language.
    pub language: Option<Language>,
}

impl Buffer {
    pub fn new(uri: &Uri, language: &str, version: i32, text: String) -> Buffer {
        let language = match language {
            "scribble" => Some(Language::Scribble),
            "sprout" => Some(Language::Sprout),
            "mpstk" => Some(Language::Braced),
            _ => None,
        };
        Buffer { path: path_of(uri), text, version, language }
    }

    pub fn apply(&mut self, change: Change) {
        match change {
            Change::TextDocumentContentChangeWholeDocument(whole) => self.text = whole.text,
            Change::TextDocumentContentChangePartial(part) => {
                let [start, end] = [part.range.start, part.range.end].map(|it| self.find(it).1);
                self.text.replace_range(start.min(end)..end.max(start), &part.text);
            }
        }
    }

    /// Returns the text for the library. That would drop a byte-order mark, which has a column in the client.
    pub fn source(&self) -> String {
        self.text
            .strip_prefix('\u{feff}')
            .map_or_else(|| self.text.clone(), |rest| format!(" {rest}"))
    }

    /// Returns the line and the column that the library has for a position.
    pub fn line_and_column(&self, position: Position) -> (usize, usize) {
        let (line_start, offset) = self.find(position);
        (position.line as usize + 1, self.text[line_start..offset].chars().count() + 1)
    }

    /// Returns the offsets of a position's line and of the position. One beyond its line or the text lies at the end of that.
    fn find(&self, position: Position) -> (usize, usize) {
        let bytes = self.text.as_bytes();
        let ends_a_line = |&at: &usize| bytes[at] == b'\n' || bytes.get(at + 1) != Some(&b'\n');
        let breaks = memchr::memchr2_iter(b'\n', b'\r', bytes).filter(ends_a_line);
        let mut starts = std::iter::once(0).chain(breaks.map(|at| at + 1));
        let start = starts.nth(position.line as usize).unwrap_or(bytes.len());
        let mut units = 0;
        let is_before = |character: &char| {
            units += character.len_utf16();
            units <= position.character as usize && !matches!(character, '\n' | '\r')
        };
        (
            start,
            start
                + self.text[start..]
                    .chars()
                    .take_while(is_before)
                    .map(char::len_utf8)
                    .sum::<usize>(),
        )
    }
}

/// Returns the path of a file's URI. Any other URI, as that of a text which was never saved, stands for itself.
fn path_of(uri: &Uri) -> PathBuf {
    let Some(rest) = uri.0.strip_prefix("file:") else { return uri.0.clone().into() };
    let rest = rest.strip_prefix("//localhost").unwrap_or(rest);
    let path = percent_decode_str(
        rest.strip_prefix("//").filter(|it| it.starts_with('/')).unwrap_or(rest),
    )
    .decode_utf8_lossy();
    let has_a_drive = cfg!(windows) && path.as_bytes().get(2) == Some(&b':');
    path[usize::from(has_a_drive)..].into()
}

/// Returns one path for all those that lead to a file.
pub fn identity(path: &Path) -> PathBuf {
    let in_its_folder = || Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?));
    path.canonicalize().ok().or_else(in_its_folder).unwrap_or_else(|| path.to_owned())
}

pub fn range(place: &Place) -> Range {
    let position =
        |it: sympst::Position| Position::new(it.line as u32 - 1, it.utf16_column as u32 - 1);
    Range::new(position(place.start), position(place.end))
}

/// The client knows each of these open files by this URI.
#[derive(Clone)]
pub struct Uris(pub Vec<(PathBuf, Uri)>);

impl Uris {
    pub fn locate(&self, place: &Place) -> Location {
        let (path, known) = (Path::new(&place.file), identity(Path::new(&place.file)));
        let open = self
            .0
            .iter()
            .find(|it| it.0 == path)
            .or_else(|| self.0.iter().find(|it| identity(&it.0) == known));
        let spelt = || {
            let text = known.to_string_lossy();
            let text = if cfg!(windows) {
                text.trim_start_matches(r"\\?\").replace('\\', "/")
            } else {
                text.into()
            };
            Uri(format!("file:///{}", utf8_percent_encode(text.trim_start_matches('/'), ESCAPED)))
        };
        Location::new(open.map_or_else(spelt, |it| it.1.clone()), range(place))
    }
}
