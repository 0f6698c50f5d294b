//! Families of roles in bits, and ranges of parameters.

use fastrand::Rng;
use sympst::unstable::phases::forced;
use sympst::{Engine, Network, Options, Protocol, Verdict};

use crate::common::listing::Listing;
use crate::common::*;
use crate::plans::{FAMILIES_IN_BITS, has_run};
use crate::properties::verify;

const STEPS: &[&str] = &[
    "C -> W[1..n] : L",
    "W[1..n] -> C : L",
    "W[1..n] -> D : L",
    "for i in 1..n { C -> W[i] : L . W[i] -> C : L }",
    "C -> W[1] : L . for i in 1..n - 1 { W[i] -> W[i + 1] : L } . W[n] -> C : L",
    "for i in 1..n { W[i] -> W[i % n + 1] : L }",
    "for i in 1..n { C -> W[i] : L . W[i] -> V[n + 1 - i] : L }",
    "( sum i in 1..n . C -> W[i] : L . W[i] -> D : L . D -> C : L )",
    "( sum i in 1..n . C -> W[i] : L . W[i] -> D : L[i % 3] . D -> C : L[i] )",
    "( sum i in 1..n . C -> V[i] : L . V[i] -> W[i] : L )",
    "( if n % 2 == 0 then D -> C : L else C -> D : L )",
    "( if n > 3 then W[2] -> D : L else skip ) . C -> D : L",
    "( C -> D : yes . C -> W[1..n] : L + C -> D : no . C -> W[2..n] : L )",
    "( C -> W[1] : yes . W[1] -> W[n] : L + C -> W[n] : no )",
];

/// Stars, chains and rings over one or two families, perhaps in a loop.
fn parameterised(random: &mut Rng) -> String {
    let step = |_| STEPS[random.usize(..STEPS.len())].replace('L', ["a", "b"][random.usize(..2)]);
    let steps = [(); 3].map(step)[..random.usize(1..4)].join(" .\n");
    format!("param n = 2;\nmu t . {steps} . {}", ["t", "0"][random.usize(..2)])
}

#[test]
fn bits_and_ranges_give_what_the_explicit_engine_gives_on_each_instance() {
    let (mut all, mut none, mut some) = (0, 0, 0);
    let mut proved = [0; FAMILIES_IN_BITS.len()];
    for seed in seeds(90) {
        let text = &parameterised(&mut Rng::with_seed(seed));
        let network = if seed % 2 == 0 { Network::P2p } else { Network::EACH[seed as usize % 6] };
        let mut failing = Vec::new();
        for n in 2..=5 {
            let options = Options::new().network(network).define("n", n);
            let protocol = Protocol::parse_with(text, &options).unwrap();
            let truth = protocol.check_with(&options.clone().engine(Engine::Explicit)).unwrap();
            failing.extend((!matches!(truth, Verdict::Implementable)).then_some(n));
            let plan = FAMILIES_IN_BITS[n as usize % 2];
            let context = format!("n = {n}, {plan:?}, {network:?}:\n{text}");
            let report = protocol.report(&forced(options.clone(), plan));
            match report.verdict().expect(&context) {
                Verdict::Implementable => {
                    assert!(!failing.contains(&n), "{context}");
                    proved[n as usize % 2] += usize::from(has_run(plan, &report));
                }
                Verdict::NotImplementable(violation) => {
                    assert!(failing.contains(&n), "{context}");
                    let Listing { automaton, roles } = Listing::new(text, &options);
                    verify(&violation, &automaton, &roles, network, &context);
                }
                // Only loops, and sums of more than three branches, are held in bits.
                other => {
                    let loops = text.contains("..n]") || text.contains("for i");
                    assert!(!loops && (n <= 3 || !text.contains("sum")), "{other:?}: {context}");
                }
            }
        }
        let options = Options::new().network(network).define_range("n", 2, 5);
        let report =
            Protocol::parse_with(text, &options).unwrap().report(&options.engine(Engine::Symbolic));
        let json: serde_json::Value = serde_json::from_str(&report.json()).unwrap();
        assert_eq!(json["instances"]["not_implementable"], failing.len().to_string(), "{text}");
        assert_eq!(json["instances"]["implementable"], (4 - failing.len()).to_string(), "{text}");
        let least = json["violation"]["parameters"]["n"].as_str().map(|it| it.parse().unwrap());
        assert_eq!(least, failing.first().copied(), "{text}");
        *match failing.len() {
            0 => &mut all,
            4 => &mut none,
            _ => &mut some,
        } += 1;
    }
    assert!(all > 10 && none > 10 && some > 2, "{all}, {none}, {some}");
    assert!(proved.iter().all(|&count| count > 50), "{proved:?}");
}

#[test]
fn a_million_sizes_are_counted_exactly() {
    let report = run(&format!("check {FAMILIES}/short-tag.gt -D n=1..10^6 --json")).exits(1).json();
    let expected = serde_json::json!({"total": "1000000", "implementable": "1024", "not_implementable": "998976", "error": "0", "undecided": "0"});
    assert_eq!(report["instances"], expected);
    assert_eq!(report["violation"]["parameters"]["n"], "1025");
    assert_eq!(report["parameters"]["n"], "1..1000000");
}

#[test]
fn an_ill_formed_instance_outranks_the_others_and_exponents_are_enumerated() {
    let ring =
        "param n = 3; param w = 1; for i in 1..n { W[i] -> W[i % n + 1] : m(x: 0..2 ^ w - 1) }";
    let report = pipe("check - -D n=1..100 -D w=1..2 --json", ring).exits(2).json();
    assert_eq!(
        [&report["instances"]["error"], &report["instances"]["implementable"]],
        ["2", "198"]
    );
    pipe("check - -D n=2..9 -D w=1..2 --html", ring).exits(0).says("n = 2..9").says("<svg");
}

#[test]
fn other_commands_work_on_a_million_roles_and_refuse_a_range() {
    let million = format!("{FAMILIES}/two-phase-commit.gt -D n=10^6");
    run(&format!("project {million} --role P[7]")).exits(0).says("C ? prepare");
    run(&format!("info {million}")).exits(0).says("1000001");
    run(&format!("check {million} --engine explicit --max-expansion 100000"))
        .exits(3)
        .says("--max-expansion");
    let event = |to: &str| {
        format!(r#"{{"kind": "send", "from": "C", "to": "{to}", "message": "prepare"}}"#) + "\n"
    };
    pipe(&format!("monitor {million}"), event("P[1]") + &event("P[2]")).exits(0);
    pipe(&format!("monitor {million}"), event("P[1]") + &event("P[3]")).exits(1).says("line 2");
    for command in ["project", "info", "monitor"] {
        run(&format!("{command} {FAMILIES}/gk.gt -D k=1..3"))
            .exits(2)
            .says("only `check` and `verify` can take a range");
    }
}
