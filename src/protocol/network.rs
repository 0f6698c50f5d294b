//! Defines the networks. All that an engine knows of one is the rule here.
//!
//! A role p is about to be sent a message, and stands still. The protocol goes on, and the rule says which
//! roles must wait for p, which messages can reach p first, and which of those do harm.
//!
//! No message of a block waits for another. So there a receiver's new delay is *deferred* to the end of the block.

use super::alphabet::Boundary;

/// A network says how messages travel. Every network is reliable and unbounded, and a message carries its
/// sender.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Network {
    /// It has a FIFO queue for each sender and receiver.
    #[default]
    P2p,
    /// It has a FIFO queue for each sender.
    Senderbox,
    /// It has a FIFO queue for each receiver.
    Mailbox,
    /// It has one FIFO queue in all.
    Monobox,
    /// It keeps no order: any message in flight can be taken.
    Bag,
    /// It has a FIFO channel for each sender and receiver. All channels to a role feed one queue, each at its own
    /// pace, and the role must take the head of that.
    Inbox,
}

/// A delay says how closely a role is tied to the one that stands still. A lower delay is tighter. Under
/// every rule, delays only fall, and lower delays never let more messages arrive.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Delay(u32);

impl Delay {
    /// It cannot act.
    pub const BLOCKED: Delay = Delay(0);
    /// It can send, but behind a message that cannot be taken. In one queue for all, each further delay
    /// means that it sends behind a message whose receiver has the delay before.
    pub const HELD: Delay = Delay(1);
    pub const FREE: Delay = Delay(u32::MAX);
}

/// The two roles of a step have these delays.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Ends {
    pub sender: Delay,
    pub receiver: Delay,
}

/// This says what kind of step a search for rivals passes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Passage {
    /// The message stands in no block.
    InTurn,
    /// It is sent in a block.
    Concurrent,
    /// It has been sent to p in a block, and is still pending at the end of that.
    Pending,
    Boundary(Boundary),
}

impl Passage {
    /// Tells whether a message is sent at this step, so that it could be a rival.
    pub fn is_a_send(self) -> bool {
        matches!(self, Passage::InTurn | Passage::Concurrent)
    }
}

/// A *rival* is a message that does harm if it reaches p before the one that p should take.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Rivals {
    /// A message is a rival if p awaits it, and it has another sender.
    OtherSenders,
    /// A message is a rival if p awaits it, and it is another message.
    OtherMessages,
    /// Any message is a rival, since p must take the head of a queue that all its senders share.
    All,
}

impl Rivals {
    /// Tells whether a message from `sender` can be a rival of one from `first`.
    pub fn may_come_from<R: PartialEq>(self, sender: R, first: R) -> bool {
        self != Rivals::OtherSenders || sender != first
    }
}

impl Network {
    /// This lists the five networks of `--network all`, which leaves out [`Network::Inbox`].
    pub const ALL: &[Network] =
        &[Network::P2p, Network::Senderbox, Network::Mailbox, Network::Monobox, Network::Bag];

    /// This lists each network that there is. Later releases may add to it.
    pub const EACH: &[Network] = &[
        Network::P2p,
        Network::Senderbox,
        Network::Mailbox,
        Network::Monobox,
        Network::Bag,
        Network::Inbox,
    ];

    /// Returns the name that the command line and JSON use.
    pub fn name(self) -> &'static str {
        match self {
            Network::P2p => "p2p",
            Network::Senderbox => "senderbox",
            Network::Mailbox => "mailbox",
            Network::Monobox => "monobox",
            Network::Bag => "bag",
            Network::Inbox => "inbox",
        }
    }

    /// Returns the sender and the receiver that a message shares with all others in its queue.
    pub(crate) fn queue<R>(self, from: R, to: R) -> (Option<R>, Option<R>) {
        match self {
            Network::P2p | Network::Bag | Network::Inbox => (Some(from), Some(to)),
            Network::Senderbox => (Some(from), None),
            Network::Mailbox => (None, Some(to)),
            Network::Monobox => (None, None),
        }
    }

    /// Tells whether only the head of a queue can be taken.
    pub(crate) fn is_ordered(self) -> bool {
        self != Network::Bag
    }

    pub(crate) fn rivals(self) -> Rivals {
        match self {
            Network::P2p | Network::Senderbox => Rivals::OtherSenders,
            Network::Bag => Rivals::OtherMessages,
            Network::Mailbox | Network::Monobox | Network::Inbox => Rivals::All,
        }
    }

    /// Tells whether p, before a send of its own, can take only the first message that the protocol has for it, or one of
    /// the first block. No later one gets ahead of those in p's one queue, if the protocol is implementable.
    pub(crate) fn shows_only_the_first(self) -> bool {
        self.rivals() == Rivals::All
    }

    /// Tells whether a role that is held up can make others wait. If not, only blocked roles need be known.
    pub(crate) fn spreads_delay(self) -> bool {
        self.queue((), ()).1.is_none()
    }

    /// Tells whether a delay can be longer than `Delay::HELD`.
    pub(crate) fn has_long_delays(self) -> bool {
        self == Network::Monobox
    }

    /// Returns the first delay of the role whose message p should take. Where a send puts its message into
    /// p's one queue, a rival gets ahead by being sent first, so that role has not acted yet.
    pub(crate) fn first_delay(self) -> Delay {
        match self {
            Network::P2p | Network::Senderbox | Network::Inbox => Delay::HELD,
            Network::Mailbox | Network::Monobox => Delay::BLOCKED,
            Network::Bag => Delay::FREE,
        }
    }

    /// Tells whether a message to p from a sender with this delay comes first.
    pub(crate) fn arrives(self, sender: Delay) -> bool {
        sender > self.first_delay().min(Delay::HELD)
    }

    /// Tells whether the receivers of a sender's later messages must wait, while p has not got its first.
    pub(crate) fn keeps_back_later_messages(self) -> bool {
        let before = Ends { sender: self.first_delay(), receiver: Delay::FREE };
        self.step(Passage::InTurn, before, false).receiver != Delay::FREE
    }

    /// Returns the delays after a step. p is always blocked.
    pub(crate) fn step(self, passage: Passage, before: Ends, is_to_p: bool) -> Ends {
        let Ends { sender, receiver } = before;
        match self {
            _ if matches!(passage, Passage::Boundary(_)) => before,
            // Where p must take whatever comes, it waits only for the one message that is late.
            _ if passage == Passage::Pending && self.rivals() == Rivals::All => before,
            _ if sender == Delay::BLOCKED => Ends { sender, receiver: Delay::BLOCKED },
            Network::P2p if is_to_p => Ends { sender: Delay::HELD, receiver },
            Network::Senderbox if sender == Delay::HELD || receiver == Delay::BLOCKED => {
                Ends { sender: Delay::HELD, receiver: Delay::BLOCKED }
            }
            Network::Monobox => {
                let behind = Delay(receiver.0.saturating_add(1));
                let ahead = if sender == Delay::FREE { sender } else { Delay(sender.0 - 1) };
                Ends { sender: sender.min(behind), receiver: receiver.min(ahead) }
            }
            _ => before,
        }
    }

    /// Tells whether a search must remember this delay of a role, other than for the sender that it seeks.
    pub(crate) fn remembers(self, delay: Delay, role_ever_sends: bool) -> bool {
        // On an inbox no one sender is sought, so the search must know whose messages lie behind the first.
        let matters_to_senders = delay == Delay::BLOCKED || self == Network::Inbox;
        delay != Delay::FREE && (self.spreads_delay() || (matters_to_senders && role_ever_sends))
    }
}
