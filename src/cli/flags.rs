//! Defines the flags that commands share.

use std::ffi::{OsStr, OsString};
use std::path::PathBuf;
use std::time::Duration;

use crate::snapshot::Snapshot;
use clap::ValueEnum;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use sympst::{Engine, Error, ErrorKind, Language, Limit, Network, Options};

use crate::output;

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Shared options")]
pub struct Shared {
    /// Set a parameter to an expression, such as 10^9; `check` and `verify` also take a range, such as 2..10^6
    #[arg(short = 'D', long = "define", value_name = "NAME=VALUE", value_parser = assignment)]
    pub defines: Vec<(String, String)>,
    /// Take only this protocol of the file
    #[arg(long, value_name = "NAME")]
    pub protocol: Option<String>,
    /// The engine that decides implementability
    #[arg(long, default_value = "auto", value_parser = named::<Engine>())]
    pub engine: Engine,
    /// How messages travel; `check` also takes a list, such as p2p,inbox, or `all` for the first five
    #[arg(long, default_value = "p2p", value_parser = NetworksParser)]
    pub network: Networks,
    /// Print one JSON object per protocol, each on one line
    #[arg(long)]
    pub json: bool,
    /// The file's language [default: by its extension, else by its content]
    #[arg(long, value_parser = named::<Language>())]
    pub language: Option<Language>,
    /// The bits of an integer in Sprout's format and in refinements
    #[arg(long, value_name = "BITS", default_value_t = Options::INT_BITS, value_parser = clap::value_parser!(u32).range(2..=1024))]
    pub int_bits: u32,
    /// Also look for imported files under this folder
    #[arg(long, short = 'I', value_name = "DIR")]
    pub import_path: Vec<PathBuf>,

    /// Texts that count as files, in a check that another sympst has started.
    #[arg(skip)]
    pub snapshot: Snapshot,

    /// Time for each protocol
    #[arg(long, value_name = "SECONDS", value_parser = seconds, help_heading = LIMITS)]
    pub timeout: Option<Duration>,
    /// Resident memory [default: three quarters of the machine's]
    #[arg(long, value_name = "MIB", value_parser = clap::value_parser!(u64).range(1..), help_heading = LIMITS)]
    pub max_memory: Option<u64>,
    /// Events of a counterexample; a longer one is left out
    #[arg(long, value_name = "EVENTS", default_value_t = Options::MAX_TRACE, help_heading = LIMITS)]
    pub max_trace: usize,
    /// Size of a source file
    #[arg(long, value_name = "MIB", default_value_t = Limit::FileSize.default_value(), help_heading = LIMITS)]
    max_file_size: u64,
    /// Depth of brackets, binders, blocks, operators and calls
    #[arg(long, value_name = "LEVELS", default_value_t = Limit::Nesting.default_value(), help_heading = LIMITS)]
    max_nesting: u64,
    /// Terms that definitions, sums and calls expand to
    #[arg(long, value_name = "TERMS", default_value_t = Limit::Expansion.default_value(), help_heading = LIMITS)]
    max_expansion: u64,
    /// Size of an integer
    #[arg(long, value_name = "BITS", default_value_t = Limit::IntegerBits.default_value(), help_heading = LIMITS)]
    max_integer_bits: u64,
    /// States and transitions listed for a protocol with data
    #[arg(long, value_name = "SIZE", default_value_t = Limit::Listed.default_value(), help_heading = LIMITS)]
    max_listed: u64,
    /// Nodes of a BDD of the powerset engine
    #[arg(long, value_name = "NODES", default_value_t = Limit::Nodes.default_value(), help_heading = LIMITS)]
    max_nodes: u64,
    /// Instances of a range that are checked one by one
    #[arg(long, value_name = "COUNT", default_value_t = Limit::Instances.default_value(), help_heading = LIMITS)]
    max_instances: u64,
}

const LIMITS: &str = "Limits";

/// This wraps a library type as a value on the command line, which keeps clap out of the library's interface.
#[derive(Clone, Copy)]
pub struct Named<T>(T);

impl ValueEnum for Named<Engine> {
    fn value_variants<'a>() -> &'a [Self] {
        &[
            Named(Engine::Auto),
            Named(Engine::Symbolic),
            Named(Engine::Powerset),
            Named(Engine::Explicit),
            Named(Engine::Pairs),
        ]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(PossibleValue::new(self.0.name()))
    }
}

/// One word of `--engines` stands for these.
#[derive(Clone)]
pub struct Engines(pub Vec<Engine>);

pub fn engines(word: &str) -> Result<Engines, String> {
    const ALL: [Engine; 5] =
        [Engine::Symbolic, Engine::Powerset, Engine::Explicit, Engine::Pairs, Engine::Auto];
    let meant: Vec<Engine> =
        ALL.into_iter().filter(|engine| word == "all" || engine.name() == word).collect();
    if meant.is_empty() {
        Err(format!("expected one of {}, or all", ALL.map(Engine::name).join(", ")))
    } else {
        Ok(Engines(meant))
    }
}

/// This is what `--network` names.
#[derive(Clone, PartialEq, Eq)]
pub enum Networks {
    One(Network),
    Several(Vec<Network>),
    All,
}

impl Networks {
    pub fn name(&self) -> String {
        match self {
            Networks::One(network) => network.name().to_owned(),
            Networks::Several(list) => Vec::from_iter(list.iter().map(|it| it.name())).join(","),
            Networks::All => ALL.to_owned(),
        }
    }
}

