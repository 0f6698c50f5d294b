//! Machines for whole families, as people write them. Summaries must prove each for every size. With a slip in it,
//! summaries and samples are held against a listing.

use fastrand::Rng;
use serde_json::Value;
use sympst::unstable::phases::{Plan, Representation, Solver, forced};
use sympst::{Network, Options, Protocol, Verify};

use crate::common::seeds;
use crate::plans::FAMILIES_IN_BITS;

const LINE: &str = "mu step .
    concurrently { for i in 1..n - 1 { W[i] -> W[i + 1] : edge(v: V) . W[i + 1] -> W[i] : edge(u: V) } } .
    concurrently { W[1..n] -> M : done } . M -> W[1..n] : again . step";

const ROUNDS: &str = "var round: V = 0 . mu next .
    concurrently { for i in 1..n { for j in 1..n { if i != j then R[i] -> R[j] : here(round) else skip } } } .
    round := (round + 1) % 2 ^ w . next";

const VOTES: &str = "mu t . C -> P[1..n] : ask . concurrently { for i in 1..n { P[i] -> C : yes + P[i] -> C : no } } . t";

/// Each machine stands after its protocol. The comments name what only one part of the summaries can prove.
const MACHINES: [(&str, &str); 11] = [
    // It takes a block in another order than the written one, so its messages must wait in slots.
    (
        LINE,
        "W[self] for W[2..n - 1] = mu t . W[self - 1] ! edge(1) . W[self + 1] ! edge(0) .
            W[self + 1] ? edge(a: V) . W[self - 1] ? edge(b: V) . M ! done . M ? again . t",
    ),
    // Its gather changes a register.
    (
        LINE,
        "W[self] for W[2..n - 1] = {e := 0} . mu t . W[self - 1] ! edge(e) . W[self + 1] ! edge(e) .
            gather [W[self - 1], W[self + 1]] .
            mu g . ( W[j: 1..n] ? edge(a: V) {e := max(e, a)} . g + gathered . M ! done . M ? again . t )",
    ),
    // No slots hold all its senders, so one of those must be watched.
    (
        ROUNDS,
        "R[self] = {r := 0, j := 1} . mu t . ( R[j] ! here(r) when j < self {j := j + 1} . t
          + R[j + 1] ! here(r) when j >= self && j < n {j := j + 1} . t
          + gather [R[k: 1..n] when k != self] when j == n .
            mu g . ( R[k: 1..n] ? here(r) . g + gathered {r := (r + 1) % 2 ^ w, j := 1} . t ) )",
    ),
    // It takes any number of messages in the written order.
    (
        VOTES,
        "C = {i := 1} . mu t . ( P[i] ! ask when i < n {i := i + 1} . t + P[i] ! ask when i == n {i := 1} .
            mu u . ( P[i] ? yes when i < n {i := i + 1} . u + P[i] ? no when i < n {i := i + 1} . u
                   + P[i] ? yes when i == n {i := 1} . t + P[i] ? no when i == n {i := 1} . t ) )",
    ),
    (
        VOTES,
        "C = {i := 1} . mu t . ( P[i] ! ask when i <= n {i := i + 1} . t + gather [P[k: 1..n]] when i > n .
            mu g . ( P[k: 1..n] ? yes . g + P[k: 1..n] ? no . g + gathered {i := 1} . t ) )",
    ),
    // Its gather counts any number of senders, which comes to the same in every order.
    (
        "var k: 0..n = 0 . concurrently { for i in 1..n { P[i] -> C : yes . k := k + 1 + P[i] -> C : no } } . C -> D : count(k)",
        "C = {votes := 0} . gather [P[k: 1..n]] .
            mu g . ( P[k: 1..n] ? yes {votes := votes + 1} . g + P[k: 1..n] ? no . g + gathered . D ! count(votes) . 0 )",
    ),
    // It awaits a message while it is to send, which cannot come until it has.
    (
        "mu t . ( C -> W[1..n] : stop . 0 + sum i in 1..n . C -> W[i] : job(x: V) . W[i] -> C : out(x) . t )",
        "W[self] = mu t . ( C ? stop . 0 + C ? job(x: V) . ( C ! out(x) . t + C ? stop . 0 ) )",
    ),
    // It names peers that are no neighbours of its own index.
    (
        "A -> N[1] : down(x: V) . for i in 2..n { N[i / 2] -> N[i] : down(x) }",
        "N[self] for N[2..n] = N[self / 2] ? down(x) . ( when 2 * self > n . 0
          + N[2 * self] ! down(x) when 2 * self <= n .
            ( when 2 * self == n . 0 + N[2 * self + 1] ! down(x) when 2 * self < n . 0 ) )",
    ),
    // It keeps what is left, where the protocol keeps what is used.
    (
        "for i in 1..n { O -> A[i] : task(cap: V) . var used: V = 0 .
            mu t . ( A[i] -> O : spend(k: V where used + k <= cap) . used := used + k . t + A[i] -> O : total(used) ) }",
        "A[self] = O ? task(room) {spent := 0} .
            mu t . ( O ! spend(k: V) when k <= room {room := room - k, spent := spent + k} . t + O ! total(spent) . 0 )",
    ),
    // Its counter jumps over its own index.
    (
        "for i in 1..n { for j in 1..n { if i != j then R[i] -> R[j] : block else skip } }",
        "R[self] for R[2..n] = {a := 1, b := 1} . mu t . ( R[a] ? block when a < self {a := a + 1} . t
          + R[b] ! block when a == self && b <= n {b := if b + 1 == self then b + 2 else b + 1} . t
          + R[a + 1] ? block when b > n && a < n {a := a + 1} . t + when b > n && a == n . 0 )",
    ),
    // It has a register for an element of an array.
    (
        "var seen[1..n]: V = 0 . mu t . sum i in 1..n . C -> S : put(i, v: V) . seen[i] := v . S -> C : first(seen[1]) . t",
        "S = {seen[1] := 0} . mu t . C ? put(i: 1..n, v: V) {seen[1] := if i == 1 then v else seen[1]} . C ! first(seen[1]) . t",
    ),
];

