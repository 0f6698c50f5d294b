//! The names, the types, the sizes and the arithmetic of endpoints.

use std::collections::BTreeSet;

use dashu_int::IBig;
use dashu_int::ops::DivEuclid;
use fastrand::Rng;
use sympst::{Options, Protocol};

use super::driver::{Case, ask, event};
use crate::common::*;

fn case(text: &str, role: &str, options: &Options) -> Case {
    Case::new(&Protocol::parse_with(text, options).expect(text), role, options, text).expect(text)
}

/// Programs are written against these names and types, so this test may only grow.
#[test]
fn a_field_has_the_name_of_the_protocol_and_the_narrowest_type() {
    let text = "param n = 3; type Phase = { pre_commit, done };
        def Relay(i, amount: u16) = if i == n then 0 else W[i] -> W[i + 1] : pass(amount, amount + 1) . Relay(i + 1, amount);
        C -> W[1] : open[2](amount: u16, delta: -128..127, big: u64, phase: Phase, isFast: bool, index: 0..300) .
        for row in 1..3 { C -> G[row][-1] : at(row, big * 4) } . Relay(1, amount)";
    let options = &Options::new().define_range("n", 2, 70_000);
    let [c, w] = ["C", "W"].map(|role| case(text, role, options));
    for (module, part) in [
        (
            &c.rust,
            "SendOpenToW { indexV2: u32, label: u8, amount: u16, delta: i8, big: u64, phase: Phase, isFast: bool, index: u16 },",
        ),
        (&c.rust, "SendAtToG { index1: u8, index2: i8, row: u8, value2: i128 },"),
        (&c.rust, "pub enum Phase { PreCommit, Done }"),
        (&c.rust, "pub fn new(n: u32)"),
        (&w.rust, "ReceivePassFromW { me: u32, index: u32, amount: u16, value2: u32 },"),
        (&w.rust, "pub fn new(me: u32, n: u32)"),
        (&w.python, "class SendPassToW(Event):"),
        (&w.python, "    me: int\n    index: int\n    amount: int\n    value2: int\n"),
        (&w.python, "    phase: Phase\n    isFast: bool\n"),
        (&w.python, "    PRE_COMMIT = \"pre_commit\"\n"),
        (&w.python, "def __init__(self, me: int, n: int) -> None:"),
    ] {
        assert!(module.contains(part), "no {part} in\n{module}");
    }
}

#[test]
fn a_machine_starts_only_for_a_member_and_a_size_that_were_checked() {
    let text = "param n = 3; param w = 2; for i in 1..n { C -> W[i] : job(x: 0..2 ^ w - 1) }";
    let options = &Options::new().define_range("n", 2, 1_000_000).define_range("w", 31, 33);
    let (mut family, mut fifth) = (case(text, "W", options), case(text, "W[5]", options));
    for arguments in
        [[0, 5, 32], [6, 5, 32], [1, 1, 32], [1, 1_000_001, 32], [1, 5, 30], [-1, 5, 32]]
    {
        family.cannot_start(&arguments);
    }
    for (width, does) in [(31, false), (32, true)] {
        let last = family.start(&[1_000_000, 1_000_000, width]);
        family.allows(last, &event("receive", "C", "W[1000000]", "job(4294967295)"), does);
        family.allows(last, &event("receive", "C", "W[1]", "job(0)"), false);
    }
    fifth.cannot_start(&[4, 32]);
    let machine = fifth.start(&[5, 32]);
    fifth.step(machine, &event("receive", "C", "W[5]", "job(7)"));
    let mut small = case(text, "W", &Options::new());
    small.cannot_start(&[4]);
    small.start(&[3]);
    ask(&[family, fifth, small]);
}

