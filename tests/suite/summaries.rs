//! Summaries and sample values, each forced on random protocols and held against the oracle, and on protocols that
//! need one argument each.

use fastrand::Rng;
use sympst::unstable::phases::{Plan, Representation, Solver, forced};
use sympst::{Engine, Error, ErrorKind, Network, Options, Protocol, Verdict};

use crate::common::listing::Listing;
use crate::common::{
    FAMILIES, pipe, random_blocks, random_constructs, random_data, random_systems,
    random_variables, seeds,
};
use crate::properties::verify;

fn by(solver: Solver, text: &str, options: &Options) -> Result<Verdict, Error> {
    let plan = Plan { indices: Representation::InBits, solver };
    Protocol::parse_with(text, options)?.check_with(&forced(options.clone(), plan))
}

/// How often the exact answer was each of these, and how often the approximation gave it too.
#[derive(Default)]
struct Tally {
    yes: [usize; 2],
    no: [usize; 2],
    ill_formed: [usize; 2],
}

impl Tally {
    fn judge(&mut self, text: &str, seed: u64) {
        let network = Network::EACH[seed as usize % Network::EACH.len()];
        let options = Options::new().network(network).strict(seed.is_multiple_of(7));
        let context = &format!("seed {seed} on {network:?}:\n{text}");
        let exact = Protocol::parse(text)
            .and_then(|it| it.check_with(&options.clone().engine(Engine::Pairs)));
        let [summary, samples] =
            [Solver::Summary, Solver::Samples].map(|it| by(it, text, &options));
        let is_undecided = |it: &Result<Verdict, Error>| matches!(it, Ok(Verdict::Undecided(_)));
        let misbehaviour = || {
            let Listing { automaton, .. } = Listing::new(text, &Options::new());
            automaton.misbehaviour(&automaton.start_on(network), 100, &mut Rng::with_seed(seed))
        };
        let (counts, is_found) = match exact {
            Ok(Verdict::Implementable) => {
                assert!(is_undecided(&samples), "{samples:?}, {context}");
                assert!(
                    matches!(summary, Ok(Verdict::Implementable | Verdict::Undecided(_))),
                    "{summary:?}, {context}"
                );
                assert_eq!(misbehaviour(), None, "{context}");
                (&mut self.yes, !is_undecided(&summary))
            }
            Ok(Verdict::NotImplementable(_)) => {
                assert!(is_undecided(&summary), "{summary:?}, {context}");
                match &samples {
                    Ok(Verdict::NotImplementable(violation)) => {
                        let Listing { automaton, roles } = Listing::new(text, &Options::new());
                        verify(violation, &automaton, &roles, network, context);
                    }
                    other => assert!(is_undecided(other), "{other:?}, {context}"),
                }
                (&mut self.no, !is_undecided(&samples))
            }
            Err(error) if error.kind() == ErrorKind::Input => {
                for result in [&summary, &samples] {
                    let is_refused = result.as_ref().is_err_and(|it| it.kind() == ErrorKind::Input);
                    assert!(is_refused || is_undecided(result), "{result:?}, {error}, {context}");
                }
                (&mut self.ill_formed, samples.is_err())
            }
            // The rule for blocks on a monobox is not complete, and a summary may know of more roles that wait.
            Ok(Verdict::Undecided(_)) if network == Network::Monobox => {
                let is_proved = matches!(summary, Ok(Verdict::Implementable));
                return assert_eq!(is_proved.then(misbehaviour).flatten(), None, "{context}");
            }
            other => panic!("{other:?}, {context}"),
        };
        *counts = [counts[0] + 1, counts[1] + usize::from(is_found)];
    }
}

/// Asserts that there were this many, and that the approximation found this share of them.
#[track_caller]
fn has_found([all, found]: [usize; 2], least: usize, percent: usize) {
    assert!(all >= least && 100 * found >= percent * all, "{found} of {all}");
}

#[test]
fn no_answer_contradicts_the_oracle_on_nested_loops_arrays_and_products() {
    let mut tally = Tally::default();
    for seed in seeds(250) {
        tally.judge(&random_systems::text(&mut Rng::with_seed(seed)), seed);
    }
    has_found(tally.yes, 100, 95);
    has_found(tally.no, 50, 95);
    has_found(tally.ill_formed, 10, 60);
}

