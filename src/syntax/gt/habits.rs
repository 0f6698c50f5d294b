//! Knows how other languages write what `.gt` writes otherwise, so that a syntax error can say what to write.

use crate::support::failure::Failure;
use crate::syntax::scanner::Cursor;

const ARROW: &str = "an arrow is written `->`, and the sender comes first";
const LOOP: &str =
    "a loop that may go on for ever is written `mu t . ( P -> Q : more . t + P -> Q : stop )`";
const CHOICE: &str = "a choice is written `( P -> Q : a . rest + P -> Q : b . rest )`";
const WHERE: &str =
    "a condition on values stands inside the brackets, as in `m(x: 0..9 where x > 2)`";
const RANGE: &str = "a range is written `low..high`, and holds both ends";
const ALL: &str = "to reach all members of a family, write `P -> W[1..n] : m`";
const SET: &str = "a variable is set by `x := x + 1`, or `bid[i] := b`";
const TRAILING: &str = "a `.` stands between two steps: remove this one, or add a step after it";
const PARAMETER: &str = "a constant is written `param n = 3;`, before the protocol";
const ENUMERATION: &str = "an enumeration is written `type Vote = { yes, no };`";
const TYPED: &str = "a name gets its type where it is bound: `var x: u8 = 0 .`, `P -> Q : m(x: u8)` or `def F(x: u8) = body;`";
const COMMENT: &str = "a comment is written `// text` or `/* text */`";

/// Each row has the token before an error, the one at it and the one after it, with `_` for any, `9` for a number and `$` for
/// the end of the file. Its alternatives are parted by spaces. The first row that fits gives the help.
const HABITS: &[[&str; 4]] = &[
    ["_", "-", ">", ARROW],
    ["_", "<", "-", ARROW],
    ["_", "-", "->", ARROW],
    ["_", "#", "_", COMMENT],
    ["_", "-", "-", COMMENT],
    ["+ -", "= +", "_", SET],
    [".", ". ) } ; + else $", "_", TRAILING],
    ["..", ". = <", "_", RANGE],
    ["->", "*", "_", ALL],
    ["[", "* ] ..", "_", ALL],
    ["*", "*", "_", "a power is written `2^n`, and takes no data"],
    ["<", ">", "_", "inequality is written `!=`"],
    ["<", "<", "_", "there is no shift: write `x * 2^k`"],
    [">", ">", "_", "there is no shift: write `x / 2^k`"],
    ["_", "?", "_", "a conditional value is written `if c then a else b`"],
    ["_", "xor", "_", "`xor` is a function: write `xor(a, b)`"],
    [
        "_",
        "step by",
        "9 -",
        "a loop moves by 1: write `for k in 0..n / 2 { let i = 2 * k . body }`",
    ],
    ["_", "mod", "_", "the remainder is written `%`"],
    ["_", "elif elsif", "_", "write `else if`"],
    ["const define", "_", "=", PARAMETER],
    ["enum", "_", "_", ENUMERATION],
    ["role roles", "_", "; ,", "a role needs no declaration: name it in a message"],
    ["while loop rec repeat continue goto", "_", "_", LOOP],
    ["choice choose either select", "_", "_", CHOICE],
    [":", "{", "_", CHOICE],
    [
        "require ensure invariant assume",
        "_",
        "_",
        "`assert c` demands that `c` holds, and `when c .` takes a branch only if it does",
    ],
    [
        "forall all",
        "_",
        "in",
        "to assert something of each index, write `for i in 1..n { assert c }`",
    ],
    [")", "where", "_", WHERE],
];

/// Where none of those fits, each row here has the first word of what was expected, and the token that was found.
const MIX_UPS: &[[&str; 3]] = &[
    ["`)` `}` `->` the", ":", TYPED],
    ["the", "=", "a definition starts with `def`, and stands before the protocol"],
    ["`)` `..`", "if", WHERE],
    ["`]`", "to", RANGE],
    ["`)` `}`", ") }", "close the inner bracket first"],
    [
        "`then`",
        ".",
        "a guarded branch is written `when c . branch`, and a condition `if c then a else b`",
    ],
    ["`=`", "[", "only a variable can be an array, as in `var seen[1..n]: bool = false .`"],
];

fn fits((pattern, token): (&&str, &str)) -> bool {
    pattern.split(' ').any(|alternative| match alternative {
        "_" => true,
        "9" => token.starts_with(|it: char| it.is_ascii_digit()),
        "$" => token.is_empty(),
        _ => alternative == token,
    })
}

/// Gives a syntax error at the cursor the help that its tokens call for, if they call for any.
pub(super) fn explained(mut failure: Failure, cursor: &Cursor) -> Failure {
    let Failure::Invalid(error) = &mut failure else { return failure };
    let is_at_the_cursor = error.labels.first().is_some_and(|it| it.0 == cursor.token.span);
    let Some(expected) = error.title.strip_prefix("expected ").filter(|_| is_at_the_cursor) else {
        return failure;
    };
    let tokens = [cursor.last_text, cursor.token.text, cursor.second.text];
    let words = [expected.split([' ', ',']).next().unwrap_or_default(), cursor.token.text];
    let habit = HABITS.iter().find(|row| row.iter().zip(tokens).all(fits));
    let mix_up = MIX_UPS.iter().find(|row| row.iter().zip(words).all(fits));
    if let Some(&help) = habit.map(|[.., help]| help).or(mix_up.map(|[.., help]| help)) {
        error.help = Some(help.to_owned());
    }
    failure
}
