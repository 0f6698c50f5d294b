//! Holds the messages in flight, in the order that the network keeps.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use crate::protocol::alphabet::{Member, Message};
use crate::protocol::network::Network;

pub struct Channels {
    network: Network,
    queues: FxHashMap<(Option<Member>, Option<Member>), VecDeque<Message>>,
    /// Without order, this counts how often each message is in flight.
    bag: FxHashMap<Message, usize>,
    pub in_flight: usize,
}

impl Channels {
    pub fn new(network: Network) -> Channels {
        Channels { network, queues: FxHashMap::default(), bag: FxHashMap::default(), in_flight: 0 }
    }

    pub fn is_ordered(&self) -> bool {
        self.network.is_ordered()
    }

    pub fn send(&mut self, message: Message) {
        self.in_flight += 1;
        match self.network.is_ordered() {
            true => self
                .queues
                .entry(self.network.queue(message.from.clone(), message.to.clone()))
                .or_default()
                .push_back(message),
            false => *self.bag.entry(message).or_default() += 1,
        }
    }

    /// Returns the message at the head of the queue that one from `from` to `to` would be in.
    pub fn head(&self, from: &Member, to: &Member) -> Option<&Message> {
        self.queues.get(&self.network.queue(from.clone(), to.clone()))?.front()
    }

    pub fn can_take(&self, message: &Message) -> bool {
        match self.network.is_ordered() {
            true => self.head(&message.from, &message.to) == Some(message),
            false => self.bag.contains_key(message),
        }
    }

    /// The message must be one that can be taken.
    pub fn take(&mut self, message: Message) {
        self.in_flight -= 1;
        if self.network.is_ordered() {
            let (is_transient, key) = (
                !message.from.indices.is_empty() || !message.to.indices.is_empty(),
                self.network.queue(message.from, message.to),
            );
            let queue = self.queues.get_mut(&key);
            // A family can have so many queues that empty ones are not worth keeping.
            if queue.is_some_and(|queue| {
                queue.pop_front().is_some() && queue.is_empty() && is_transient
            }) {
                self.queues.remove(&key);
            }
        } else if let Some(count) = self.bag.remove(&message).filter(|&count| count > 1) {
            self.bag.insert(message, count - 1);
        }
    }
}
