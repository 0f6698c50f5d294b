//! `xor`, `log2`, `downto`, arrays with several indices, and names that every arm binds.

use sympst::Options;

use crate::common::listing::Listing;
use crate::common::*;

#[track_caller]
fn are_the_same(text: &str, plain: &str) {
    let [ours, theirs] = [text, plain].map(|it| Listing::new(it, &Options::new()));
    assert!(ours.means_the_same_as(&theirs), "{text}");
}

#[test]
fn xor_and_log2_work_on_indices_and_on_data() {
    are_the_same(
        "P -> W[xor(5, 3, 8)] : m(log2(1), log2(2^70 - 1)) . P -> Q : a(x: 2..4) . Q -> P : b(xor(x, 6), log2(x))",
        "P -> W[14] : m(0, 69) . ( P -> Q : a(2) . Q -> P : b(4, 1) + P -> Q : a(3) . Q -> P : b(5, 1)
                                 + P -> Q : a(4) . Q -> P : b(2, 2) )",
    );
    for engine in ENGINES {
        for (value, complaint) in [
            ("xor(1, x - 1)", "`xor` takes no negative value"),
            ("xor(0 - 1, 1)", "`xor` takes no negative value"),
            ("log2(x)", "`log2` takes no value below 1"),
            ("log2(0)", "`log2` takes no value below 1"),
        ] {
            let text = format!("P -> Q : a(x: 0..3) . Q -> P : b({value})");
            pipe(&format!("check - --engine {engine}"), text)
                .exits(2)
                .says(complaint)
                .says("the argument = ");
        }
    }
    pipe("check -", "P -> Q : a(x: u64) . Q -> P : b(if x > 0 then log2(x) else 0)").exits(0);
    pipe("check -", "P -> Q : a(log2(1, 2))").exits(2).says("wrong number of arguments");
}

#[test]
fn a_loop_counts_down_with_downto_and_is_warned_of_without() {
    are_the_same(
        "for i in 3 downto 2 { P -> W[i] : a } . for i in 1 downto 2 { P -> Q : never } . W[2 downto 1] -> P : b",
        "P -> W[3] : a . P -> W[2] : a . W[2] -> P : b . W[1] -> P : b",
    );
    let checked =
        |text: &str| pipe("check -", format!("param n = 3; P -> Q : go . {text}")).exits(0);
    for slip in
        ["for i in n..1 { Q -> W[i] : a }", "Q -> W[n - 1..0] : a", "for i in 3..1 { Q -> P : a }"]
    {
        checked(slip).says("this range is empty if its start is above").says("downto");
    }
    for sound in
        ["for i in 2..n { Q -> W[i] : a }", "for i in 1..3 { for j in i..3 { Q -> W[j] : a } }"]
    {
        assert!(!checked(sound).err.contains("warning"), "{sound}");
    }
}

#[test]
fn a_definition_in_any_file_may_have_the_name_of_a_function() {
    let folder = Folder::new();
    folder.write("lib.gt", "def Pick = var v: 0..1 = 0 . ( P -> Q : a . v := 1 + xor(1, 2) );");
    folder.write("main.gt", "import \"lib.gt\"; def xor(i, j) = P -> Q : b(i, j); Pick");
    folder.run("project main.gt --automaton").exits(0).says("P -> Q : b(1,2)");
}

#[test]
fn an_array_has_any_number_of_indices() {
    are_the_same(
        "var x[1..2][0..1][3..3]: 0..9 = 7 . x[2][0][3] := 1 . P -> Q : at(i: 1..2) . x[i][1][3] := 2 .
         Q -> P : all(x[1][0][3], x[1][1][3], x[2][0][3], x[2][i - 1][3])",
        "( P -> Q : at(1) . Q -> P : all(7, 2, 1, 1) + P -> Q : at(2) . Q -> P : all(7, 7, 1, 2) )",
    );
    let with = |step: &str| {
        pipe("check -", format!("var x[1..2][1..3]: bool = false . P -> Q : m(j: 1..4) . {step}"))
    };
    with("x[1][j] := true").exits(2).says("index number 2 runs through 1..3").says("the index = 4");
    with("x[1] := true").exits(2).says("`x[i][i]`");
    with("Q -> P : m(x[1, 2])").exits(2).says("brackets of its own");

    let mesh =
        "param n = 3; var sent[1..n][1..n]: bool = false . sent[2][n] := true . P -> Q : go .
        for i in 1..n { for j in 1..n { R -> W[i][j] : m(sent[i][j]) } }";
    pipe("check - -D n=2..10^6", mesh).exits(0);
    let hidden = mesh.replace("go .", "go(b: bool) . sent[1][2] := b .");
    pipe("check - -D n=10^6", hidden)
        .exits(1)
        .says("sent[1][2] = true")
        .says("sent[2][1000000] = true");
}

