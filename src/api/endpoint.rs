//! Writes a role as an endpoint, in Rust or in Python.

use super::protocol::Body;
use super::{Error, Options, Protocol};
use crate::export::endpoint;
pub use crate::export::endpoint::Target;
use crate::machine::blueprint::interface::Interface;
use crate::protocol::network::Network;
use crate::strategy::endpoints::{Sizes, blueprint};
use crate::syntax::input;

impl Protocol {
    /// Writes a module with a role's events, its machine, and an endpoint that runs those over a transport, as
    /// `sympst generate --endpoint` prints it. `P` stands for the whole family `P[1]`, `P[2]`, ..., and its machine then
    /// takes the index. It also takes a value for each parameter that has a range.
    ///
    /// # Errors
    /// If the protocol is not implementable or lacks the role, if no machine is found, or if a limit is reached.
    pub fn generate_endpoint(
        &self,
        role: &str,
        target: Target,
        options: &Options,
    ) -> Result<String, Error> {
        let interface = self.interface(role, options)?;
        self.expect_implementable(options)?;
        // An endpoint takes each message off its transport as it comes, and so frees the queue of the sender.
        let is_undone = options.request.network == Network::Senderbox;
        let options =
            &if is_undone { options.clone().network(Network::P2p) } else { options.clone() };
        self.expect_implementable(options)?;
        self.run(options, |meter| {
            let blueprint = blueprint(self.sizes(), interface, options.request, meter)?;
            let values = String::from_iter(
                self.parameters().map(|(name, value)| format!(", {name} = {value}")),
            );
            endpoint::module(&blueprint, &format!("{:?}{values}", self.name()), target)
        })
    }

    pub(super) fn interface(&self, role: &str, options: &Options) -> Result<Interface, Error> {
        self.run(options, |meter| self.sizes().interface(&input::canonical(role), meter))
    }

    fn sizes(&self) -> Sizes<'_> {
        match &self.body {
            Body::One(instance) => Sizes::One(instance),
            Body::Many(space) => Sizes::Many(space),
        }
    }
}
