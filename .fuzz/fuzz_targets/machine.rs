//! Any text, read as machines in whichever format it seems to have, and verified against `host.gt`. The engines must
//! agree. The length of the text picks the network.
#![no_main]

use std::sync::LazyLock;

use sympst::{Conformance, Engine, ErrorKind, Network, Protocol, Verify};
use sympst_fuzz::options;

static HOST: LazyLock<Protocol> =
    LazyLock::new(|| Protocol::parse(include_str!("../host.gt")).expect("the host is well-formed"));

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let network = [Network::P2p, Network::Inbox, Network::Bag][bytes.len() % 3];
    // Some formats do not say whose machine they hold.
    let role = (bytes.len() % 2 == 1).then_some("A");
    let machines = Verify::new().text(role, "machine", bytes);
    let conforms = |engine: Engine| {
        let verification = HOST.verify(&machines, &options().network(network).engine(engine));
        drop((verification.text(false), verification.json()));
        match verification.verdict() {
            Ok(Conformance::Conforms) => Some(true),
            Ok(Conformance::DoesNotConform(_)) => Some(false),
            Ok(_) => None,
            Err(error) => {
                assert_eq!(error.kind(), ErrorKind::Input, "{error}");
                None
            }
        }
    };
    if let Some(listed) = conforms(Engine::Explicit) {
        assert_ne!(conforms(Engine::Symbolic), Some(!listed));
    }
});
