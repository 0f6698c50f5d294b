//! Gives a meaning to each name that no binder holds, and checks the calls.

use rustc_hash::{FxHashMap, FxHashSet};

use super::*;
use crate::support::counted;
use crate::support::failure::Failure;

/// A whole file declares these names for its expressions.
struct Declared {
    parameters: FxHashMap<Symbol, Span>,
    constants: FxHashMap<Symbol, (Kind, u32)>,
}

pub(super) fn resolve(file: &mut File) -> Result<()> {
    let declared = declarations(file)?;
    // The expressions that stand as arguments for role formals.
    let mut roles = FxHashSet::default();
    // An unknown name in an expression is the better thing to say, so a bad call waits.
    let mut bad_call = Ok(());
    for position in 0..file.terms.len() {
        if matches!(file.terms[position].kind, TermKind::Call { .. }) {
            bad_call = bad_call.and(resolve_call(file, position.into(), &mut roles));
        }
    }
    for id in (0..file.exprs.len()).map(ExprId::from) {
        match file.expr(id).kind {
            ExprKind::Parameter(name) if !declared.parameters.contains_key(&name) => {
                let Some(&(kind, value)) = declared.constants.get(&name) else {
                    // Arguments of a call that is not understood may have been meant as roles.
                    if is_argument(file, id) {
                        bad_call?;
                    }
                    return Err(unknown_value(file, id, name, &declared));
                };
                file.exprs[id.index()].kind = ExprKind::Constant(kind, value);
            }
            ExprKind::Role(name) if !roles.contains(&id) => {
                bad_call?;
                if let Some(complaint) = out_of_scope::explain(file, name.stem, file.expr(id).span)
                {
                    return Err(complaint.into());
                }
                let text = file.symbols.text(name.stem);
                return Err(Diagnostic::new(format!("`{text}` stands where a value must"))
                    .at(file.expr(id).span, "this is a role, or an array that is not declared here")
                    .help(format!("a formal that takes a role is written `role A`, and an array is declared as `var {text}[1..n]: u8 = 0`"))
                    .into());
            }
            _ => {}
        }
    }
    bad_call
}

fn is_argument(file: &File, id: ExprId) -> bool {
    let passes = |term: &Term| matches!(&term.kind, TermKind::Call { arguments, .. } if arguments.contains(&id));
    file.terms.iter().any(passes)
}

fn declarations(file: &mut File) -> Result<Declared> {
    let twice = |symbols: &Symbols, name: Symbol, first: Span, second: Span| -> Failure {
        Diagnostic::declared_twice(&format!("`{}`", symbols.text(name)), first, second).into()
    };
    let mut parameters = FxHashMap::default();
    for parameter in &file.parameters {
        if let Some(first) = parameters.insert(parameter.name, parameter.span) {
            return Err(twice(&file.symbols, parameter.name, first, parameter.span));
        }
    }
    for (position, definition) in file.definitions.iter().enumerate() {
        if let Some(first) = file.defined.insert(definition.name, position) {
            return Err(twice(
                &file.symbols,
                definition.name,
                file.definitions[first].span,
                definition.span,
            ));
        }
    }
    let mut constants = FxHashMap::default();
    for (value, name) in (0..).zip(["false", "true"]) {
        constants.insert(file.symbols.intern(name), (Kind::Bool, value));
    }
    for (number, enumeration) in (0..).zip(&file.enumerations) {
        for (value, name) in (0..).zip(&enumeration.values) {
            constants.insert(file.symbols.intern(name), (Kind::Enumeration(number), value));
        }
    }
    Ok(Declared { parameters, constants })
}

