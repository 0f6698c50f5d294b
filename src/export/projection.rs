//! Builds machines within a limit of size, and writes them in the format that is asked for.

use super::built::Built;
use super::local_type::{self, LocalType};
use super::picture::Picture;
use super::{dot, json, kmc, machine_text, svg};
use crate::machine::erasure::Detail;
use crate::machine::listed::ListedAutomaton;
use crate::machine::local::{BuildOptions, Machine};
use crate::protocol::alphabet::Role;
use crate::strategy::budgets;
use crate::strategy::census::machine_size;
use crate::strategy::projector::RoleMachine;
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::integer::Count;
use crate::support::meter::Meter;
use crate::support::source::Sources;
use crate::support::table;

/// These are the defaults of `--max-size`. SVG has its own, since its layout is quadratic.
const LARGEST: usize = 2_000_000;
const LARGEST_DRAWN: usize = 1000;
/// A machine up to this size is simply built. A larger one is counted first.
const BUILT_UNCOUNTED: usize = 20_000;

/// A format is a way to write machines.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// It shows each state, and under it its transitions.
    Text,
    /// It is one object, on one line.
    Json,
    /// It is one graph for Graphviz.
    Dot,
    /// It is a drawing.
    Svg,
    /// The KMC checker reads this with `--fsm`.
    Kmc,
    /// It has a local type for each machine that has one.
    Local,
}

#[derive(Clone, Copy, Debug)]
pub struct ExportOptions {
    pub format: Format,
    pub minimize: bool,
    pub with_global_states: bool,
    /// A machine may have this many states and transitions together.
    pub largest: usize,
}

impl ExportOptions {
    pub fn new(format: Format) -> ExportOptions {
        let largest = if format == Format::Svg { LARGEST_DRAWN } else { LARGEST };
        ExportOptions { format, minimize: false, with_global_states: false, largest }
    }
}

/// Refuses something with more than `largest` states and transitions.
fn too_large(what: &str, size: Option<(Count, Count)>, largest: usize) -> Failure {
    let title = match size {
        Some((states, transitions)) => {
            format!(
                "{what} has {} states and {} transitions, over the limit of {largest} in all",
                table::count(&states),
                table::count(&transitions)
            )
        }
        None => format!("{what} has more than the limit of {largest} states and transitions"),
    };
    Failure::too_large(
        Diagnostic::new(title).help(
            "raise the limit with --max-size; `monitor` and `generate` need no listed machine",
        ),
    )
}

impl ExportOptions {
    /// Fails if a machine with registers has more states and transitions than are wanted.
    pub fn admit(self, part: &RoleMachine) -> Result<()> {
        let machine = &part.machine;
        let (states, transitions) = (machine.states.len(), machine.transitions().count());
        let size = Some((states.into(), transitions.into()));
        if states + transitions > self.largest {
            Err(too_large(&format!("the machine of {}", part.name()), size, self.largest))
        } else {
            Ok(())
        }
    }
}

/// Lists a role's machine, as the settings say.
pub fn machine(
    listed: ListedAutomaton,
    role: Role,
    settings: ExportOptions,
    meter: &Meter,
) -> Result<Machine> {
    let what = format!("the machine of {}", listed.automaton.alphabet.role_text(role));
    meter.announce("building a machine");
    let minimize = settings.minimize || settings.format == Format::Local;
    let with_global_states = settings.with_global_states;
    // Minimising ends in the same machine from less detail, and may bring it under the limit.
    let detail = if minimize && !with_global_states { Detail::Behaviour } else { Detail::Exact };
    let most = if minimize { settings.largest.max(LARGEST) } else { settings.largest };
    let build = |largest: usize| {
        Machine::build(listed, role, BuildOptions { detail, with_global_states, largest }, meter)
    };
    let mut machine = build(most.min(BUILT_UNCOUNTED))?;
    let mut size = None;
    if machine.is_none() {
        size = machine_size(listed, role, budgets::LONG_TASK, budgets::SIDE_SEARCH, meter)?
            .map(|size| (size.states, size.transitions));
        if detail == Detail::Behaviour
            || size.as_ref().is_none_or(|(states, transitions)| states + transitions <= most.into())
        {
            machine = build(most)?;
        }
    }
    let machine = machine.ok_or_else(|| too_large(&what, size, most))?;
    let machine = if minimize { machine.minimized(meter)? } else { machine };
    if machine.size() > settings.largest {
        return Err(too_large(
            &what,
            Some((machine.state_count().into(), machine.transitions.len().into())),
            settings.largest,
        ));
    }
    Ok(machine)
}

pub struct Writer<'a> {
    /// Text calls the protocol so.
    pub title: &'a str,
    pub protocol: &'a str,
    pub settings: ExportOptions,
    pub meter: &'a Meter,
}

fn json_line(value: &impl serde::Serialize) -> Result<String> {
    let text =
        serde_json::to_string(value).map_err(|_| Failure::Fault("JSON cannot be written"))?;
    Ok(text + "\n")
}

impl Writer<'_> {
    fn pictures(&self, pictures: &[Picture]) -> String {
        match self.settings.format {
            Format::Dot => dot::render(self.protocol, pictures),
            Format::Svg => svg::render(self.protocol, pictures),
            _ => {
                let texts: Vec<String> = pictures.iter().map(machine_text::render).collect();
                format!("{}\n\n{}", self.title, texts.join("\n"))
            }
        }
    }

    pub fn automaton(&self, listed: ListedAutomaton, sources: &Sources) -> Result<String> {
        let automaton = listed.automaton;
        if automaton.size() > self.settings.largest {
            let size = (automaton.location_count().into(), automaton.all_edges().len().into());
            return Err(too_large("the global automaton", Some(size), self.settings.largest));
        }
        match self.settings.format {
            Format::Json => json_line(&json::automaton(self.protocol, listed, sources)),
            Format::Kmc | Format::Local => {
                Err(Diagnostic::new("the global automaton comes as text, json, dot or svg").into())
            }
            _ => Ok(self.pictures(&[Picture::of_automaton(listed, self.protocol, sources)])),
        }
    }

    pub fn machines(&self, machines: &[Built]) -> Result<String> {
        let pictures = machines.iter().map(Built::picture);
        match self.settings.format {
            Format::Json => json_line(&json::projection(self.protocol, machines)),
            Format::Kmc => kmc::render(machines),
            Format::Local => {
                let types = pictures.map(|picture| self.local_type(&picture));
                Ok(format!("// {}\n{}", self.title, types.collect::<Result<String>>()?))
            }
            _ => Ok(self.pictures(&pictures.collect::<Vec<_>>())),
        }
    }

    fn local_type(&self, machine: &Picture) -> Result<String> {
        let (role, largest) = (&machine.title, self.settings.largest);
        match local_type::render(machine, largest, self.meter)? {
            LocalType::Text(local) if local.starts_with('\n') => Ok(format!("\n{role} ={local}\n")),
            LocalType::Text(local) => Ok(format!("\n{role} = {local}\n")),
            LocalType::None(reason) => Ok(format!("\n// {role} has no local type: {reason}\n")),
            LocalType::TooLarge => {
                Err(too_large(&format!("the local type of {role}"), None, largest))
            }
        }
    }
}