#[test]
fn both_languages_compute_as_the_protocol_does_on_negative_and_wide_values() {
    let floor = |x: i128, y: i128| x / y - i128::from(x % y != 0 && (x < 0) != (y < 0));
    let text = "type S = -2 ^ 63..2 ^ 63 - 1; type U = 0..2 ^ 64 - 1;
        P -> Q : ask(x: S, y: S, u: U where y != 0) .
        Q -> P : answer(x / y, x % y, x / -7, u % 10, x * 3 - u, (u + u) % 2 ^ 64, min(x, u), abs(x - u), if x < y then x else 0 - y)";
    let (mut q, (least, most)) =
        (case(text, "Q", &Options::new()), (i64::MIN.into(), i64::MAX.into()));
    let start = q.start(&[]);
    for (x, y) in [least, -7, -1, 0, 6, most]
        .into_iter()
        .flat_map(|x| [least, -3, -1, 2, most].map(|y| (x, y)))
    {
        for u in [0, 1 << 63, i128::from(u64::MAX)] {
            let asked = q.step(start, &event("receive", "P", "Q", &format!("ask({x},{y},{u})")));
            let parts = [
                floor(x, y),
                x - y * floor(x, y),
                floor(x, -7),
                u % 10,
                x * 3 - u,
                (u + u) % (1 << 64),
                x.min(u),
                (x - u).abs(),
            ];
            let parts = parts.map(|it| it.to_string()).join(",");
            for (last, does) in [(0, true), (1, false)] {
                let last = last + if x < y { x } else { -y };
                q.allows(asked, &event("send", "Q", "P", &format!("answer({parts},{last})")), does);
            }
        }
    }
    q.allows(start, &event("receive", "P", "Q", "ask(1,0,1)"), false);
    q.allows(start, &event("receive", "P", "Q", "ask(1,1,18446744073709551616)"), false);
    ask(&[q]);
}

#[test]
fn a_long_array_gives_back_each_element_that_was_set_and_the_first_value_for_the_others() {
    let text = "param n = 3; var a[-n..n]: u16 = 7 .
        for i in -n..n { P -> Q : put(x: u16) . a[i] := x + P -> Q : keep } . for i in -n..n { Q -> P : got(a[i]) }";
    let mut keeper = case(text, "Q", &Options::new().define_range("n", 2, 1_000_000));
    assert!(keeper.rust.contains("struct Array"));
    // The elements from 64 on are left alone, so that some pages are never made.
    let put = |index: i32| (index < 64 && index % 5 != 0).then_some(index + 1000);
    let mut machine = keeper.start(&[150]);
    for index in -150..=150 {
        let message = put(index).map_or("keep".to_owned(), |value| format!("put({value})"));
        machine = keeper.step(machine, &event("receive", "P", "Q", &message));
    }
    let got = |value: i32| event("send", "Q", "P", &format!("got({value})"));
    for value in (-150..=150).map(|index| put(index).unwrap_or(7)) {
        keeper.allows(machine, &got(value + 1), false);
        machine = keeper.step(machine, &got(value));
    }
    ask(&[keeper]);
}

#[test]
fn a_long_gather_with_a_gap_takes_each_of_its_senders_once_in_any_order() {
    let text = "param n = 3; concurrently { Q -> C : m . for i in -n..n { if i != 2 then P[i] -> C : m else skip } } . C -> Q : done";
    let mut gatherer = case(text, "C", &Options::new().define_range("n", 2, 1_000_000));
    assert!(gatherer.rust.contains("senders.push"));
    let from = |index: i32| event("receive", &format!("P[{index}]"), "C", "m");
    let mut senders = Vec::from_iter((-100..=100).filter(|&index| index != 2).map(from));
    senders.push(event("receive", "Q", "C", "m"));
    Rng::with_seed(1).shuffle(&mut senders);
    let (mut machine, done) = (gatherer.start(&[100]), event("send", "C", "Q", "done"));
    for stranger in [-101, 2, 101] {
        gatherer.allows(machine, &from(stranger), false);
    }
    for sender in &senders {
        gatherer.allows(machine, &done, false);
        machine = gatherer.step(machine, sender);
        gatherer.allows(machine, sender, false);
    }
    gatherer.step(machine, &done);
    ask(&[gatherer]);
}

