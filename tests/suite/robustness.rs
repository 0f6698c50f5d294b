//! No input makes sympst panic, or report a fault of its own.

use fastrand::Rng;
use sympst::{Engine, Error, ErrorKind, Export, Format, Limit, Options, Protocol, Verdict};

use crate::common::{random, random_data, read, seeds};

const PIECES: &[&str] = &[
    "(",
    ")",
    "+",
    ".",
    "..",
    "->",
    ":",
    ";",
    ",",
    "[",
    "]",
    "{",
    "}",
    "<",
    ">",
    "0",
    "1",
    "-",
    "*",
    "/",
    "%",
    "^",
    "==",
    "&&",
    "!",
    "mu t .",
    "t",
    "μ",
    "if",
    "then",
    "else",
    "sum",
    "in",
    "where",
    "def",
    "param",
    "end",
    "x",
    "2^64",
    "choice at P",
    "or",
    "rec X",
    "continue X;",
    "do",
    "aux",
    "from",
    "to",
    "/*",
    "(*",
    "\"",
    "@",
    "\n",
    "\t",
    "\0",
    "é",
    "\u{301}",
    "世",
    "not",
    "len(",
    "||",
    "|",
    "/\\",
    "'",
    "and",
    "&",
    "⊕",
];

/// The notations that the table of cases and the random protocols lack.
const OTHER_NOTATIONS: [&str; 5] = [
    "Initial state: (0) Initial register assignments: r = 0 , s = 1
     (0) a -> b : v { v > r and 2 * r' = v } (1) (0) a -> b : v { v = 4 /\\ r' = 2 } (1)
     (1) b -> c : v { v = r % 2 + s \\/ not v < 9 } (2) Final states: (2)",
    "μ(t) ( a → b : { l ( Int ) . b → c : m ( c & { x ( Str ) . end , y } ) . t , r . b -> c : [ T ] ; end } )",
    "(*# RefinementTypes #*) global protocol P ( role A , role B ) { rec L [ k < A > : int = 0 ] {
     m ( s : string { len ( s ) > k || s = \"x\" && k < 3 } ) from A to B ; continue L [ - k + 1 ] ; } }",
    "global protocol P ( role A , role B ) @' A [ n : int = 0 ] n >= 0 ' {
     m ( x : int , Set < T > ) from A to B ; @' ! x < n && x < 5 ' do P ( A , B ) ; @' A [ x ] ' }",
    "global protocol P ( role M , role W ) { a () from M [ 1 ] to W [ 1 , 4 ] ;
     foreach W [ I : 1 , 3 ] , W [ J : 2 , 4 ] { b () from W [ I ] to W [ J ] ; } }",
];

/// Whether the text gets a verdict. A protocol that is read also meets each other command.
fn survives(text: &str, engine: Engine) -> bool {
    let options = Options::new()
        .engine(engine)
        .strict(true)
        .int_bits(4)
        .limit(Limit::Expansion, 5000)
        .limit(Limit::Listed, 5000)
        .timeout(std::time::Duration::from_millis(100));
    let passes = |result: Result<(), Error>| {
        result
            .inspect_err(|error| assert_ne!(error.kind(), ErrorKind::Fault, "{error}: {text}"))
            .is_ok()
    };
    let protocol = match Protocol::parse_with(text, &options) {
        Ok(protocol) => protocol,
        Err(error) => return passes(Err(error)),
    };
    let verdict = protocol.check_with(&options);
    let is_decided = !matches!(verdict, Ok(Verdict::Undecided(_))) && passes(verdict.map(drop));
    if is_decided {
        passes(protocol.export(&Export::new(Format::Text), &options).map(drop));
        passes(protocol.census(&options).map(drop));
        if let Some(role) = protocol.roles().last() {
            passes(protocol.generate(role, &options).map(drop));
            passes(
                protocol.monitor(None, &options).and_then(|mut it| it.choices(role, 3)).map(drop),
            );
        }
    }
    is_decided
}

#[test]
fn mangled_protocols_get_a_verdict_or_an_error() {
    let table = read("tests/cases/expected.tsv");
    let samples: Vec<String> =
        table.lines().skip(1).map(|line| read(line.split('\t').next().unwrap())).collect();
    assert!(OTHER_NOTATIONS.iter().all(|text| Protocol::parse(text).is_ok()));
    let mut decided = [0; 4];
    for seed in seeds(5000) {
        let random = &mut Rng::with_seed(seed);
        let text = match seed % 4 {
            0 => random.choice(&samples).unwrap().clone(),
            1 => random::as_scribble(&random::automaton(random)),
            2 => random.choice(OTHER_NOTATIONS).unwrap().to_owned(),
            _ => random_data::Protocol::new(random).text(),
        };
        let mut words: Vec<&str> = text.split_inclusive([' ', '(', ')', ';']).collect();
        for _ in 0..random.usize(1..4) {
            let (here, there) = (random.usize(..words.len()), random.usize(..words.len()));
            match random.u8(..4) {
                0 => words[here] = "",
                1 => words[here] = words[there],
                2 => words.swap(here, there),
                _ => words.insert(here, random.choice(PIECES).unwrap()),
            }
        }
        decided[seed as usize % 4] += usize::from(survives(
            &words.concat(),
            [Engine::Symbolic, Engine::Explicit][seed as usize / 4 % 2],
        ));
    }
    assert!(decided.iter().all(|&count| count > 10), "{decided:?}");
}
