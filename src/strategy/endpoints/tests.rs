//! The proof of a guess, against the table of the same role.

use super::*;
use crate::machine::registers::RegisterMachine;
use crate::protocol::data::ExprId;
use crate::strategy::Instance;
use crate::strategy::tests::document;
use crate::summary::{Pace, Precision};
use crate::support::resources::Resources;

/// Lists what a slip can spoil, but for the guards of receives, which may be too lax and do no harm.
fn places(machine: &mut RegisterMachine) -> Vec<&mut ExprId> {
    let mut places = Vec::new();
    for transition in machine.states.iter_mut().flat_map(|state| &mut state.transitions) {
        places.extend(transition.guard.iter_mut().filter(|_| transition.is_send));
        places.extend(transition.updates.iter_mut().map(|(_, value)| value));
        places.extend(transition.senders.iter_mut().flat_map(|sender| &mut sender.guard));
    }
    places
}

/// Spoils each part of a guess in turn. A summary may prove only those that still take just the listed events.
#[test]
fn no_summary_proves_a_guess_with_a_slip() -> Result<()> {
    let meter = &Meter::new(&Resources::default());
    let stages = "def Stage(d) = if d > 4 then skip else
            ( for i in 0..4 { if (i / d) % 2 == 0 && i + d < 5 then W[i] -> W[i + d] : a else skip } . Stage(2 * d) ); Stage(1)";
    let flags = "var up[1..3]: bool = true . for i in 1..3 { W[i] -> C : a + W[i] -> C : b . up[i] := false } .
            for i in 1..3 { if up[i] then C -> W[i] : c else skip }";
    let count = "var k: 0..3 = 0 . concurrently { for i in 1..3 { W[i] -> C : a . k := k + 1 + W[i] -> C : b } } . C -> D : m(k)";
    let line = "for i in 1..3 { for j in 1..3 { if i != j then W[i] -> W[j] : a else skip } }";
    for (text, role, pace, has_laps) in [
        (stages, "W", Pace::Leaps, true),
        (flags, "C", Pace::Leaps, true),
        (count, "C", Pace::Leaps, false),
        (line, "W", Pace::Leaps, false),
        (line, "W", Pace::Laps, true),
    ] {
        let instance = Instance::new(document(text, meter)?, Vec::new(), meter)?;
        let sizes = Sizes::One(&instance);
        let search = Search {
            sizes,
            interface: &sizes.interface(role, meter)?,
            request: Request::default(),
        };
        let (table, form) = (search.table(meter)?, instance.symbolic(meter)?.unwrap());
        let part = search.part(&form, &[]).unwrap();
        let guess =
            || Ok::<_, Failure>(part.guesser.guess(Style { pace, ..PLAIN }, meter)?.guess.unwrap());
        let is_proved = |guess: &Guess| part.guesser.is_proved(guess, &Precision::ALL[..3], meter);
        let (mut right, mut refused) = (guess()?, 0);
        assert!(is_proved(&right)? && right.followed.is_empty() != has_laps, "{text}");
        for (place, change) in
            (0..places(&mut right.machine).len()).flat_map(|place| [(place, 0), (place, 1)])
        {
            let mut wrong = guess()?;
            let (before, data) = (*places(&mut wrong.machine)[place], &mut wrong.machine.data);
            let constant = data.constant(change);
            let after = if data.is_test(before) || change == 0 {
                constant
            } else {
                data.binary(Operator::Add, before, constant)
            };
            *places(&mut wrong.machine)[place] = after;
            if !is_proved(&wrong)? {
                refused += 1;
                continue;
            }
            let automaton = search.automaton(&[part], &[wrong], meter)?;
            assert!(
                is_exact(&automaton, &table, search.interface, meter)?,
                "{place}, {change}: {text}"
            );
        }
        assert!(refused > 3, "{refused}: {text}");
    }
    Ok(())
}

/// Running code starts a gather as soon as it can, and could then neither stop nor take another message.
#[test]
fn no_summary_proves_a_gather_that_may_not_come() -> Result<()> {
    let meter = &Meter::new(&Resources::default());
    for instead in ["0", "B -> C : c"] {
        let text = format!(
            "A -> B : a . B -> W[1..2] : a . concurrently {{ W[1..2] -> C : m }} + A -> B : b . B -> W[1..2] : b . {instead}"
        );
        let instance = Instance::new(document(&text, meter)?, Vec::new(), meter)?;
        let (sizes, form) = (Sizes::One(&instance), instance.symbolic(meter)?.unwrap());
        let search =
            Search { sizes, interface: &sizes.interface("C", meter)?, request: Request::default() };
        let guesser = search.part(&form, &[]).unwrap().guesser;
        let guess = guesser.guess(PLAIN, meter)?.guess.unwrap();
        assert!(guess.machine.transitions().any(|(_, it)| !it.senders.is_empty()));
        assert!(!guesser.is_proved(&guess, &Precision::ALL, meter)?, "{text}");
    }
    Ok(())
}

/// Each of these styles gives up something, so its machine is exact for another protocol, and not for its own.
#[test]
fn a_guess_that_is_lenient_or_in_written_order_differs_in_just_that() -> Result<()> {
    let meter = &Meter::new(&Resources::default());
    let echo = |reply: &str| format!("C -> W : a(x: 0..3) . W -> C : b({reply}) . C -> D : c(x)");
    let count = |votes: &str| format!("var k: 0..3 = 0 . {votes} . C -> D : m(k)");
    let votes = "for i in 1..3 { W[i] -> C : a . k := k + 1 + W[i] -> C : b }";
    let (in_any_order, in_order) = (count(&format!("concurrently {{ {votes} }}")), count(votes));
    for (style, text, other) in [
        (Style { is_lenient: true, ..PLAIN }, echo("x"), echo("y: 0..3")),
        (Style { receipt: Receipt::InOrder, ..PLAIN }, in_any_order, in_order),
    ] {
        let instance = Instance::new(document(&text, meter)?, Vec::new(), meter)?;
        let (sizes, form) = (Sizes::One(&instance), instance.symbolic(meter)?.unwrap());
        let interface = &sizes.interface("C", meter)?;
        let search = Search { sizes, interface, request: Request::default() };
        let part = search.part(&form, &[]).unwrap();
        let guess = part.guesser.guess(style, meter)?.guess.unwrap();
        assert!(part.guesser.is_proved(&guess, &Precision::ALL, meter)?, "{text}");
        let automaton = search.automaton(&[part], &[guess], meter)?;
        assert!(!is_exact(&automaton, &search.table(meter)?, interface, meter)?, "{text}");
        let other = Instance::new(document(&other, meter)?, Vec::new(), meter)?;
        let table = Search { sizes: Sizes::One(&other), ..search }.table(meter)?;
        assert!(is_exact(&automaton, &table, interface, meter)?, "{text}");
    }
    Ok(())
}
