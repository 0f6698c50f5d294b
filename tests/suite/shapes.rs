//! Pins where the shape of a generated module, or of a printed machine, changes. Programs are written against
//! those shapes, so a failure here means that a limit or a charge has moved, and that must be undone.

use crate::common::pipe;

const JOBS: &str = "param n = 3; for i in 1..n { C -> W[i] : job(x: 0..3) . W[i] -> C : done(x) }";
const PLAIN: &str = "param n = 3; for i in 1..n { C -> W[i] : job . W[i] -> C : done }";
const WIDE: &str = "param n = 3; P -> Q : v(x: 0..n) . Q -> R : v(x)";

#[test]
fn a_module_has_a_variant_for_each_peer_while_its_events_are_few() {
    let module = |n: u32| pipe(&format!("generate - --role C -D n={n}"), JOBS).exits(0).out;
    assert!(module(17_631).contains("SendJobToW17631(i64),"));
    assert!(module(17_632).contains("SendJobToW(i64, i64),"));
}

#[test]
fn a_protocol_without_data_has_listed_machines_while_its_expansion_is_short() {
    let module = |n: u32| pipe(&format!("generate - --role W[1] -D n={n}"), PLAIN).exits(0).out;
    assert!(module(297_035).contains("STATES[self.state]"));
    assert!(module(297_036).contains("the registers that it has there"));
}

#[test]
fn json_is_listed_up_to_the_limits_that_the_user_sets() {
    let has_registers = |flags: &str| {
        let json = pipe(&format!("project - --role Q --json {flags}"), WIDE).exits(0).json();
        json["machines"][0].get("registers").is_some()
    };
    // With 100 values, Q's machine has 102 states and 200 transitions, and so has the listing.
    assert!(!has_registers("-D n=99 --max-size 302"));
    assert!(has_registers("-D n=99 --max-size 301"));
    assert!(!has_registers("-D n=99 --max-listed 302"));
    assert!(has_registers("-D n=99 --max-listed 301"));
}
