//! Makes names for formats that take only ASCII letters and digits.

use rustc_hash::FxHashMap;
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

/// Turns `job_no[-2]` into `JobNoMinus2`. Accents are dropped, and other scripts are spelt as code points.
pub fn camel_case(text: &str) -> String {
    let (mut name, mut starts_word) = (String::new(), true);
    for character in text.nfd().filter(|&character| !is_combining_mark(character)) {
        match character {
            '-' => name += "Minus",
            _ if !character.is_ascii() => name += &format!("U{:04X}", u32::from(character)),
            _ if !character.is_ascii_alphanumeric() => {}
            _ if starts_word => name.push(character.to_ascii_uppercase()),
            _ => name.push(character),
        }
        starts_word = !character.is_ascii_alphanumeric();
    }
    name
}

/// Makes a name for a type, which starts with a letter.
pub fn type_name(text: &str) -> String {
    let name = camel_case(text);
    if name.starts_with(char::is_alphabetic) { name } else { format!("X{name}") }
}

/// Keeps a name as it is written, as far as that is ASCII and starts with a letter: `größe_2` gives `groU00DFe_2`.
pub fn plain_name(text: &str) -> String {
    let plain = |character: char| match character {
        _ if character.is_ascii_alphanumeric() => character.to_string(),
        _ if character.is_ascii() => "_".to_owned(),
        _ => format!("U{:04X}", u32::from(character)),
    };
    let name = String::from_iter(text.nfd().filter(|&it| !is_combining_mark(it)).map(plain));
    if name.starts_with(char::is_alphabetic) { name } else { format!("x{name}") }
}

/// These are the keywords of Rust.
pub const KEYWORDS: &str = "abstract as async await become box break const continue crate do dyn else enum extern \
    false final fn for gen if impl in let loop macro match mod move mut override priv pub ref return self \
    static struct super trait true try type typeof unsafe unsized use virtual where while yield";

/// Makes a name for a field of a Rust struct: `bid[2]` gives `bid_2`.
pub fn field_name(text: &str) -> String {
    let words = text.split(['_', '[', ']']).map(camel_case).filter(|word| !word.is_empty());
    let name = words.collect::<Vec<_>>().join("_").to_lowercase();
    let is_plain = name.starts_with(char::is_alphabetic)
        && !KEYWORDS.split(' ').any(|keyword| keyword == name);
    if is_plain { name } else { format!("the_{name}") }
}

/// These names are taken. Each has the last number that was tried after it.
#[derive(Default)]
pub struct Namespace(FxHashMap<String, usize>);

impl Namespace {
    /// Returns `wanted`, with a number after it if it is taken.
    pub fn claim(&mut self, wanted: &str) -> String {
        let mut name = wanted.to_owned();
        while self.0.contains_key(&name) {
            let tried = self.0.entry(wanted.to_owned()).or_default();
            *tried += 1;
            name = format!("{wanted}V{tried}");
        }
        self.0.insert(name.clone(), 1);
        name
    }
}