#[test]
fn a_name_that_every_arm_binds_stays_bound() {
    let told = "( P -> Q : a(0) . Q -> R : c(0) + P -> Q : a(1) . Q -> R : c(1) + P -> Q : b . Q -> R : c(1) )";
    for arms in [
        "( P -> Q : a(x: 0..1) + P -> Q : b . let x: 0..1 = 1 )",
        "( P -> Q : b . let x = 1 + P -> Q : a(x: 0..1) . skip )",
        "( P -> Q : a(y: 0..1) . ( if y == 0 then let x = 0 else let x = 1 ) + P -> Q : b . let x = 1 )",
        "( ( sum x in 0..1 . P -> Q : a(x) ) . Nothing + P -> Q : b . let x = 0 . let x = x + 1 )",
        "( P -> Q : a(y: 0..1) . var x: 0..1 = 1 - y + P -> Q : b . var x: 0..1 = 0 ) . x := 1 - x",
        "( P -> Q : a(y: 0..1) . var z[1..2]: 0..1 = y + P -> Q : b . var z[1..2]: 0..1 = 1 ) . let x = z[2]",
        "concurrently { P -> Q : a(x: 0..1) + P -> Q : b . let x = 1 }",
    ] {
        are_the_same(&format!("def Nothing = skip; {arms} . Q -> R : c(x)"), told);
    }
    are_the_same(
        "( P -> Q : a . let k = 1 + P -> Q : b . let k = 2 + P -> Q : c . 0 + P -> Q : d . end ) . Q -> W[k] : m",
        "( P -> Q : a . Q -> W[1] : m + P -> Q : b . Q -> W[2] : m + P -> Q : c + P -> Q : d )",
    );
}

#[test]
fn a_name_from_outside_is_not_hidden_by_the_arms() {
    let arms = "( P -> Q : a(x: 0..1) + P -> Q : b(x: 0..1) )";
    let plain = |rest: &str| format!("( P -> Q : a(y: 0..1) + P -> Q : b(y: 0..1) ) . {rest}");
    for (text, rest) in [
        ("let x = 7 . ARMS . Q -> R : c(x)", "Q -> R : c(7)"),
        ("def F = ARMS . Q -> R : c(x); param x = 7; F", "Q -> R : c(7)"),
        ("def F = ARMS . Q -> R : c(x == x); type T = { x }; F", "Q -> R : c(1)"),
        ("def F(role A) = Q -> A : c; ARMS . F(x) . F(x[1])", "Q -> x : c . Q -> x[1] : c"),
        (
            "def x = Q -> R : d; ARMS . ( Q -> R : c . let v = 1 + x )",
            "( Q -> R : c + Q -> R : d )",
        ),
    ] {
        are_the_same(&text.replace("ARMS", arms), &plain(rest));
    }
}

#[test]
fn a_use_that_passes_over_the_arms_is_warned_of() {
    let arms = "( P -> Q : a(x: 0..1) . Q -> P : e(x) + P -> Q : b(x: 0..1) )";
    for (text, is_warned_of) in [
        ("let x = 1 . ARMS . Q -> P : c(x)", true),
        ("ARMS . Q -> P : c(x) . ARMS . Q -> P : d . Q -> P : c(x)", true),
        ("ARMS . Q -> P : c(x)", false),
        ("let x = 1 . ARMS . let x = 2 . Q -> P : c(x)", false),
        ("let x = 1 . ( P -> Q : a(x: 0..1) + P -> Q : b ) . Q -> P : c(x)", false),
    ] {
        let run = pipe("check -", text.replace("ARMS", arms)).exits(0);
        assert_eq!(run.err.contains("the `x` from before the arms"), is_warned_of, "{text}");
    }
}