/// A slip puts the second of these in the place of the first.
const SLIPS: [(&str, &str); 18] = [
    (" < ", " <= "),
    (" <= ", " < "),
    (" > ", " >= "),
    (" >= ", " > "),
    (" == ", " != "),
    (" != self", " != 1"),
    (" && ", " || "),
    (" + 1", ""),
    (" + 1", " + 2"),
    (" - 1", " + 1"),
    ("1..n", "2..n"),
    ("1..n", "0..n"),
    ("1..n", "1..n - 1"),
    (", W[self + 1]", ""),
    (". t", ". 0"),
    (" := 1", " := 2"),
    ("W[self + 1] ?", "W[j: 1..n] ?"),
    ("P[i] ?", "P[k: 1..n] ?"),
];

const LISTING: Plan = Plan { indices: Representation::Listed, solver: Solver::Pairs };
const EXPANDED_BITS: Plan = Plan { indices: Representation::Listed, solver: Solver::Search };
const SUMMARIES: Plan = Plan { indices: Representation::InBits, solver: Solver::Summary };
const SAMPLES: Plan = Plan { indices: Representation::InBits, solver: Solver::Samples };

/// Returns the JSON of a verification by one plan. `V` stands for the values of `w` bits.
fn verified(protocol: &str, machine: &str, options: &Options, plan: Plan) -> Value {
    let text = format!("param n = 4; param w = 1; type V = 0..2 ^ w - 1;\n{protocol}");
    let protocol = Protocol::parse_with(&text, options).unwrap();
    let verify = Verify::new().text(None, "machine", machine.replace(": V", ": 0..2 ^ w - 1"));
    let verification = protocol.verify(&verify, &forced(options.clone(), plan));
    let is_a_fault = verification.error().is_some_and(|it| it.kind() == sympst::ErrorKind::Fault);
    assert!(!is_a_fault, "{:?}\n{machine}", verification.error());
    serde_json::from_str(&verification.json()).unwrap()
}

#[test]
fn summaries_prove_each_for_every_size() {
    let options = Options::new().define_range("n", 3, 1_000_000).define("w", 64);
    for (protocol, machine) in MACHINES {
        let json = verified(protocol, machine, &options, SUMMARIES);
        assert_eq!(json["machines"][0]["method"], "summary", "{machine}\n{json}");
    }
}