#[test]
fn no_answer_contradicts_the_oracle_on_recursion_with_arithmetic() {
    let mut tally = Tally::default();
    for seed in seeds(70) {
        tally.judge(&random_data::Protocol::new(&mut Rng::with_seed(seed)).text(), seed);
        tally.judge(&random_variables::Protocol::new(&mut Rng::with_seed(seed)).text(), seed);
    }
    has_found(tally.yes, 50, 95);
    has_found(tally.no, 20, 90);
    has_found(tally.ill_formed, 20, 50);
}

#[test]
fn no_answer_contradicts_the_oracle_on_bits_tables_joined_names_and_assertions() {
    let mut tally = Tally::default();
    for seed in seeds(200) {
        let protocol = random_constructs::Protocol::new(&mut Rng::with_seed(seed));
        if protocol.automaton().err() != Some(random_constructs::Unlisted::TooLarge) {
            tally.judge(&protocol.text(), seed);
        }
    }
    has_found(tally.yes, 50, 60);
    has_found(tally.no, 15, 60);
    has_found(tally.ill_formed, 15, 80);
}

#[test]
fn no_answer_contradicts_the_oracle_on_blocks() {
    let (mut singles, mut families) = (Tally::default(), Tally::default());
    for seed in seeds(240) {
        singles.judge(&random_blocks::Protocol::new(&mut Rng::with_seed(seed)).text(), seed);
        families.judge(&random_blocks::with_a_family(&mut Rng::with_seed(seed)), seed);
    }
    has_found(singles.yes, 50, 90);
    has_found(singles.no, 50, 85);
    has_found(families.yes, 50, 90);
    has_found(families.no, 50, 85);
    has_found(families.ill_formed, 10, 80);
}

#[test]
fn no_summary_misses_a_trap_among_loops_that_nest_and_cross() {
    let mut tally = Tally::default();
    for seed in seeds(300) {
        tally.judge(&random_systems::waiting(&mut Rng::with_seed(seed)), seed);
    }
    has_found(tally.yes, 100, 40);
    has_found(tally.no, 40, 0);

    // The nearest way out of the outer loop stays in the inner one, and that out of the inner one leaves it.
    let nested = "A -> B : set(flag: bool) . mu outer . A -> B : x . mu inner .
        ( A -> B : a . ( if flag then P -> A : done . 0 else inner ) + A -> B : b . A -> B : c . A -> B : d . outer )";
    assert!(matches!(by(Solver::Summary, nested, &Options::new()), Ok(Verdict::Undecided(_))));
}

#[test]
fn a_summary_of_a_range_holds_for_each_instance() {
    let mut proved = 0;
    for seed in seeds(150) {
        let text = &random_systems::text(&mut Rng::with_seed(seed));
        let options = Options::new().network(Network::EACH[seed as usize % Network::EACH.len()]);
        if let Ok(Verdict::Implementable) =
            by(Solver::Summary, text, &options.clone().define_range("n", 1, 4))
        {
            for n in 1..=4 {
                let options = options.clone().define("n", n).engine(Engine::Pairs);
                let exact =
                    Protocol::parse_with(text, &options).and_then(|it| it.check_with(&options));
                assert!(matches!(exact, Ok(Verdict::Implementable)), "n = {n}, {exact:?}: {text}");
            }
            proved += 1;
        }
    }
    assert!(proved >= 20, "{proved}");
}

#[test]
fn a_range_takes_a_size_that_only_an_array_or_only_a_message_has() {
    let array = "param n = 3; var seen[1..n]: bool = false .
        for i in 1..n { C -> D : skip + C -> D : tell . seen[i] := true } .
        for i in 1..n { if seen[i] then C -> W[i] : a else C -> D : none }";
    pipe("check - -D n=2..10^6", array).exits(0).says("always tell that the protocol has ended");
    let message = "param n = 3; P -> Q : a(n) . R -> Q : a(n) + P -> Q : b(n) . R -> Q : b(n)";
    let verdict = by(Solver::Summary, message, &Options::new().define_range("n", 1, 3));
    assert!(matches!(verdict, Ok(Verdict::Undecided(_))), "{verdict:?}");
}

