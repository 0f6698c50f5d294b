//! Looks for slips in the roles and the labels that a machine names.
//!
//! A machine may await a message that the protocol lacks. So such a label is refused only if it is close to one of the
//! protocol's, and otherwise gets a warning.

use std::collections::BTreeSet;

use super::catalogue::Label;
use crate::protocol::alphabet::{Alphabet, LabelId, Name};
use crate::support::failure::{Diagnostic, Result, closest};
use crate::support::source::Span;
use crate::support::text::some_names;
use crate::syntax::machines::written::{Act, WrittenMachine};

/// A machine gets warnings for no more labels than this.
const MOST_WARNINGS: usize = 5;

/// The protocol has these stems of roles, and of labels.
#[derive(Default)]
pub struct Names {
    roles: BTreeSet<Name>,
    labels: BTreeSet<String>,
}

impl Names {
    pub fn add(&mut self, alphabet: &Alphabet) {
        let labels =
            (0..alphabet.label_count()).map(|it| &alphabet.label_name(LabelId::from(it)).text);
        self.roles.extend(alphabet.roles().map(|role| alphabet.role_name(role).stem));
        self.labels.extend(labels.map(|text| Label::of(text).stem.to_owned()));
    }

    fn has_role(&self, stem: &str) -> bool {
        self.roles.contains(stem)
    }

    pub fn expect_role(&self, stem: &str, place: Option<Span>) -> Result<()> {
        if self.has_role(stem) {
            return Ok(());
        }
        let known = || self.roles.iter().map(|role| &**role);
        let mut complaint = Diagnostic::new(format!("the protocol has no role `{stem}`"));
        complaint.labels.extend(place.map(|span| (span, String::new())));
        let roles = some_names(known()).unwrap_or("none".to_owned());
        Err(complaint.help(format!("its roles are: {roles}")).suggest(stem, known()).into())
    }

    /// Fails at the first slip in a machine of this file, or if it is no role's.
    pub fn check(
        &self,
        written: &WrittenMachine,
        file: &str,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<()> {
        let (terms, mut unknown) = (&written.terms, BTreeSet::new());
        let owner = written
            .owner
            .as_ref()
            .filter(|it| !it.is_a_guess || self.has_role(terms.text(it.role.stem)));
        let Some(owner) = owner else {
            let complaint = Diagnostic::new(format!("{file} does not say whose machine it is"));
            return Err(complaint
                .help(format!("name the role, as in --machine ROLE={file}"))
                .into());
        };
        self.expect_role(terms.text(owner.role.stem), Some(owner.span))?;
        for (head, span) in terms.heads() {
            let senders = if let Act::Gather(senders) = &head.act { &senders[..] } else { &[] };
            let peers = senders.iter().map(|it| &it.peer).chain(head.message().map(|it| &it.peer));
            for peer in peers.map(|peer| terms.text(peer.stem)) {
                self.expect_role(peer, Some(span))?;
            }
            let Some(label) = head.message().map(|message| terms.text(message.label.stem)) else {
                continue;
            };
            if self.labels.contains(label) || !unknown.insert(label) {
                continue;
            }
            let complaint = Diagnostic::new(format!("the protocol has no message `{label}`"));
            if let Some(meant) = closest(label, self.labels.iter().map(String::as_str)) {
                return Err(complaint.at(span, "").help(format!("did you mean `{meant}`?")).into());
            }
            let effect =
                if head.is_send() { "so it may never be sent" } else { "so it never comes" };
            warnings.extend((unknown.len() <= MOST_WARNINGS).then(|| complaint.at(span, effect)));
        }
        Ok(())
    }
}