#[test]
fn a_machine_with_a_slip_gets_the_verdict_of_a_listing() {
    let (mut proved, mut refuted) = (0, 0);
    for seed in seeds(240) {
        let random = &mut Rng::with_seed(seed);
        let (protocol, machine) = MACHINES[seed as usize % MACHINES.len()];
        let places = SLIPS.iter().flat_map(|&(old, new)| {
            machine.match_indices(old).map(move |(start, _)| (start..start + old.len(), new))
        });
        let mut machine = machine.to_owned();
        if let Some((place, new)) =
            random.choice(Vec::from_iter(places)).filter(|_| random.u8(..4) > 0)
        {
            machine.replace_range(place, new);
        }
        let network = *random.choice(Network::EACH).unwrap();
        let options = Options::new().network(network).define("n", random.i128(3..7));
        let verdict = |plan| verified(protocol, &machine, &options, plan)["verdict"].clone();
        let (plan, count) = match verdict(LISTING).as_str() {
            Some("conforms") => ([SUMMARIES, SAMPLES], &mut proved),
            Some("does_not_conform") => ([SAMPLES, SUMMARIES], &mut refuted),
            // A slip can also make the machine ill-formed, or choose between two transitions on its way to a fault.
            _ => {
                assert_ne!(verdict(SUMMARIES), "conforms", "seed {seed} on {network:?}\n{machine}");
                continue;
            }
        };
        let [able, unable] = plan.map(verdict);
        assert_eq!(unable, "undecided", "seed {seed} on {network:?}\n{machine}");
        *count += usize::from(able != "undecided");
    }
    assert!(proved > 30 && refuted > 30, "{proved}, {refuted}");
}

#[test]
fn samples_refute_a_machine_among_a_million_roles() {
    let options = Options::new().define("n", 1_000_000).define("w", 64);
    let slipped =
        |number: usize, old, new| (MACHINES[number].0, MACHINES[number].1.replace(old, new));
    let race = "for i in 1..n { A -> W[i] : a . B -> W[i] : b }";
    for ((protocol, machine), condition) in [
        (slipped(0, "M ? again . t", "0"), "missing_receive"),
        (slipped(6, "out(x)", "out(x % 2 ^ 63)"), "send_not_allowed"),
        (slipped(6, "out(x)", "out(x) when x != 2"), "missing_send"),
        (slipped(7, "2 * self > n . 0", "self > 2 . 0"), "wrong_end"),
        (slipped(10, "i == 1", "i <= 2"), "send_not_allowed"),
        ((race, "W[self] = A ? a . B ? b . 0 + B ? b . A ? a . 0".to_owned()), "taken_too_early"),
    ] {
        let json = verified(protocol, &machine, &options, SAMPLES);
        assert_eq!(json["violation"]["condition"], condition, "{machine}\n{json}");
    }
}

#[test]
fn a_summary_relates_many_registers_that_start_alike() {
    let each =
        |write: &dyn Fn(usize) -> String, between| Vec::from_iter((0..16).map(write)).join(between);
    let protocol = format!(
        "{} mu t . ( {} + P -> Q : get . Q -> P : all({}) . t )",
        each(&|i| format!("var x{i}: u64 = 0 ."), " "),
        each(&|i| format!("P -> Q : set{i}(v: u64) . x{i} := v . t"), " + "),
        each(&|i| format!("x{i}"), ", "),
    );
    let machine = format!(
        "Q = {{{}}} . mu t . ( {} + P ? get . P ! all({}) . t )",
        each(&|i| format!("r{i} := 0"), ", "),
        each(&|i| format!("P ? set{i}(r{i}: u64) . t"), " + "),
        each(&|i| format!("r{i}"), ", "),
    );
    assert_eq!(verified(&protocol, &machine, &Options::new(), SUMMARIES)["verdict"], "conforms");
}

