//! Erases what one role does not see from the encoded system: the paper's projection by erasure.

use crate::bdd::{Bdd, Ops, Vars};
use crate::encode::System;
use crate::protocol::alphabet::Role;
use crate::support::failure::Result;

pub struct View {
    /// It leads from `STATE` to `STATE_NEXT` by the steps that the role takes no part in.
    pub silent: Bdd,
    /// It holds the other steps, over `STATE`, `EVENT` and `STATE_NEXT`.
    pub visible: Bdd,
    /// It gives each `STATE` each `EVENT` that the role can send there.
    pub sends: Bdd,
    /// It gives each `STATE` each `EVENT` that the role can receive there.
    pub receives: Bdd,
}

impl View {
    pub fn new(system: &System, role: Role, ops: Ops) -> Result<View> {
        let (sent, received) = (system.sent_by(ops, role)?, system.received_by(ops, role)?);
        let seen = ops.or(&sent, &received)?;
        let visible = ops.and(&system.step, &seen)?;
        Ok(View {
            silent: ops.product(&system.step, &seen.not(), Vars::EVENT)?,
            sends: ops.product(&visible, &sent, Vars::STATE_NEXT)?,
            receives: ops.product(&visible, &received, Vars::STATE_NEXT)?,
            visible,
        })
    }

    /// Returns each `STATE` that one of the role's `events` leads to from `states`, before any silent step.
    pub fn after(&self, ops: Ops, states: &Bdd, events: &Bdd) -> Result<Bdd> {
        let targets =
            ops.product(&ops.and(states, events)?, &self.visible, Vars::STATE | Vars::EVENT)?;
        ops.to_current(targets, Vars::STATE)
    }
}