const ALL: &str = "all";

#[derive(Clone)]
struct NetworksParser;

impl NetworksParser {
    fn words() -> impl Iterator<Item = &'static str> {
        Network::EACH.iter().map(|network| network.name()).chain([ALL])
    }
}

impl TypedValueParser for NetworksParser {
    type Value = Networks;

    fn parse_ref(
        &self,
        command: &clap::Command,
        argument: Option<&clap::Arg>,
        value: &OsStr,
    ) -> Result<Networks, clap::Error> {
        if value == ALL {
            return Ok(Networks::All);
        }
        let known = PossibleValuesParser::new(Self::words());
        let mut list = indexmap::IndexSet::<Network>::new();
        for word in value.to_string_lossy().split(',') {
            let word = known.parse_ref(command, argument, word.trim().as_ref())?;
            list.extend(Network::EACH.iter().filter(|network| network.name() == word));
            list.extend(Network::ALL.iter().filter(|_| word == ALL));
        }
        Ok(match Vec::from_iter(list) {
            list if list.len() == 1 => Networks::One(list[0]),
            list => Networks::Several(list),
        })
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        Some(Box::new(Self::words().map(PossibleValue::new)))
    }
}

impl ValueEnum for Named<Language> {
    fn value_variants<'a>() -> &'a [Self] {
        &[
            Named(Language::Gt),
            Named(Language::Scribble),
            Named(Language::Sprout),
            Named(Language::Braced),
        ]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        let value = PossibleValue::new(language_name(self.0));
        Some(if self.0 == Language::Scribble { value.aliases(["scr", "nuscr"]) } else { value })
    }
}

fn language_name(language: Language) -> &'static str {
    match language {
        Language::Scribble => "scribble",
        Language::Sprout => "sprout",
        Language::Braced => "braced",
        _ => "gt",
    }
}

pub fn named<T: Clone + Send + Sync + 'static>() -> impl TypedValueParser<Value = T>
where
    Named<T>: ValueEnum,
{
    clap::builder::EnumValueParser::<Named<T>>::new().map(|named| named.0)
}

pub fn assignment(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE")?;
    Ok((name.trim().to_owned(), value.trim().to_owned()))
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.ok_or("expected a number of seconds, such as 10 or 0.5")
}

impl Shared {
    fn sizes(&self) -> Vec<(Limit, u64)> {
        vec![
            (Limit::FileSize, self.max_file_size),
            (Limit::Nesting, self.max_nesting),
            (Limit::Expansion, self.max_expansion),
            (Limit::IntegerBits, self.max_integer_bits),
            (Limit::Listed, self.max_listed),
            (Limit::Nodes, self.max_nodes),
            (Limit::Instances, self.max_instances),
        ]
    }

    pub fn size(&self, limit: Limit) -> u64 {
        self.sizes().into_iter().find(|it| it.0 == limit).map_or(limit.default_value(), |it| it.1)
    }

    pub fn options(&self) -> Result<Options, Error> {
        let mut options = Options::new()
            .int_bits(self.int_bits)
            .engine(self.engine)
            .max_trace(self.max_trace)
            .on_warning(output::warn);
        options =
            self.sizes().into_iter().fold(options, |it, (limit, value)| it.limit(limit, value));
        options = match self.network {
            Networks::One(network) => options.network(network),
            Networks::Several(_) | Networks::All => {
                let message = format!("only `check` takes --network {}", self.network.name());
                return Err(Error::new(ErrorKind::Input, message).with_help("name one network"));
            }
        };
        options = self.timeout.into_iter().fold(options, Options::timeout);
        options = self.max_memory.into_iter().fold(options, Options::max_memory);
        options = self.language.into_iter().fold(options, Options::language);
        options = self.protocol.iter().fold(options, Options::protocol);
        options = self.snapshot.iter().fold(options, |it, (path, text)| it.supply(path, text));
        options = self.import_path.iter().fold(options, Options::import_path);
        self.defines.iter().try_fold(options, |it, (name, value)| it.define_text(name, value))
    }

    /// Writes the limits as flags.
    pub fn limit_flags(&self) -> Vec<String> {
        let changed =
            self.sizes().into_iter().filter(|&(limit, value)| value != limit.default_value());
        let mut flags: Vec<String> =
            changed.map(|(limit, value)| format!("{}={value}", limit.flag())).collect();
        flags.extend(self.timeout.map(|timeout| format!("--timeout={}", timeout.as_secs_f64())));
        flags.extend(self.max_memory.map(|mebibytes| format!("--max-memory={mebibytes}")));
        flags
    }

    /// Writes the flags that make another process read and check as this one would.
    pub fn as_flags(&self) -> Vec<OsString> {
        let mut flags = self.limit_flags();
        flags.extend([
            format!("--engine={}", self.engine.name()),
            format!("--network={}", self.network.name()),
            format!("--max-trace={}", self.max_trace),
            format!("--int-bits={}", self.int_bits),
        ]);
        flags.extend(self.defines.iter().map(|(name, value)| format!("--define={name}={value}")));
        flags.extend(self.protocol.iter().map(|name| format!("--protocol={name}")));
        flags.extend(
            self.language.map(|language| format!("--language={}", language_name(language))),
        );
        let folders = self
            .import_path
            .iter()
            .map(|folder| OsString::from_iter(["--import-path=".as_ref(), folder.as_os_str()]));
        flags.into_iter().map(OsString::from).chain(folders).collect()
    }
}
