//! Warns of what is legal, and likely meant as something else. Each such slip can change the verdict.

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::bounds::Bounds;
use super::*;

/// With more pairs of names than this to compare, misspellings are not looked for.
const MOST_COMPARISONS: usize = 100_000;
/// Shorter names are often meant to differ by one letter.
const SHORTEST_NAME: usize = 4;

struct Mentions {
    first: Span,
    count: usize,
}

/// Finds the loops that are written as if they counted down to a constant. They are empty instead.
pub(super) fn backward_loops(file: &File, meter: &Meter) -> Result<Vec<Diagnostic>> {
    let courses = file.terms.iter().filter_map(|term| Some(file.loop_of(term)?.1));
    let upward = Vec::from_iter(courses.filter(|course| course.direction == Direction::Up));
    if upward.is_empty() {
        return Ok(Vec::new());
    }
    let bounds = meter.uncounted(|| Bounds::new(file, |_, _| None, meter))?;
    let warning = |Course { first, last, .. }| {
        let end = &bounds.of(last).filter(|it| it.low == it.high)?.high;
        let may_be_empty = bounds.of(first).is_none_or(|start| start.high > *end);
        may_be_empty.then(|| {
            Diagnostic::new(format!("this range is empty if its start is above {end}"))
                .at(file.expr(first).span.to(file.expr(last).span), "`..` only counts up")
                .help(format!("to count down, write `downto {end}` in the place of `..{end}`"))
        })
    };
    let mut warnings = Vec::from_iter(upward.into_iter().filter_map(warning));
    warnings.sort_by_key(|warning| warning.labels[0].0);
    Ok(warnings)
}

/// Finds the messages in which a role has more or fewer indices than where it was first named. That makes it another role.
pub(super) fn other_arities(file: &File) -> Vec<Diagnostic> {
    // Each stem is first named here with this many indices.
    let mut places = FxHashMap::default();
    for term in &file.terms {
        let TermKind::Message { message, .. } = &term.kind else { continue };
        for name in [message.from, message.to].into_iter().filter(|it| it.formal.is_none()) {
            let first =
                places.entry((name.stem, file.indices(name.indices).len())).or_insert(term.span);
            *first = term.span.min(*first);
        }
    }
    let mut mentions =
        Vec::from_iter(places.into_iter().map(|((stem, arity), span)| (span, stem, arity)));
    mentions.sort_unstable();
    let (mut firsts, mut warned) = (FxHashMap::default(), FxHashSet::default());
    let warning = |(span, stem, arity): (Span, Symbol, usize)| {
        let (first, usual) = *firsts.entry(stem).or_insert((span, arity));
        let written =
            |arity: usize| format!("`{}{}`", file.symbols.text(stem), "[i]".repeat(arity));
        (arity != usual && warned.insert(stem)).then(|| {
            Diagnostic::new(format!(
                "{} and {} are different roles",
                written(arity),
                written(usual)
            ))
            .at(span, format!("this names {}", written(arity)))
            .at(first, format!("this names {}", written(usual)))
            .help("give each member of a family all its indices; `W[1..n]` stands for each in turn")
        })
    };
    mentions.into_iter().filter_map(warning).collect()
}

/// Roles need no declaration, so a misspelt name makes a new role.
pub(super) fn misspelt_roles(
    file: &File,
    warnings: &mut Vec<Diagnostic>,
    meter: &Meter,
) -> Result<()> {
    let in_messages = file.terms.iter().flat_map(|term| match &term.kind {
        TermKind::Message { message, .. } => {
            [Some((message.from, term.span)), Some((message.to, term.span))]
        }
        _ => [None, None],
    });
    let in_arguments = file.exprs.iter().map(|expr| match expr.kind {
        ExprKind::Role(name) => Some((name, expr.span)),
        _ => None,
    });
    let mut roles = IndexMap::<Symbol, Mentions, FxBuildHasher>::default();
    let mut formals = FxHashSet::default();
    for (name, span) in in_messages.chain(in_arguments).flatten() {
        if name.formal.is_none() {
            roles.entry(name.stem).or_insert(Mentions { first: span, count: 0 }).count += 1;
        } else {
            formals.insert(name.stem);
        }
    }
    let lone: Vec<_> = roles.iter().filter(|(_, mentions)| mentions.count == 1).collect();
    let others = || roles.keys().chain(&formals).map(|&other| file.symbols.text(other));
    if lone.len() * (roles.len() + formals.len()) > MOST_COMPARISONS {
        return Ok(());
    }
    let mut warned = FxHashSet::default();
    for (&role, mentions) in lone {
        meter.charge(roles.len())?;
        let name = file.symbols.text(role);
        let Some(meant) =
            others().filter(|other| is_slip(name, other) && !warned.contains(other)).min()
        else {
            continue;
        };
        warned.insert(name);
        let warning =
            Diagnostic::new(format!("the role `{name}` is used once, and is close to `{meant}`"))
                .at(mentions.first, format!("`{name}` stands only here"))
                .help("they count as two roles; if they are one, spell them alike");
        warnings.push(warning);
    }
    Ok(())
}

/// Tells whether one edit turns one name into the other, and not one that numbers roles, as in `BuyerA` and
/// `BuyerB` or in `Node1` and `Node2`. Names that differ only by case have a warning elsewhere.
fn is_slip(name: &str, other: &str) -> bool {
    fn unnumbered(name: &str) -> &str {
        let stem = name.trim_end_matches(|c: char| c.is_numeric() || c == '_');
        stem.strip_suffix(char::is_uppercase).unwrap_or(stem)
    }
    let length = name.chars().count().max(other.chars().count());
    (SHORTEST_NAME..64).contains(&length)
        && unnumbered(name) != unnumbered(other)
        && strsim::osa_distance(&name.to_lowercase(), &other.to_lowercase()) == 1
}