fn unknown_value(file: &File, id: ExprId, name: Symbol, declared: &Declared) -> Failure {
    let (text, span) = (file.symbols.text(name), file.expr(id).span);
    if let Some(complaint) = out_of_scope::explain(file, name, span) {
        return complaint.into();
    }
    let binders = file.binders.iter().filter(|binder| binder.sort != Sort::Recursion);
    let globals = declared.parameters.keys().chain(declared.constants.keys()).copied();
    let known = binders.map(|binder| binder.name).chain(globals).filter(|&other| other != name);
    let is_field = |field: &Field| matches!(*field, Field::Exact(value) if value == id);
    let carries = |term: &Term| matches!(&term.kind, TermKind::Message { message, .. } if message.fields().iter().any(is_field));
    let complaint = Diagnostic::new(format!("unknown name `{text}`"));
    let complaint = if file.terms.iter().any(carries) {
        complaint.at(span, "a field holds a value, and cannot name a type of payload").help(format!(
            "give the value a range, as in `x: 0..255` or `x: u32`, or leave `{text}` off if no role's behaviour depends on it"
        ))
    } else if file.indices.contains(&id) {
        complaint.at(span, "no parameter, index or variable here has this name").help(format!(
            "bind it, as in `for {text} in 1..n {{ ... }}` or `sum {text} in 1..n . ...`, or declare `param {text} = 1;`"
        ))
    } else if is_argument(file, id) && text.starts_with(char::is_uppercase) {
        complaint
            .at(span, "no parameter, index or variable here has this name")
            .help("to pass a role, declare the formal as `role A`")
    } else {
        complaint
            .at(span, "no parameter, index or variable here has this name")
            .help(format!("declare it, as in `param {text} = 1;`"))
    };
    complaint.suggest(text, known.map(|other| file.symbols.text(other))).into()
}

fn resolve_call(file: &mut File, call: TermId, roles: &mut FxHashSet<ExprId>) -> Result<()> {
    let Term { kind: TermKind::Call { name, ref arguments }, span } = *file.term(call) else {
        return Ok(());
    };
    let text = file.symbols.text(name);
    let Some(&position) = file.defined.get(&name) else {
        file.terms[call.index()].kind = match text {
            "end" if arguments.is_empty() => TermKind::End,
            "skip" if arguments.is_empty() => TermKind::Recur(BinderId::ONWARD),
            _ => return Err(unknown_definition(file, text, span)),
        };
        return Ok(());
    };
    let definition = &file.definitions[position];
    if definition.formals.len() != arguments.len() {
        let wanted = counted(definition.formals.len(), "argument");
        return Err(Diagnostic::new(format!("`{text}` takes {wanted}"))
            .at(span, format!("called with {}", arguments.len()))
            .at(definition.span, "defined here")
            .help("give one argument for each formal")
            .into());
    }
    let (defined, formals) = (definition.span, definition.formals.iter().map(|it| it.binder));
    let passed: SmallVec<[(BinderId, ExprId); 4]> =
        formals.zip(arguments.iter().copied()).collect();
    for (formal, argument) in passed {
        let (name, span) = (file.binder_name(formal), file.expr(argument).span);
        match file.binder(formal).sort {
            Sort::Index if file.expr(argument).uses_data => {
                return Err(Diagnostic::new(format!("the index `{name}` cannot take data"))
                    .at(span, "this uses data")
                    .at(defined, format!("`{name}` has no range, so it is an index"))
                    .help(format!("give it a range, as in `{name}: 0..9`"))
                    .into());
            }
            Sort::Role => {
                let role = match file.expr(argument).kind {
                    ExprKind::Role(role) => role,
                    ExprKind::Parameter(stem) => file.add_name(stem, None, &[]),
                    // A role needs no declaration, so it counts as a name from outside those arms.
                    ExprKind::Bound(binder) if file.is_joined(binder) => {
                        file.add_name(file.binder(binder).name, None, &[])
                    }
                    ExprKind::Element(binder, indices) if file.is_joined(binder) => {
                        Name { stem: file.binder(binder).name, formal: None, indices }
                    }
                    _ => {
                        return Err(Diagnostic::new(format!("`{name}` takes a role"))
                            .at(span, "this is a value")
                            .at(file.binder(formal).span, "the formal")
                            .help("pass a role, such as `Server` or `Worker[i]`")
                            .into());
                    }
                };
                file.exprs[argument.index()].kind = ExprKind::Role(role);
                roles.insert(argument);
            }
            _ => {}
        }
    }
    Ok(())
}

fn unknown_definition(file: &File, text: &str, span: Span) -> Failure {
    let binders = file.binders.iter().filter(|binder| binder.sort == Sort::Recursion);
    let known = binders.map(|binder| binder.name).chain(file.defined.keys().copied());
    let known = known.map(|symbol| file.symbols.text(symbol)).chain(["end"]);
    Diagnostic::new(format!("unknown name `{text}`"))
        .at(span, "neither a definition nor bound by a `mu` around it")
        .help(match text {
            "break" | "return" | "done" => {
                "`skip` goes on with what follows, and `0` ends the protocol".to_owned()
            }
            "assert" => "an assertion is written `assert x > 0`".to_owned(),
            _ => format!("bind it with `mu {text} .`, or define it with `def {text} = ...;`"),
        })
        .suggest(text, known.filter(|&other| other != text))
        .into()
}
