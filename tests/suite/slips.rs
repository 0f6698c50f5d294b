//! What a user is told after each usual slip.

use crate::common::*;

/// Each row has a text, and then a piece of the help that it gets.
const SLIPS: &str = r#"
P -> Q : m ; Q -> P : n                         | steps are joined by `.`
P <- Q : m                                      | the sender comes first
P --> Q : m                                     | an arrow is written
P => Q : m                                      | `P -> Q : label`
P -> Q : m .                                    | remove this one
for i in 1..3 { P -> W[i] : m . }               | remove this one
P -> Q : pre-commit                             | letters, digits and `_`
P -> Q : m -- why                               | `// text`
P -> Q : m(x: U32)                              | did you mean `u32`?
P -> Q : m(x: String)                           | = opaque;
P -> Q : m("hi")                                | no strings
P -> Q : m(x: 0...9)                            | holds both ends
P -> Q : m(x: 0..9) where x > 2                 | inside the brackets
P -> Q : m(x: 0..9 where x <> 2)                | `!=`
P -> Q : m(x: 0..9 where x => 2)                | `>=`
P -> Q : m(x: u8, y: 0..x)                      | where y <= x
P -> Q : m(x: u8, x << 1)                       | no shift
P -> Q : m(x: u8, x ^ 1)                        | `xor(a, b)`
P -> Q : m(x: u8, x xor 1)                      | `xor(a, b)`
P -> Q : m(x: u8, log(x))                       | `log2(a)`
P -> Q : m(x: u8, x > 1 ? 1 : 0)                | `if c then a else b`
P -> Q : m(x: u8) . x := 1                      | copy it into a variable
P -> Q : m(k: 1..3) . P -> W[k] : m             | where i == k
P -> Q : m(k: 1..3) . P -> W[1..k] : m          | if i <= k
P -> Q : m(k: u8) . require k > 0               | `assert c`
P -> Q : m(k: u8) . assert forall i in 1..3     | { assert c }
var x: u8 = 0 . x += 1                          | `x := x + 1`
var x[1..3]: u8 = 0 . x[1] = 2                  | `bid[i] := b`
const n = 3; P -> Q : m                         | `param n = 3;`
enum V { a, b }; P -> Q : m                     | { yes, no }
role P; P -> Q : m                              | needs no declaration
for (i in 1..3) { P -> W[i] : m }               | no brackets round its head
for i in 1..=3 { P -> W[i] : m }                | holds both ends
for i in 0..8 step 2 { P -> W[i] : m }          | let i = 2 * k
for i in 1..3 { P -> W(i) : m }                 | `W[i]`
sum i in 3 downto 1 . P -> W[i] : m             | only a loop counts down
P -> W[*] : m                                   | W[1..n]
P -> W[1..3] : m . W[i] -> P : r                | for i in 1..n
while true { P -> Q : m }                       | mu t .
mu t . ( P -> Q : m . t + P -> Q : s . break )  | `skip` goes on
choice at P { P -> Q : a } or { P -> Q : b }    | a choice is written
{ P -> Q : a + P -> Q : b }                     | grouped by `( )`
mu step . P -> Q : m step                       | steps are joined by `.`
def F = P -> Q : m F                            | a definition ends with `;`
F(i) = P -> Q : m; F(1)                         | starts with `def`
P -> Q : m . ( ok: bool = true )                | `var x: u8 = 0 .`
let x = 0 . x := 1                              | write `var` for its `let`
let x[1..3]: u8 = 0                             | only a variable can be an array
P -> Q : m(x: u8 if x > 2)                      | where x > 2
( if 1 < 2 . P -> Q : a + P -> Q : b )          | `when c . branch`
for i in 1..3 { ( P -> W[i] : m }               | the inner bracket
P -> W[1 to 3] : m                              | `low..high`
P -> W[7 mod 3] : m                             | `%`
if 1 < 2 then P -> Q : a elif 2 < 3 then skip   | `else if`
"#;

#[test]
fn the_help_after_a_slip_says_what_to_write() {
    for row in SLIPS.trim().lines() {
        let (text, help) = row.split_once(" | ").unwrap();
        let run = pipe("check - --language gt", text).exits(2);
        assert!(run.err.split("help:").nth(1).unwrap().contains(help), "{row}\n{}", run.err);
    }
}

#[test]
fn a_member_without_its_index_is_warned_of() {
    pipe("check -", "P -> W[1..3] : m . W -> P : r")
        .exits(0)
        .says("`W` and `W[i]` are different roles");
    let passed =
        pipe("check -", "def All(role F) = P -> F[1..3] : m; All(W) . W[1] -> P : r").exits(0);
    assert!(!passed.err.contains("warning"));
}

#[test]
fn a_large_expansion_is_blamed_on_recursion_only_if_there_is_some() {
    let help = |text: &str| pipe("project - --format kmc --max-expansion 1000", text).exits(3).err;
    let looping = help("def Send(i) = C -> W[i] : m; for i in 1..10^8 { Send(i) }");
    assert!(looping.contains("try smaller sizes") && !looping.contains("recursion"), "{looping}");
    assert!(
        help("def Send(i) = C -> W[i] : m . Send(i + 1); Send(1)")
            .contains("every recursion on an index")
    );
}
