//! Picks the machines of a file that a user has asked for by the name of a role.

use super::parser::Piece;
use super::written::{Expr, Field, Owner, WrittenMachine};
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::meter::Meter;
use crate::support::source::Span;

/// Returns the machines for `role`, which may be a family, or one of its members. A file that has just one machine gives
/// that to the role, whomever it names itself.
pub fn for_role(
    machines: Vec<WrittenMachine>,
    role: &str,
    file: &str,
    meter: &Meter,
) -> Result<Vec<WrittenMachine>> {
    let is_alone = machines.len() == 1;
    let mut chosen = Vec::new();
    for mut machine in machines {
        let span = machine.owner.as_ref().map_or(machine.states[0].span, |owner| owner.span);
        let wanted = parse(role, span, &mut machine, meter)?;
        let named = machine.owner.take().filter(|owner| owner.role.stem == wanted.role.stem);
        machine.owner = match named {
            Some(named) => narrowed(named, wanted, is_alone, &machine),
            None => is_alone.then_some(wanted),
        };
        chosen.extend(machine.owner.is_some().then_some(machine));
    }
    // The one machine that a file has for a family is asked about all members.
    if let [WrittenMachine { owner: Some(owner), .. }] = &mut chosen[..]
        && !role.contains('[')
    {
        (owner.members, owner.text) = (Vec::new(), role.to_owned());
    }
    if chosen.is_empty() {
        let complaint =
            Diagnostic::new(format!("{file} has several machines, and none for {role}"));
        return Err(complaint.help("name the file alone to verify each for its own role").into());
    }
    Ok(chosen)
}

fn parse(role: &str, span: Span, machine: &mut WrittenMachine, meter: &Meter) -> Result<Owner> {
    match Piece::apart(role, span, &mut machine.terms, meter, |parser| parser.owner()) {
        Ok(owner) => Ok(Owner { span, ..owner }),
        Err(Failure::Invalid(_)) => {
            let complaint = Diagnostic::new(format!("`{role}` is no name of a role"));
            Err(complaint
                .help("write a role such as `P` or `W[2]`, or a family such as `W`")
                .into())
        }
        Err(failure) => Err(failure),
    }
}

/// Returns whose the machine is, if the file has `named` its owner and the user has `wanted` one of the same family.
fn narrowed(
    named: Owner,
    wanted: Owner,
    is_alone: bool,
    machine: &WrittenMachine,
) -> Option<Owner> {
    let is_for_a_family = named.role.indices.iter().any(|index| matches!(index, Field::Name(_)));
    let value = |index: &Field| if let Field::Value(value) = *index { Some(value) } else { None };
    let Some(member) = wanted.role.indices.iter().map(value).collect::<Option<Vec<_>>>() else {
        return (is_alone || is_for_a_family).then_some(wanted);
    };
    if member.is_empty() {
        return Some(if is_alone && !is_for_a_family {
            wanted
        } else {
            Owner { is_a_guess: false, ..named }
        });
    }
    if !is_for_a_family || named.role.indices.len() != member.len() {
        return (is_alone || named.role == wanted.role).then_some(wanted);
    }
    let number = |value| {
        if let Expr::Number(number) = machine.terms.expr(value) { Some(number) } else { None }
    };
    let is_outside = |(&[low, high], &index): (&[_; 2], &_)| {
        number(index).is_some_and(|it| {
            number(low).is_some_and(|low| it < low) || number(high).is_some_and(|high| it > high)
        })
    };
    let is_among = named.members.is_empty()
        || named.members.iter().any(|ends| !ends.iter().zip(&member).any(is_outside));
    let members = vec![member.iter().map(|&index| [index; 2]).collect()];
    (is_alone || is_among).then_some(Owner {
        members,
        text: wanted.text,
        is_a_guess: false,
        ..named
    })
}