#[test]
fn both_languages_compute_past_128_bits() {
    let text = "type S = -2 ^ 63..2 ^ 63 - 1; type U = 0..2 ^ 64 - 1; var seed: U = 1 .
        P -> Q : ask(x: S, y: S, u: U where y != 0) . seed := (u * u + 2 ^ 200) % 2 ^ 64 .
        Q -> P : answer(x * y, u * u / 2 ^ 64, (x * u * u) % y, (x * u * u / (y * 2 ^ 70)) % 1000003, (x * u / y) % 2 ^ 64,
            abs(x * u * u - y * u * u) / 2 ^ 130, min(x * u * u, y * u * u) / 2 ^ 130, max(x * u * u, y) / 2 ^ 130,
            (if x * u * u < y * u then x * u * u else 0 - 2 ^ 180) % 999983, seed)";
    let mut q = case(text, "Q", &Options::new());
    assert!(q.rust.contains("struct Wide"));
    let (start, random) = (q.start(&[]), &mut Rng::with_seed(1));
    let power = |bits: usize| IBig::ONE << bits;
    let floor = |x: &IBig, y: &IBig| (x * y.signum()).div_euclid(y * y.signum());
    let rest = |x: &IBig, y: &IBig| x - y * floor(x, y);
    for _ in 0..300 {
        let mut signed = || {
            let any = random.i64(..) >> random.u32(0..64);
            IBig::from([i64::MIN, -1, i64::MAX, any, any][random.usize(..5)])
        };
        let (x, y) = (&signed(), &signed());
        let u = &IBig::from([0, 1 << 63, u64::MAX, random.u64(..)][random.usize(..4)]);
        if y.is_zero() {
            continue;
        }
        let asked = q.step(start, &event("receive", "P", "Q", &format!("ask({x},{y},{u})")));
        let (one, other) = (&(x * u * u), &(y * u * u));
        let parts = [
            x * y,
            floor(&(u * u), &power(64)),
            rest(one, y),
            rest(&floor(one, &(y * power(70))), &1_000_003.into()),
            rest(&floor(&(x * u), y), &power(64)),
            floor(&(one.max(other) - one.min(other)), &power(130)),
            floor(one.min(other), &power(130)),
            floor(one.max(y), &power(130)),
            rest(&if *one < y * u { one.clone() } else { -power(180) }, &999_983.into()),
            rest(&(u * u), &power(64)),
        ];
        let wrong = random.usize(..parts.len());
        for (error, does) in [(0, true), (1, false)] {
            let mut parts = parts.clone();
            parts[wrong] += error;
            let answer = format!("answer({})", parts.map(|it| it.to_string()).join(","));
            q.allows(asked, &event("send", "Q", "P", &answer), does);
        }
    }
    ask(&[q]);
}

/// Every word of a module, and each keyword of either language, serves as every kind of name.
#[test]
fn names_that_collide_with_a_language_or_with_the_module_still_work() {
    let sample = "param n = 3; var a[1..n]: u32 = 0 . mu t . concurrently { for i in 1..n { P[i] -> C : v(x: u32) . a[i] := x } } . C -> P[1..n] : w(a[1] * 2 ^ 100 % 7) . t";
    let (range, table) =
        (Options::new().define_range("n", 2, 1000), case("P -> C : a", "C", &Options::new()));
    let sample = case(sample, "C", &range);
    let others = "Self abstract async await become box crate dyn extern gen global lambda macro nonlocal priv del except typeof \
        virtual yield v0 v1 v2 v3 name value mro __x _ x_ größe 服务 l O I list print Debug Eq Hash Send Sized Iterator From ReceiveMFromP";
    let all = [&*sample.rust, &sample.python, &table.rust, &table.python, others];
    let words =
        all.iter().flat_map(|text| text.split(|it: char| !it.is_alphanumeric() && it != '_'));
    let is_a_name =
        |word: &&str| Protocol::parse(&format!("param {word} = 1; P -> Q : m({word} + 1)")).is_ok();
    let words =
        BTreeSet::from_iter(words.filter(|it| !it.is_empty() && !it.starts_with(char::is_numeric)));
    let words = Vec::from_iter(words.into_iter().filter(is_a_name));
    let (types, fields): (Vec<&str>, Vec<&str>) =
        words.iter().partition(|it| it.starts_with(char::is_uppercase));
    assert!(types.len() > 80 && fields.len() > 300, "{}, {}", types.len(), fields.len());

    let mut cases = Vec::new();
    let mut add =
        |text: String, role: &str, options: &Options, arguments: &[i128], events: Vec<String>| {
            let mut case = case(&text, role, options);
            let start = case.start(arguments);
            events.iter().fold(start, |machine, event| case.step(machine, event));
            cases.push(case);
        };
    let each = |words: &[&str], write: &dyn Fn(usize, &str) -> String, between: &str| {
        Vec::from_iter(words.iter().enumerate().map(|(at, word)| write(at, word))).join(between)
    };
    let (plain, from_p) = (&Options::new(), |message: &str| event("receive", "P", "Q", message));
    for words in words.chunks(60) {
        let ones = format!("m({})", each(words, &|_, _| "1".to_owned(), ","));
        let text = format!(
            "P -> Q : m({}) . Q -> P : m({})",
            each(words, &|_, it| format!("{it}: u32"), ", "),
            words.join(", ")
        );
        add(text, "Q", plain, &[], vec![from_p(&ones), event("send", "Q", "P", &ones)]);
    }
    let declarations = each(&types, &|at, it| format!("type {it} = {{ v{at}_ }};"), " ");
    let text = format!(
        "{declarations} P -> Q : m({})",
        each(&types, &|at, it| format!("f{at}_: {it}"), ", ")
    );
    add(
        text,
        "Q",
        plain,
        &[],
        vec![from_p(&format!("m({})", each(&types, &|at, _| format!("v{at}_"), ",")))],
    );
    let text =
        format!("type Words_ = {{ {} }}; mu t_ . P -> Q : m(w_: Words_) . t_", words.join(", "));
    add(text, "Q", plain, &[], words.iter().map(|it| from_p(&format!("m({it})"))).collect());
    for word in ["self", "None", "ME", "arguments", "lambda", "state", "Position"] {
        let text =
            format!("param {word} = 2; for i in 1..{word} {{ Event[i] -> Machine : {word} }}");
        let send = event("send", "Event[2]", "Machine", word);
        add(text, "Event", &Options::new().define_range(word, 2, 1000), &[2, 5], vec![send]);
    }
    ask(&cases);
}

