//! Writes machines in the CFSM format that the KMC checker reads with `--fsm`.
//!
//! That format numbers machines by their position, takes only letters and digits in a message, and
//! has neither final states nor machines without transitions. Comments keep what `verify` needs of that.

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::built::Built;
use super::identifier::{Namespace, camel_case};
use crate::machine::local::Machine;
use crate::protocol::alphabet::{Role, Shown};
use crate::protocol::automaton::GlobalAutomaton;
use crate::support::Interner;
use crate::support::failure::{Diagnostic, Result};
use crate::support::text::push_line;

/// The machines that act are numbered in the order given. A peer that is not given comes after them.
pub fn render(machines: &[Built]) -> Result<String> {
    let listed = machines.iter().filter_map(|built| {
        if let Built::Listed(machine, automaton) = built {
            Some((machine, *automaton))
        } else {
            None
        }
    });
    let mut machines: Vec<(&Machine, &GlobalAutomaton)> = listed.collect();
    let mut given = FxHashSet::default();
    machines.retain(|(machine, _)| given.insert(machine.role));
    let mut positions: Interner<Role> =
        machines.iter().filter(|it| !it.0.transitions.is_empty()).map(|it| it.0.role).collect();
    let (written, Some(&(_, automaton))) =
        (positions.len(), machines.first().filter(|_| !positions.is_empty()))
    else {
        return Err(Diagnostic::new("KMC cannot read a system without messages")
            .help("choose another --format")
            .into());
    };
    let alphabet = &automaton.alphabet;
    // A role that gathers has a listing of its own, so a message is known by its text.
    let mut names = IndexMap::<String, String, FxBuildHasher>::default();
    let mut seen = FxHashSet::default();
    for &(_, automaton) in machines.iter().filter(|it| seen.insert(std::ptr::from_ref(it.1))) {
        let edges = automaton.all_edges().iter().filter(|edge| automaton.boundary(edge).is_none());
        for label in Interner::from_iter(edges.map(|edge| automaton.event(edge).label)) {
            let text = automaton.alphabet.message(label, &[]);
            names.insert(text.clone(), text);
        }
    }
    let events = machines.iter().flat_map(|(machine, own)| {
        machine.transitions.iter().map(|it| own.alphabet.event(it.event))
    });
    positions.extend(
        events.flat_map(|event| [event.from, event.to]).collect::<std::collections::BTreeSet<_>>(),
    );

    let (mut text, mut namespace) = (String::new(), Namespace::default());
    let is_plain = |name: &str| {
        !name.is_empty() && name != "graph" && name.bytes().all(|byte| byte.is_ascii_alphanumeric())
    };
    let (plain, others): (Vec<_>, Vec<_>) = names.values_mut().partition(|name| is_plain(name));
    for name in plain {
        *name = namespace.claim(name);
    }
    for name in others {
        let candidate = namespace.claim(&format!("m{}", camel_case(name)));
        push_line!(text, "-- {candidate} stands for {}", ascii(&Shown(name).to_string()));
        *name = candidate;
    }
    let number = |role: Role| positions.get_index_of(&role).expect("each peer has a number");
    for &peer in positions.iter().skip(written) {
        push_line!(
            text,
            "-- machine {}: {}, which is left out",
            number(peer),
            ascii(alphabet.role_text(peer))
        );
    }
    for (machine, GlobalAutomaton { alphabet, .. }) in machines {
        let role = ascii(alphabet.role_text(machine.role));
        if machine.transitions.is_empty() {
            push_line!(text, "-- {role} takes no part\n");
            continue;
        }
        push_line!(text, "-- machine {}: {role}", number(machine.role));
        let goes_on =
            |&state: &u32| machine.is_final[state as usize] && !machine.from(state).is_empty();
        let finals: String =
            (0..machine.state_count() as u32).filter(goes_on).map(|it| format!(" q{it}")).collect();
        if !finals.is_empty() {
            push_line!(text, "-- machine {} may also stop in{finals}", number(machine.role));
        }
        text += ".outputs\n.state graph\n";
        for transition in &machine.transitions {
            let event = alphabet.event(transition.event);
            let (peer, mark) =
                if event.from == machine.role { (event.to, '!') } else { (event.from, '?') };
            push_line!(
                text,
                "q{} {} {mark} {} q{}",
                transition.source,
                number(peer),
                names[&alphabet.message(event.label, &[])],
                transition.target
            );
        }
        text += ".marking q0\n.end\n\n";
    }
    Ok(text)
}

/// KMC reads its input in the encoding of the locale, which may be ASCII.
fn ascii(text: &str) -> String {
    text.chars()
        .map(|it| if it.is_ascii() { it.to_string() } else { it.escape_unicode().to_string() })
        .collect()
}
