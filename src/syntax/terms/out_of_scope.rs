//! Says why a name has no value where it is used, though the text binds it elsewhere.

use super::*;

/// An error shows this many of the places where the arms bind a name.
const MOST_ARMS: usize = 3;

/// Returns the error for the use of a name at `place`, if some binder has that name.
pub(super) fn explain(file: &File, name: Symbol, place: Span) -> Option<Diagnostic> {
    let is_written =
        |it: &&Binder| it.name == name && it.sort != Sort::Recursion && !it.is_implicit;
    let namesakes = Vec::from_iter(file.binders.iter().filter(is_written));
    let earlier = namesakes.iter().filter(|binder| binder.span < place).max_by_key(|it| it.span);
    let binder = earlier.or(namesakes.first())?;
    let text = file.symbols.text(name);
    let unknown =
        |label: &str| Diagnostic::new(format!("`{text}` has no value here")).at(place, label);
    let has_ended = |term: &&Term| {
        term.kind.followed_part().is_some()
            && term.span.covers(binder.span)
            && term.span.end <= place.start
    };
    let ended = file.terms.iter().filter(has_ended).min_by_key(|term| term.span.start);
    Some(match ended.map(|term| (term, &term.kind)) {
        Some((_, &TermKind::Round { binder: index, .. })) if file.binder(index).is_implicit => {
            one_for_each_member(file, binder, unknown("it is not one value"))?
        }
        Some((_, TermKind::Round { .. })) => unknown("this comes after the loop")
            .at(binder.span, format!("each lap of a loop has its own `{text}`"))
            .help(format!("to keep a value, declare `var kept: T = ...` before the loop, and set `kept := {text}` in it")),
        Some((fork, _)) => {
            let arms = namesakes.iter().filter(|it| fork.span.covers(it.span)).take(MOST_ARMS);
            let complaint = unknown("not every arm before this binds it, with one type");
            arms.fold(complaint, |all, it| all.at(it.span, "this arm binds it")).help(format!(
                "bind it in each arm that goes on, as with `let {text} = ...`, and give it one type"
            ))
        }
        None if earlier.is_none() => unknown("it is used here")
            .at(binder.span, "it is bound only later")
            .help("bind it first: a message that picks a value must come before its uses"),
        None => unknown("it is used here")
            .at(binder.span, "this binds it only for the rest of its own branch or definition")
            .help("bind it on the way here too; a definition sees only its formals, so pass the value as an argument"),
    })
}

/// Completes the error for a value that is picked in a message to or from a range of roles.
fn one_for_each_member(file: &File, picked: &Binder, complaint: Diagnostic) -> Option<Diagnostic> {
    let message = file.terms.iter().find_map(|term| match &term.kind {
        TermKind::Message { message, .. } if term.span.covers(picked.span) => Some(message),
        _ => None,
    })?;
    let is_running = |&index: &ExprId| {
        let binder = file.expr(index).kind.binder();
        binder.is_some_and(|it| file.binder(it).is_implicit)
    };
    let is_a_gather = file.indices(message.from.indices).iter().any(is_running);
    let [from, to, label] =
        [message.from, message.to, message.label].map(|it| file.symbols.text(it.stem));
    let name = file.symbols.text(picked.name);
    Some(match is_a_gather {
        true => complaint.at(picked.span, format!("each member of {from} picks its own `{name}`")).help(format!(
            "take them in a loop, and keep what you need in a `var`: \
             `for i in 1..n {{ {from}[i] -> {to} : {label}({name}: T) . best := max(best, {name}) }}`"
        )),
        false => complaint.at(picked.span, format!("each member of {to} gets its own `{name}`")).help(format!(
            "to send one value to all, pick it for the first and repeat it: \
             `{from} -> {to}[1] : {label}({name}: T) . {from} -> {to}[2..n] : {label}({name})`"
        )),
    })
}