#[test]
fn an_unknown_function_agrees_just_where_its_arguments_do() {
    for function in ["x * y", "x / y", "x % y", "x / 1000 + y", "cell[1]", "(x * y) / (x + y)"] {
        let told = |fields: &str| {
            format!(
                "var cell[1..1000]: u64 = 0 .
                P -> Q : set(x: u32, y: 1..2^32) . cell[1] := x + y . Q -> R : tell({fields}) . R -> P : result({function})"
            )
        };
        let yes = |text: &str| {
            matches!(by(Solver::Summary, text, &Options::new()), Ok(Verdict::Implementable))
        };
        assert!(yes(&told("x, y")) && yes(&told(function)), "{function}");
        for fields in ["x", "y"] {
            assert!(!yes(&told(fields)), "{function} by {fields}");
            pipe("check - --stats", told(fields))
                .exits(1)
                .says("R cannot tell whether it may send `result(");
        }
    }
}

#[test]
fn a_state_that_may_never_give_the_role_its_turn_is_no_yes() {
    let waits = |step: &str, exit: &str| {
        format!(
            "def Loop(x: u32) = if {exit} then P -> A : done . 0 else A -> B : step . Loop({step});
            A -> B : start(x: u32) . Loop(x)"
        )
    };
    let yes = |text: &str| {
        matches!(by(Solver::Summary, text, &Options::new()), Ok(Verdict::Implementable))
    };
    assert!(yes(&waits("x - 1", "x == 0")));
    assert!(yes(&waits("x / 2", "x == 0")));
    assert!(yes("mu t . ( A -> B : more(x: u8) . t + A -> B : done . P -> A : last . 0 )"));
    for (step, exit) in [("x", "x == 0"), ("(x + 2) % 2^32", "x == 0"), ("max(x - 1, 1)", "x == 0")]
    {
        assert!(!yes(&waits(step, exit)), "{step}");
    }
}

#[test]
fn bounds_that_hold_are_proved_for_a_million_roles_and_their_neighbours_are_not() {
    // Each protocol is well-formed with the first bound in the place of `#`, and not with the second.
    for (text, bounds) in [
        ("A -> B : a(x: u32) . B -> A : b(y: u32 where y <= x) . var z: #..2^32 = x - y . A -> B : c(z)", ["0", "1"]),
        (
            "var votes: 0..# = 0 . for i in 1..n { W[i] -> C : yes . votes := votes + 1 + W[i] -> C : no } . C -> D : sum(votes)",
            ["n", "n - 1"],
        ),
        (
            "var left: 0..n = # . for i in 1..n { W[i] -> C : take . left := left - 1 + W[i] -> C : pass } . C -> D : rest(left)",
            ["n", "n - 1"],
        ),
        (
            "for l in 1..n { var votes: 0..# = 1 . for i in 1..n { if i != l then C -> W[i] : ask . votes := votes + 1 else skip } . C -> D : sum(votes) }",
            ["n", "n - 1"],
        ),
        (
            "A -> B : cap(c: u32) . var held[1..n]: u32 = 0 .
            mu t . sum i in 1..n . A -> B : set(i, x: 0..2^32 - 1 where x <= c + #) . var room: u32 = c - held[i] . held[i] := x . B -> A : room(room) . t",
            ["0", "1"],
        ),
        ("A -> B : a(x: 0..9, y: #..9) . B -> A : b(1000000007 * x / y)", ["1", "0"]),
        ("def Up(d) = if d >= n then 0 else A -> B : a(n / d) . Up(2 * d); Up(#)", ["1", "0"]),
    ] {
        let options = Options::new().define("n", 1_000_000);
        let [sound, broken] = bounds.map(|it| format!("param n = 3; {}", text.replace('#', it)));
        assert!(matches!(by(Solver::Summary, &sound, &options), Ok(Verdict::Implementable)), "{sound}");
        assert!(!matches!(by(Solver::Summary, &broken, &options), Ok(Verdict::Implementable)), "{broken}");
        pipe("check - -D n=10^6", &broken).exits(2);
    }
}

#[test]
fn rings_shards_and_winners_are_proved_for_a_million_sizes() {
    let summary = |text: &str, network: Network| {
        let options = Options::new().define_range("n", 2, 1_000_000).network(network);
        by(Solver::Summary, &format!("param n = 3; {text}"), &options).unwrap()
    };
    for (network, text) in [
        // A fork is taken from the left and from the right, and the ring wraps round.
        (
            Network::P2p,
            "mu t . for i in 1..n { C -> P[i] : seat . ( P[i] -> C : think
            + P[i] -> F[i] : take . F[i] -> P[i] : yours . P[i] -> F[i % n + 1] : take . F[i % n + 1] -> P[i] : yours . P[i] -> C : ate ) } . t",
        ),
        // Only the range of `winner` says that E is paid.
        (
            Network::P2p,
            "var winner: 1..n = 1 . for i in 1..n { B[i] -> H : raise . winner := i + B[i] -> H : pass } .
            for i in 1..n { if i == winner then H -> B[i] : won . B[i] -> E : pay else H -> B[i] : lost } . E -> H : paid",
        ),
        // Whoever holds the token waits too, all the way round.
        (
            Network::Mailbox,
            "mu t . for i in 1..n { ( N[i] -> N[i % n + 1] : token
            + N[i] -> R : enter . R -> N[i] : granted . N[i] -> N[i % n + 1] : token ) } . t",
        ),
        // Each counter is tested in another definition than the one that moves it.
        (
            Network::P2p,
            "def Try(i) = C -> S[i] : try . ( S[i] -> C : yes . Tried(i) + S[i] -> C : no . Back(i - 1) );
            def Tried(i) = if i == n then 0 else Try(i + 1);
            def Back(i) = if i == 0 then 0 else Undo(i);
            def Undo(i) = C -> S[i] : undo . Back(i - 1); Try(1)",
        ),
        // The turn goes round by a test inside an argument.
        (
            Network::P2p,
            "def Turn(i) = C -> W[i] : job . W[i] -> C : done . Turn(if i == n then 1 else i + 1); Turn(1)",
        ),
        // A later report has another number, so it is not taken for an earlier one.
        (Network::Bag, "for i in 1..n { G -> C : updated(i) + G -> C : failed(i) }"),
        (
            Network::Mailbox,
            "for i in 1..n { C -> W[i] : a . W[i] -> V[i % 4 + 1] : a . V[i % 4 + 1] -> C : b }",
        ),
    ] {
        assert!(matches!(summary(text, network), Verdict::Implementable), "{text}");
    }
}

