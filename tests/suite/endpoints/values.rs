//! Opaque values, and functions on values that are too wide for Rust's own integers.

use sympst::{Options, Protocol};

use super::driver::{Case, ask, event};

fn case(text: &str, role: &str) -> Case {
    Case::new(&Protocol::parse(text).unwrap(), role, &Options::new(), text).unwrap()
}

/// Writes an opaque value as it stands in the `message` of a log's line.
fn quoted(text: &str) -> String {
    let twice = serde_json::json!(serde_json::json!(text).to_string()).to_string();
    twice[1..twice.len() - 1].to_owned()
}

#[test]
fn a_machine_tells_opaque_values_of_any_size_apart_for_as_long_as_it_holds_them() {
    let text = "type Key = opaque; type Mode = { on, off }; param n = 3;
        C -> S : open(first: Key, again: Key where again == first) . var kept[1..n]: Key = first .
        for i in 2..n { C -> S : add[i](m: Mode, k: Key where k != first, 7) . kept[i] := k } .
        mu t . ( C -> S : ask(k: Key) . S -> C : tell(k, kept[n], k == first) . t + C -> S : quit )";
    let mut server = case(text, "S");
    let (taken, sent) =
        (|it: String| event("receive", "C", "S", &it), |it: String| event("send", "S", "C", &it));
    let [first, second, last] = ["a \"b\", (c)\\ é\u{1}", "", &"x".repeat(10_000)].map(quoted);
    let mut at = server.start(&[]);
    server.allows(at, &taken(format!("open({first},{second})")), false);
    at = server.step(at, &taken(format!("open({first},{first})")));
    server.allows(at, &taken(format!("add[2](on,{first},7)")), false);
    at = server.step(at, &taken(format!("add[2](on,{second},7)")));
    at = server.step(at, &taken(format!("add[3](off,{last},7)")));
    for round in 0..100 {
        let key = if round % 33 == 32 { first.clone() } else { quoted(&round.to_string()) };
        at = server.step(at, &taken(format!("ask({key})")));
        server.allows(at, &sent(format!("tell({second},{last},0)")), false);
        server.allows(at, &sent(format!("tell({key},{key},{})", u8::from(key == first))), false);
        at = server.step(at, &sent(format!("tell({key},{last},{})", u8::from(key == first))));
    }
    ask(&[server]);
}

#[test]
fn xor_and_log2_take_values_of_over_128_bits() {
    let text = "P -> Q : m(x: u64, y: u64) . Q -> P : r(log2(xor(x * y * 4, y) + 1), xor(x * y * 4, y) % 1000)";
    let mut role = case(text, "Q");
    let start = role.start(&[]);
    for (x, y, answer) in [(u64::MAX, u64::MAX, "r(129,507)"), (3, 5, "r(5,57)"), (0, 0, "r(0,0)")]
    {
        let asked = role.step(start, &event("receive", "P", "Q", &format!("m({x},{y})")));
        role.allows(asked, &event("send", "Q", "P", answer), true);
        role.allows(asked, &event("send", "Q", "P", "r(128,0)"), false);
    }
    assert!(role.rust.contains(".log2()"));
    ask(&[role]);
}

#[test]
fn a_table_refuses_an_opaque_value_that_no_run_sends() {
    let text = "type Key = opaque;
        def Any = ( P -> R : s . ( P -> Q : a . Any + P -> Q : b . Any ) + P -> R : l . P -> Q : a . Last(4) );
        def Last(i) = if i == 0 then P -> Q : d . Q -> P : e else ( P -> Q : a . Last(i - 1) + P -> Q : b . Last(i - 1) );
        P -> R : z(x: 0..1) . if x > 0 && x < 1 then P -> Q : never(k: Key) else Any";
    let mut role = case(text, "Q");
    let start = role.start(&[]);
    role.allows(start, &event("receive", "P", "Q", &format!("never({})", quoted("k"))), false);
    role.step(start, &event("receive", "P", "Q", "a"));
    assert!(!role.rust.contains("struct Registers"));
    ask(&[role]);
}

#[test]
fn a_machine_without_arrays_or_without_registers_takes_opaque_values() {
    let text = "type Key = opaque; P -> Q : get(k: Key) . Q -> R : get(k)";
    let [key, other] = ["k", "other"].map(|it| format!("get({})", quoted(it)));
    let (mut relay, mut last) = (case(text, "Q"), case(text, "R"));
    let start = relay.start(&[]);
    let asked = relay.step(start, &event("receive", "P", "Q", &key));
    relay.allows(asked, &event("send", "Q", "R", &other), false);
    relay.step(asked, &event("send", "Q", "R", &key));
    let start = last.start(&[]);
    last.step(start, &event("receive", "Q", "R", &other));
    ask(&[relay, last]);
}