/// Each machine here is wrong in a way that just one goal of the summaries stands against. Bits also have forms on which
/// they can only prove.
#[test]
fn no_way_proves_a_machine_that_misreads_a_block() {
    let block = "concurrently { P[1..n] -> C : v(x: V) }";
    let (once, again) =
        (format!("{block} . C -> D : done"), format!("mu t . {block} . C -> P[1..n] : more . t"));
    let after = |first: &str| format!("{first} . {once}");
    let then = |late: &str| format!("{block} . {late} -> C : late . C -> D : done");
    let sends_too =
        "concurrently { C -> D : go . P[1..n] -> C : v(x: V) } . C -> D : done".to_owned();

    let sends_last =
        "concurrently { P[1..n] -> C : v(x: V) . C -> P[1] : go } . C -> D : done".to_owned();

    let gather =
        "gather [P[k: 1..n]] . mu g . ( P[k: 1..n] ? v(y: V) . g + gathered . D ! done . 0 )";
    let in_order =
        "mu t . ( P[i] ? v(y: V) when i <= n {i := i + 1} . t + D ! done when i > n . 0 )";
    let in_any_order = in_order.replace("P[i]", "P[k: 1..n]");
    let or = |machine: &str, branch: &str| machine.replace("( P", &format!("( {branch} + P"));
    let late = |machine: &str, sender: &str| {
        let machine = machine.replace("D ! done when i > n", "{} ? late when i > n . D ! done");
        or(&machine, "{} ? late when i == 1 . 0").replace("{}", sender)
    };
    let counting = "mu t . gather [P[k: 1..n]] {x := x + 1} . mu g . ( P[k: 1..n] ? v(y: V) . g + gathered {i := 1} .
        mu u . ( P[i] ! more when x < 2 && i < n {i := i + 1} . u + P[i] ! more when x < 2 && i == n . t ) )";
    let by_the_last =
        gather.replace("V) . g", "V) {i := k} . g").replace("done", "done when i == n");
    for (protocol, machine, network) in [
        (&once, gather.replacen("1..n", "0..n", 1), Network::P2p),
        (&once, gather.replacen("1..n", "2..n", 1), Network::P2p),
        (&once, gather.replace("gathered", "gathered when i == 0"), Network::P2p),
        (&once, by_the_last, Network::P2p),
        (
            &then("E"),
            format!("( {} + E ? late . 0 )", gather.replace("D !", "E ? late . D !")),
            Network::P2p,
        ),
        (&again, counting.to_owned(), Network::P2p),
        (&once, in_order.to_owned(), Network::Inbox),
        (&once, or(in_order, "P[2] ? v(y: V) when i == 1 . 0"), Network::P2p),
        (&once, in_any_order.replace("i > n", "i > 1"), Network::P2p),
        (&once, in_any_order.replace("1..n", "2..n"), Network::P2p),
        (&then("E"), late(&in_any_order, "E"), Network::P2p),
        (&then("P[1]"), late(in_order, "P[1]"), Network::Bag),
        (&after("C -> D : go"), format!("( D ! go . {gather} + {gather} )"), Network::P2p),
        (&after("D -> C : go"), format!("( D ? go . {gather} + {gather} )"), Network::P2p),
        (
            &after("C -> D : go"),
            format!("( D ! go . {gather} + P[1] ? v(y: V) . 0 )"),
            Network::P2p,
        ),
        (&sends_too, format!("( D ! go . {gather} + P[1] ? v(y: V) . 0 )"), Network::P2p),
        (&sends_last, format!("( P[1] ! go . {gather} + P[1] ? v(y: V) . 0 )"), Network::P2p),
    ] {
        // Slots hold three senders, and not six.
        for size in [3, 6] {
            let machine = format!("C = {{i := 1, x := 0}} . {machine}");
            let options = Options::new().network(network).define("n", size);
            let verdict = |plan| verified(protocol, &machine, &options, plan)["verdict"].clone();
            let context = format!("{size}\n{protocol}\n{machine}");
            for plan in [LISTING, EXPANDED_BITS] {
                assert_eq!(verdict(plan), "does_not_conform", "{plan:?}: {context}");
            }
            for plan in [SUMMARIES, FAMILIES_IN_BITS[0], FAMILIES_IN_BITS[1]] {
                assert_eq!(verdict(plan), "undecided", "{plan:?}: {context}");
            }
        }
    }
}
