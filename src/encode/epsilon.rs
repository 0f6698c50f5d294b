//! Resolves the `if`s, calls and sums that only data can.

use super::actions::Encoder;
use crate::bdd::{Bdd, Ops, Vars};
use crate::protocol::automaton::LocationKind;
use crate::support::failure::Result;

/// Chains of ε-edges are followed one ε-edge at a time up to this length, and then by squaring.
const SHORT_CHAIN: usize = 24;

pub struct EpsilonClosure {
    /// It leads from any `STATE` to the `STATE_NEXT` that it stands for. A circle of transient locations
    /// stands for itself.
    pub resolve: Bdd,
    /// It leads from a choice to each `STATE_NEXT` that it includes through one or more ε-edges.
    pub parts: Bdd,
    /// It holds each `STATE` that is a choice and includes itself.
    pub circles: Bdd,
}

impl EpsilonClosure {
    /// Only locations with data in `passed` are looked at. `same` leaves just those as they are.
    pub fn new(
        encoder: &mut Encoder,
        passed: &Bdd,
        same: &Bdd,
        ops: Ops,
    ) -> Result<EpsilonClosure> {
        let epsilons = ops.and(&encoder.epsilons(|_| true)?, passed)?;
        let transients = encoder.locations(|kind| kind == LocationKind::Transient)?;
        let arrives =
            after_any(ops, &ops.and(&epsilons, &transients)?, ops.minus(same, &transients)?)?;
        let stays = ops.minus(same, &ops.exists(&arrives, Vars::STATE_NEXT)?)?;
        let resolve = ops.or(&arrives, &stays)?;
        let part = ops.compose(&ops.minus(&epsilons, &transients)?, &resolve, Vars::STATE)?;
        let parts = after_any(ops, &part, part.clone())?;
        Ok(EpsilonClosure { circles: ops.product(&parts, same, Vars::STATE_NEXT)?, parts, resolve })
    }
}

/// Takes any number of `steps`, and then `last`. Both range over `STATE` and `STATE_NEXT`.
fn after_any(ops: Ops, steps: &Bdd, last: Bdd) -> Result<Bdd> {
    let (mut all, mut newest) = (last.clone(), last);
    for _ in 0..SHORT_CHAIN {
        newest = ops.minus(&ops.compose(steps, &newest, Vars::STATE)?, &all)?;
        if newest.is_empty() {
            break;
        }
        all = ops.or(&all, &newest)?;
    }
    if !newest.is_empty() {
        let open = ops.transitive_closure(steps.clone(), Vars::STATE)?;
        all = ops.or(&all, &ops.compose(&open, &newest, Vars::STATE)?)?;
    }
    ops.debug_assert_closed(&all, || ops.compose(steps, &all, Vars::STATE))?;
    Ok(all)
}