#[test]
fn a_name_that_has_no_value_says_why() {
    for (text, cause, fix) in [
        (
            "L -> F[1..3] : m(x: u8) . F[1] -> L : e(x)",
            "each member of F gets its own `x`",
            "L -> F[2..n] : m(x)",
        ),
        (
            "F[1..3] -> L : m(x: u8) . L -> C : e(x)",
            "each member of F picks its own `x`",
            "for i in 1..n",
        ),
        ("for i in 1..3 { P -> Q : m(x: u8) } . Q -> P : e(x)", "each lap", "before the loop"),
        ("( P -> Q : a(x: u8) + P -> Q : b ) . Q -> P : e(x)", "not every arm", "let x ="),
        ("( P -> Q : a(x: u8) + P -> Q : b(x: u16) ) . Q -> P : e(x)", "not every arm", "one type"),
        ("( let k = 1 . P -> Q : a(x: 0..k) ) . Q -> P : e(x)", "not every arm", "one type"),
        ("P -> Q : e(x) . Q -> P : m(x: u8)", "bound only later", "bind it first"),
        (
            "def F = P -> Q : m(x: u8); F . Q -> P : e(x)",
            "its own branch or definition",
            "argument",
        ),
    ] {
        pipe("check -", text).exits(2).says("`x` has no value here").says(cause).says(fix);
    }
    let in_a_block =
        "concurrently { ( P -> Q : a . let k = 1 + P -> Q : b . let k = 2 ) . R -> W[k] : m }";
    pipe("check -", in_a_block).exits(2).says("in a block");
}

#[test]
fn a_member_finds_its_partner_under_xor_and_its_own_element_of_a_table() {
    let cube = "param n = 8; def Stage(d) = if d >= n then skip else
        ( concurrently { for i in 0..n - 1 { R[i] -> R[xor(i, d)] : sum[log2(d)](a: u32) } } . Stage(2 * d) ); Stage(1)";
    pipe("check - -D n=2^20 --stats --timeout 100", cube).exits(0).says("by a summary");
    let with_gaps = cube.replace("{ R[i] ->", "{ if xor(i, d) >= n then skip else R[i] ->");
    pipe("check - -D n=2..10^6 --timeout 100", with_gaps).exits(0);
    let table = "param n = 3; var cell[1..n][1..n]: u8 = 0 .
        for i in 1..n { for j in 1..n { C -> W[i][j] : put(v: u8) . cell[i][j] := v } } .
        for i in 1..n { for j in 1..n { W[i][j] -> C : echo(cell[i][j]) } }";
    pipe("check - -D n=2..10^6", table).exits(0);
    pipe("check - -D n=3", table.replace("echo(cell[i][j])", "echo(cell[j][i])")).exits(1);
}

#[test]
fn a_table_that_only_data_indexes_may_have_any_size() {
    let store = |bits: u32| {
        format!(
            "type I = 0..2^{bits} - 1; var cell[0..2^{bits} - 1][0..2^{bits} - 1]: u8 = 0 .
            mu t . ( P -> Q : put(a: I, b: I, v: u8) . cell[a][b] := v . t + P -> Q : ask(a: I, b: I) . Q -> P : tell(cell[a][b]) . t )"
        )
    };
    pipe("check -", store(64)).exits(0);
    pipe(
        "check -",
        store(32)
            .replace("v: u8", "v: 0..1")
            .replace("Q -> P : tell", "Q -> R : go . R -> P : tell"),
    )
    .exits(1);
    pipe("generate - --role Q --endpoint", store(32)).exits(0);
    pipe("generate - --role Q --endpoint", store(64)).exits(3).says("--target python");
}

#[test]
fn the_first_arms_that_bind_a_name_give_it_to_all_that_follow() {
    let arms =
        |value: u8| format!("( P -> Q : a . let x = {value} + P -> Q : b . let x = {value} )");
    let plain = "( P -> Q : a + P -> Q : b )";
    are_the_same(
        &format!(
            "{plain} . {} . Q -> R : c(x) . {} . Q -> R : c(x) . {plain} . Q -> R : c(x)",
            arms(1),
            arms(2)
        ),
        &format!(
            "{plain} . {plain} . Q -> R : c(1) . {plain} . Q -> R : c(1) . {plain} . Q -> R : c(1)"
        ),
    );
}