#[test]
fn a_summary_knows_that_a_remainder_picks_no_member_beyond_the_last() {
    let text = "param n = 3;
        def Ask(i) = C -> W[i] : ask . ( W[i] -> C : more . Ask(i % n + 1) + W[i] -> C : done . C -> W[1..n] : stop . 0 );
        Ask(1)";
    let options = Options::new().define_range("n", 2, 1_000_000).strict(true);
    assert!(matches!(by(Solver::Summary, text, &options), Ok(Verdict::Implementable)));
    let forgetful = text.replace("W[1..n]", "W[1..n - 1]");
    let verdict = by(Solver::Summary, &forgetful, &options.define_range("n", 2, 5));
    assert!(matches!(verdict, Ok(Verdict::Undecided(_))));
}

#[test]
fn a_guarded_end_means_in_bits_what_it_means_when_expanded() {
    let text = |last: &str| {
        format!(
            "param n = 3; def Ask(i) = ( when i <= n . C -> W[i] : a . Ask(i + 1) + when i > {last} . 0 ); Ask(1)"
        )
    };
    for size in ["3", "10^6", "2..10^6"] {
        pipe(&format!("check - -D n={size}"), text("n")).exits(0);
    }
    pipe("check -", text("n - 1")).exits(2).says("`0` cannot be a branch");
}

#[test]
fn samples_follow_long_loops_one_after_another() {
    let text = crate::common::read(&format!("{FAMILIES}/stock.gt"));
    let verdict = by(Solver::Samples, &text, &Options::new().define("w", 32).define("slip", 1));
    assert!(
        matches!(&verdict, Ok(Verdict::NotImplementable(it)) if it.role() == "Audit"),
        "{verdict:?}"
    );
}

#[test]
fn an_error_shows_the_elements_that_have_been_written() {
    let text = "var held[1..10^6]: 0..9 = 0 . A -> B : go . held[7] := 9 . A -> B : which(i: 7..8) . held[1] := held[i] + 1";
    let error = by(Solver::Samples, text, &Options::new()).unwrap_err().to_string();
    assert!(error.contains("held[7] = 9") && error.contains("which(7)"), "{error}");
}
