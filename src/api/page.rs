//! Reports as one HTML page.

use super::verification::Outcome;
use super::{Options, Protocol, Report, Verification};
use crate::export::picture::Picture;
use crate::machine::erasure::Detail;
use crate::machine::local::{BuildOptions, Machine};
use crate::protocol::defect::show_values;
use crate::protocol::roles::RoleRange;
use crate::report::{html, instances};
use crate::strategy::{VerdictKind, budgets};
use crate::support::failure::{Result, unless_too_large};
use crate::support::meter::Meter;

const MOST_MACHINES: usize = 12;
/// A machine is drawn if it has at most this many states and transitions.
const LARGEST_MACHINE: usize = 120;

/// A page needs no other file, no script and no network.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Page {
    sections: String,
}

impl Page {
    /// Makes an empty page.
    pub fn new() -> Page {
        Page::default()
    }

    /// Adds a section. If the report's protocol is given, its small machines are drawn too.
    pub fn add(&mut self, report: &Report, protocol: Option<&Protocol>, options: &Options) {
        if !report.networks.is_empty() {
            // The machines are drawn once.
            for (position, report) in report.networks.iter().enumerate() {
                self.add(report, protocol.filter(|_| position == 0), options);
            }
            return;
        }
        let survey = report.survey.as_ref();
        let head = &html::Heading {
            title: &report.subject.to_string(),
            verdict: report.word(),
            words: report.word().words(),
            scope: report.scope(),
            smaller_size: report.smaller_size(),
            table: survey.map(|survey| survey.instances.text()),
            picture: survey.and_then(|survey| {
                instances::draw(&survey.verdicts, &Options::new().meter()).ok().flatten()
            }),
            instance: report.instance().map(show_values),
        };
        let protocol = protocol.filter(|_| survey.is_none());
        let roles =
            protocol.and_then(|it| it.instance().and_then(|it| it.roles(&options.meter())).ok());
        self.sections += &match &report.outcome {
            Err(error) => html::failure(head, &error.to_string()),
            Ok(outcome) => html::section(html::Report {
                head,
                network: report.network,
                outcome,
                trace: report.trace.as_deref(),
                role_count: roles.map_or(0, |roles| {
                    usize::try_from(RoleRange::total(&roles)).unwrap_or(usize::MAX)
                }),
                sources: &report.sources,
                machines: &protocol.map_or_else(Vec::new, |it| small_machines(it, options)),
            }),
        };
    }

    /// Adds a section for machines that have been verified.
    pub fn add_verification(&mut self, verification: &Verification, options: &Options) {
        let Verification { report, outcome, sources, .. } = verification;
        let Some(outcome) = outcome else { return self.add(report, None, options) };
        let (verdict, instance) = match outcome {
            Outcome::Conforms(_) => (VerdictKind::Implementable, None),
            Outcome::Departs(departed) => {
                (VerdictKind::NotImplementable, departed.instance.as_deref().map(show_values))
            }
        };
        let (title, words, scope) = (&report.subject.to_string(), outcome.words(), report.scope());
        let head = &html::Heading {
            title,
            verdict,
            words,
            scope,
            smaller_size: None,
            table: None,
            picture: None,
            instance,
        };
        self.sections += &match outcome {
            Outcome::Conforms(machines) => {
                html::conformity(head, machines.iter().map(|it| it.lines(sources)), sources)
            }
            Outcome::Departs(it) => {
                html::departure(head, &it.departure, it.trace.as_deref(), sources)
            }
        };
    }

    /// Writes the whole page.
    pub fn html(&self, title: &str) -> String {
        html::page(title, &self.sections)
    }
}

/// Builds the machines that are small and quick to build. No failure here touches the verdict.
fn small_machines(protocol: &Protocol, options: &Options) -> Vec<Picture> {
    let meter = &options.meter();
    let with_registers = meter.attempt_in_stages(budgets::LONG_TASK / 2, |meter, keep| {
        draw_with_registers(protocol, options, meter, keep)
    });
    let drawn = with_registers.ok().and_then(|stages| stages.last).unwrap_or_default();
    let listed = meter.attempt_in_stages(budgets::SIDE_SEARCH, |meter, keep| {
        draw_listed(protocol, drawn.clone(), meter, keep)
    });
    listed.ok().and_then(|stages| stages.last).unwrap_or(drawn)
}

/// Draws machines with registers, and hands all pictures so far to `keep` after each.
fn draw_with_registers(
    protocol: &Protocol,
    options: &Options,
    meter: &Meter,
    keep: &mut dyn FnMut(Vec<Picture>),
) -> Result<()> {
    if !protocol.suits_registers(meter)? {
        return Ok(());
    }
    let is_small = |picture: &Picture| picture.nodes.len() + picture.edges.len() <= LARGEST_MACHINE;
    let mut pictures = Vec::new();
    protocol.projector(options)?.all(meter, &mut |made| {
        pictures.extend(made.ok().map(|part| Picture::of_part(&part)).filter(is_small));
        keep(pictures.clone());
        Ok(pictures.len() < MOST_MACHINES)
    })
}

/// Does the same with listed machines, for the roles that `pictures` lack.
fn draw_listed(
    protocol: &Protocol,
    mut pictures: Vec<Picture>,
    meter: &Meter,
    keep: &mut dyn FnMut(Vec<Picture>),
) -> Result<()> {
    let listed = protocol.listed(meter)?;
    let alphabet = &listed.automaton.alphabet;
    let largest = 10 * LARGEST_MACHINE;
    let options = BuildOptions { detail: Detail::Behaviour, with_global_states: false, largest };
    for role in alphabet.roles().take(MOST_MACHINES) {
        let name = alphabet.role_name(role);
        let mut drawn = pictures.iter().flat_map(|picture| &picture.roles);
        if drawn.any(|roles| roles.contains(&name)) {
            continue;
        }
        let Some(listed) = unless_too_large(protocol.listed_for(role, LARGEST_MACHINE, meter))?
        else {
            continue;
        };
        let Some(machine) = Machine::build(listed, role, options, meter)? else { continue };
        let machine = machine.minimized(meter)?;
        if machine.size() <= LARGEST_MACHINE {
            pictures.push(Picture::of_machine(&machine, &listed.automaton.alphabet));
            keep(pictures.clone());
        }
    }
    Ok(())
}
