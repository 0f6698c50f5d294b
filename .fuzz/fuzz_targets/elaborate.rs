//! Texts that parse, expanded and then checked by every engine. The engines must agree, and a yes must
//! give machines without a fault. The length of the text picks the network.
#![no_main]

use libfuzzer_sys::Corpus;
use sympst::{Engine, ErrorKind, Export, Format, Network, Verdict};
use sympst_fuzz::{options, read};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| -> Corpus {
    if sympst::unstable::phases::parse(&String::from_utf8_lossy(bytes)).is_err() {
        return Corpus::Reject;
    }
    let Some(protocol) = read(bytes, &options()) else { return Corpus::Keep };
    let on_network = || options().network(Network::EACH[bytes.len() % Network::EACH.len()]);
    let answer =
        |engine: Engine| match protocol.check_with(&on_network().engine(engine).strict(true)) {
            Ok(Verdict::Implementable) => Some("yes"),
            Ok(Verdict::NotImplementable(_)) => Some("no"),
            Ok(_) => None,
            Err(error) => {
                assert_eq!(error.kind(), ErrorKind::Input, "{error}");
                Some("ill-formed")
            }
        };
    let answers: Vec<&str> = [Engine::Explicit, Engine::Symbolic, Engine::Powerset, Engine::Pairs]
        .into_iter()
        .filter_map(answer)
        .collect();
    assert!(answers.windows(2).all(|pair| pair[0] == pair[1]), "{answers:?}");
    if answers.contains(&"yes")
        && let Err(error) =
            protocol.export(&Export::new(Format::Local).with_registers(true), &on_network())
    {
        assert_ne!(error.kind(), ErrorKind::Fault, "{error}");
    }
    Corpus::Keep
});
