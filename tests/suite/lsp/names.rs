//! Hover, definitions, outlines and completion.

use serde_json::{Value, json};

use super::client::{Client, uri};
use super::{holds, place, start};
use crate::common::*;

const SHOP: &str = "import \"lib/money.gt\";
param n = 3; param half = n / 2;
type Vote = { yes, no };
def Pay(role From, sum_: Price) = From -> Bank : pay(sum_);
/* 𝔪 */ Büyer -> Shop : ask(x: Price where x < half) .
( Shop -> Büyer : a(y: Vote) . let x = 1 . Refund(x) + Shop -> Büyer : b(y: Vote) ) .
for i in 1..n { Shop -> W[i] : tell(y == no, i) } .
mu again . ( Büyer -> Shop : more . again + Büyer -> Shop : stop . Pay(Büyer, x) )";
const MONEY: &str = "type Price = 0..99;\ndef Refund(k) = Shop -> Bank : back(k);";

struct Open {
    client: Client,
    folder: Folder,
    uri: String,
    text: String,
}

impl Open {
    fn new(name: &str, text: &str) -> Open {
        let (mut client, folder) = (Client::start("-D n=8"), Folder::new());
        folder.write("lib/money.gt", MONEY);
        folder.write(
            "a/Lib.scr",
            "module a.Lib;\naux global protocol Bye(role X, role Y) { bye() from X to Y; }",
        );
        let uri = uri(&folder.path(name));
        client.open(&uri, text);
        Open { client, folder, uri, text: text.to_owned() }
    }

    fn ask(&mut self, what: &str, at: &str) -> Value {
        self.client.ask_at(what, &self.uri, place(&self.text, at))
    }

    /// Asserts that each first text starts with a name that is declared at the start of the second.
    #[track_caller]
    fn leads(&mut self, pairs: &[(&str, &str)]) {
        for (mention, declaration) in pairs {
            let found = self.ask("definition", mention);
            assert_eq!(
                (&found["uri"], start(&found["range"])),
                (&json!(self.uri), place(&self.text, declaration)),
                "{mention}"
            );
        }
    }

    /// Puts `typed` for the first `old`, and lists the completions after it.
    fn completions(&mut self, old: &str, typed: &str) -> String {
        let marked = self.text.replacen(old, &format!("{typed}§"), 1);
        self.client.change(&self.uri, json!({ "text": marked.replace('§', "") }));
        let items = self.client.ask_at("completion", &self.uri, place(&marked, "§"));
        let mut labels = Vec::from_iter(
            items.as_array().unwrap().iter().map(|it| it["label"].as_str().unwrap()),
        );
        labels.sort_unstable();
        labels.join(" ")
    }

    fn outline(&mut self) -> String {
        fn spelt(symbols: &Value) -> String {
            let each = symbols.as_array().unwrap().iter().map(|it| {
                let children = it.get("children").map(|all| format!("({})", spelt(all)));
                it["name"].as_str().unwrap().to_owned() + &children.unwrap_or_default()
            });
            Vec::from_iter(each).join(" ")
        }
        spelt(
            &self
                .client
                .ask("textDocument/documentSymbol", json!({ "textDocument": { "uri": self.uri } }))
                ["result"],
        )
    }
}

#[test]
fn a_name_leads_to_its_declaration_also_in_an_import() {
    let mut open = Open::new("shop.gt", SHOP);
    open.leads(&[
        ("half)", "half ="),
        ("x) +", "x = 1"),
        ("x) )", "x: Price"),
        ("y == no", "y: Vote"),
        ("no, i", "no }"),
        ("i) }", "i in"),
        ("again +", "again ."),
        ("Pay(B", "Pay(role"),
        ("From ->", "From,"),
        ("Büyer, x", "Büyer -> Shop : ask"),
    ]);
    let library = json!(uri(&open.folder.path("lib/money.gt").canonicalize().unwrap()));
    for (mention, declaration) in [("Refund", "Refund"), ("Price)", "Price"), ("lib/", "type")] {
        let found = open.ask("definition", mention);
        assert_eq!((&found["uri"], start(&found["range"])), (&library, place(MONEY, declaration)));
    }
    assert!(open.ask("definition", "𝔪").is_null());
    assert_eq!(open.outline(), "n half Vote(yes no) Pay(From) Bank Büyer Shop W again");
}

