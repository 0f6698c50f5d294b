//! What the public interface cannot ask: single conditions, and each method of counting.

use super::census::count_listed;
use super::model::Expansion;
use super::plans::{Solvers, with_solvers};
use super::*;
use crate::check::listed::powerset;
use crate::check::{Condition, Finding, Question, implementability};
use crate::protocol::document::{Document, Input, Reading};
use crate::protocol::network::Network;
use crate::support::failure::Result;
use crate::support::meter::Meter;
use crate::support::resources::Resources;
use crate::support::source::Sources;

/// Q must return the k-th last letter. A proof needs that two counters which differ go on differing, and no
/// summary keeps that.
pub const BEYOND_SUMMARIES: &str = "param k = 2;
    def Tail(x, i) = if i > 0 then ( P -> Q : a . Tail(x, i - 1) + P -> Q : b . Tail(x, i - 1) )
        else P -> Q : d . Q -> P : letter[x] . 0;
    mu t . ( P -> R : s . ( P -> Q : a . t + P -> Q : b . t )
        + P -> R : l . ( P -> Q : a . Tail(0, k - 1) + P -> Q : b . Tail(1, k - 1) ) )";

pub fn document(text: &str, meter: &Meter) -> Result<Document> {
    let input = Input { name: "test", path: None, bytes: text.into() };
    Document::parse(input, &Reading::default(), &mut Sources::default(), &mut Vec::new(), meter)
}

pub fn expansion(text: &str, meter: &Meter) -> Result<Expansion> {
    Ok(Expansion::new(Model::new(document(text, meter)?.expand(&[], meter)?, None)))
}

#[test]
fn each_condition_alone_refutes_some_protocol() -> Result<()> {
    let budget = Resources::default();
    let meter = Meter::new(&budget);
    for (broken, text) in [
        (Condition::SendValidity, "( P -> Q : o . R -> Q : o . 0 + P -> Q : m . R -> Q : m . 0 )"),
        (Condition::MixedChoice, "( P -> S : a . 0 + P -> Q : a . S -> Q : a . 0 )"),
        (
            Condition::ReceiveValidity,
            "( P -> Q : o . Q -> R : o . P -> R : o . 0 + P -> Q : m . P -> R : o . Q -> R : o . 0 )",
        ),
    ] {
        let expansion = expansion(text, &meter)?;
        let (form, network) = (Form::Expanded(&expansion), Network::P2p);
        for engine in [Engine::Symbolic, Engine::Powerset, Engine::Explicit, Engine::Pairs] {
            for &condition in implementability(network) {
                let mut refuted = false;
                for role in form.alphabet().roles() {
                    let question =
                        Question { role, network, conditions: &[condition], max_trace: 100 };
                    let ask = |solvers: &Solvers, meter: &Meter| solvers.answer(question, meter);
                    let (finding, _) = with_solvers(form, engine.plans(), &meter, ask)?;
                    refuted |= matches!(finding, Finding::Conflict(_));
                }
                assert_eq!(refuted, condition == broken, "{engine:?}, {condition:?}: {text}");
            }
        }
    }
    Ok(())
}

#[test]
fn a_bdd_counts_as_many_subset_states_as_listing_does() -> Result<()> {
    let budget = Resources::default();
    let meter = Meter::new(&budget);
    let mut random = fastrand::Rng::with_seed(4);
    let mut largest = 0_u8.into();
    for _ in 0..200 {
        // A loop that R[1] cannot see the end of, and then mostly a chain, gives many subsets.
        let states = random.usize(2..16);
        let mut text = String::from("def G0 = 0;\n");
        for state in 1..states {
            let mut one_in = |chances: usize| random.usize(..chances) == 0;
            let (from, to) = if one_in(8) { (1, 2) } else { (0, 1 + usize::from(one_in(8))) };
            let mut branch = |label: usize| {
                let target = if random.u8(..8) == 0 { random.usize(..states) } else { state - 1 };
                format!("R[{from}] -> R[{to}] : m[{label}] . G{target}")
            };
            text += &format!("def G{state} = {} + {};\n", branch(0), branch(1));
        }
        text += &format!(
            "mu t . ( (sum i in 0..1 . R[0] -> R[1] : m[i] . t) + R[0] -> R[2] : go . R[0] -> R[1] : m[0] . G{} )",
            states - 1
        );
        let model = expansion(&text, &meter)?;
        for role in model.model.automaton.alphabet.roles() {
            let listed = count_listed(model.listed(&meter)?, role, &meter)?;
            let (states, transitions, _) = powerset::count(model.listed(&meter)?, role, &meter)?;
            assert_eq!((&states, transitions), (&listed.states, listed.transitions), "{text}");
            largest = states.max(largest);
        }
    }
    assert!(largest > 100_u8.into());
    Ok(())
}