#[test]
fn the_other_notations_have_endpoints_too() {
    let scribble = "protocol P(role A, role B, role Idle) { () from A to B; (Int) from A to B; put(Map<K, V>, Int) from B to A; }";
    let (mut a, mut idle) =
        (case(scribble, "A", &Options::new()), case(scribble, "Idle", &Options::new()));
    let start = a.start(&[]);
    let events = [
        event("send", "A", "B", ""),
        event("send", "A", "B", "(Int)"),
        event("receive", "B", "A", "put(Map<K,V>,Int)"),
    ];
    events.iter().fold(start, |machine, event| a.step(machine, event));
    idle.start(&[]);
    let sprout = "Initial state: (0)\nInitial register assignments: r=0\n(0) p->q:v{v>=0 /\\ r'=v} (1)\n(1) q->p:v{v=r+1} (2)\nFinal states: (2)";
    let mut q = case(sprout, "q", &Options::new());
    let start = q.start(&[]);
    let told = q.step(start, &event("receive", "p", "q", "(41)"));
    for (value, does) in [(41, false), (42, true)] {
        q.allows(told, &event("send", "q", "p", &format!("({value})")), does);
    }
    ask(&[a, idle, q]);
}

#[test]
fn what_has_no_endpoint_is_refused_with_the_reason() {
    let forgetful = format!("generate {FAMILIES}/gk-data.gt -D w=32 --role Q");
    run(&format!("{forgetful} --target python"))
        .exits(3)
        .says("it would have to remember every value that x may have");
    run(&format!("generate {PAPER}/gs.gt --role P --endpoint"))
        .exits(1)
        .says("A run that goes wrong");
    run(&format!("generate {FAMILIES}/tie-vote.gt -D n=1..9 --role V --endpoint")).exits(1);
    run(&format!("generate {FAMILIES}/commit.gt -D n=1..9 --role P[10] --endpoint"))
        .exits(2)
        .says("its roles are: C, P[1..9]");
    pipe("generate - --role W[3] --endpoint", "C -> W[2] : a . C -> W[4] : a")
        .exits(2)
        .says("takes no part");
    let wide = "P -> Q : v(x: 0..1) . Q -> P : v(x * 2 ^ 200)";
    pipe("generate - --role P --endpoint", wide).exits(3).says("--target python");
    let power = "P -> Q : v(x: u64) . Q -> P : v(x * x * x * x % 7)";
    pipe("generate - --role Q --endpoint", power).exits(3).says("over 254 bits");
    let json = pipe("generate - --role P --target python --json", wide).exits(0).json();
    assert!(json["source"].as_str().unwrap().contains("class Machine:"));
    pipe(
        "generate - --role P --endpoint -D w=1..100",
        "param w = 1; P -> Q : v(x: 0..2 ^ (w % 60))",
    )
    .exits(3)
    .says("a machine of its own");
}