#[test]
fn a_hover_shows_a_type_a_value_or_a_small_machine() {
    let mut open = Open::new("shop.gt", SHOP);
    for (name, parts) in [
        ("x) )", &["x: Price", "type Price = 0..99"][..]),
        ("half)", &["param half = n / 2", "n = 8", "half = 4"]),
        ("no, i", &["type Vote = { yes, no }"]),
        ("i) }", &["for i in 1..n"]),
        ("Pay(B", &["def Pay(role From, sum_: Price)"]),
        ("W[i]", &["role W", "Shop ? tell("]),
    ] {
        holds(&open.ask("hover", name)["contents"]["value"], parts);
    }
    let long = String::from_iter((0..100).map(|it| format!("P -> Q : m{it} . "))) + "0";
    assert_eq!(
        Open::new("long.gt", &long).ask("hover", "Q")["contents"]["value"],
        "```\nrole Q\n```"
    );
}

#[test]
fn completion_offers_what_can_stand_there_in_a_file_that_is_half_typed() {
    let mut open = Open::new("shop.gt", SHOP);
    assert_eq!(open.completions("Shop : ask(x: Price where x < half)", ""), "Bank Büyer Shop W");
    assert_eq!(open.completions("Bank : pay(sum_)", "B"), "Bank Büyer From Shop W");
    assert_eq!(open.completions("tell(y == no, i)", ""), "a ask b back more pay stop");
    assert_eq!(open.completions("Price where x < half", ""), "Price Vote half n");
    assert_eq!(open.completions("y == no, i", "1 + "), "Bank Büyer Shop W half i n no x y yes");
    assert_eq!(open.completions("Pay(Büyer, x)", "Pa"), "Bank Büyer Pay Refund Shop W again x y");
}

#[test]
fn the_other_notations_have_their_names_too() {
    let scribble = "module a.Main; import a.Lib as L;
        global protocol Ask(role A, role B) { rec More { q(x: int) from A to B; r(y: int{y > x}) from B to A; continue More; } }
        global protocol All(role B, role A) { hi() from B to A; do L.Bye(A, B); do Ask(B, A); }";
    let mut open = Open::new("a/Main.scr", scribble);
    open.leads(&[
        ("A to B", "A, role B"),
        ("A; do L", "A) { hi"),
        ("x})", "x: int"),
        ("More; }", "More {"),
        ("Ask(B", "Ask(role"),
    ]);
    holds(&open.ask("definition", "L.Bye")["uri"], &["a/Lib.scr"]);
    holds(&open.ask("hover", "A to B")["contents"]["value"], &["role A", "B ! q("]);
    assert_eq!(open.outline(), "Ask(A B More) All(B A)");
    assert_eq!(open.completions("A; do L.Bye(A, B);", ""), "A B");

    let sprout = "Initial state: (0)\nInitial register assignments: r=0\n(0) a->b:v{r'=v} (1)\n(1) b->c:v{v=r+1} (2)\nFinal states: (2)";
    let mut open = Open::new("relay.sprout", sprout);
    open.leads(&[("r'", "r=0"), ("v=r", "v{v"), ("(1)\n", "(1) b"), ("b->c", "b:v")]);
    assert_eq!(open.outline(), "r (0) a b (1) c (2)");

    let mut open =
        Open::new("echo.global", "rec t . a -> b { ping . b -> a { pong . t }, quit . end }");
    open.leads(&[("t }", "t . a"), ("a {", "a -> b")]);
    assert_eq!(open.completions("a { pong . t }, quit . end }", ""), "a b");
}
