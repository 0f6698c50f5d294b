//! Errors and verdicts as one types, and what must not end the server.

use std::process::Command;

use serde_json::{Value, json};

use super::client::{Client, uri};
use super::{holds, place, start};
use crate::common::*;

const RACE: &str = "param n = 3; // größe
( P -> Q : o . Q -> R : o . P -> R : o . 0
+ P → Q : 𝔪é . P -> R : o . Q -> R : o . 0 )";

fn replacing(text: &str, old: &str, new: &str) -> Value {
    let (line, character) = place(text, old);
    let end = json!({ "line": line, "character": character + old.encode_utf16().count() });
    json!({ "range": { "start": { "line": line, "character": character }, "end": end }, "text": new })
}

#[test]
fn a_conflict_has_both_places_and_its_run_and_goes_with_the_edit_that_mends_it() {
    let mut client = Client::start("");
    for (number, text) in
        [RACE.to_owned(), RACE.replace('\n', "\r\n"), format!("\u{feff}{RACE}")].iter().enumerate()
    {
        let file = &format!("untitled:Untitled-{number}");
        let version = client.open(file, text);
        let all = client.diagnostics(version, |all| !all.is_empty());
        holds(
            &all[0]["message"],
            &[
                "not implementable for n = 3: R cannot tell",
                "line 2: here R must first",
                "R receives `o` from P",
                "help:",
            ],
        );
        let places = ["P -> R : o . Q", "Q -> R : o . P"].map(|it| place(text, it));
        assert_eq!([0, 1].map(|it| start(&all[it]["range"])), places);
        assert_eq!(
            [0, 1].map(|it| start(&all[0]["relatedInformation"][it]["location"]["range"])),
            places
        );

        let version = client
            .change(file, replacing(text, "P -> R : o . Q -> R : o", "P -> R : x . Q -> R : x"));
        assert_eq!(client.verdict(version)["message"], "implementable for n = 3");
        let version = client.change(file, replacing(text, "𝔪é", "𝔪é(zz)"));
        let (line, column) = place(text, "𝔪é");
        assert_eq!(start(&client.verdict(version)["range"]), (line, column + 4));
    }
}

#[test]
fn every_notation_gets_its_verdicts_under_the_flags_of_the_server() {
    let (mut client, folder) =
        (Client::start("-D K=2..50 -D other=1 --network mailbox"), Folder::new());
    let scribble = "global protocol One(role A, role B) { hi() from A to B; }
        global protocol Many(role M, role W) { ask() from M[1] to W[1,K]; foreach W[I:1,K] { ok() from W[I] to M[1]; } }";
    let version = client.open(&uri(&folder.path("a b.scr")), scribble);
    let all = client.diagnostics(version, |all| all.len() > 1);
    assert_eq!(start(&all[0]["range"]), place(scribble, "One"));
    holds(&all[1]["message"], &["not implementable with K = 2"]);
    for (name, text, expected) in [
        (
            "s.txt",
            "Initial state: (0)\nInitial register assignments: r=0\n(0) a->b:v{r'=v} (1)\nFinal states: (1)",
            "integers fit",
        ),
        (
            "b.global",
            "rec t . a -> b { more . t, stop . end }",
            "implementable on the network mailbox",
        ),
        ("c.gt", "P -> Q : m(x: u8) . assert x < 200", "there, x = "),
    ] {
        let version = client.open(&uri(&folder.path(name)), text);
        holds(&client.verdict(version)["message"], &[expected]);
    }
    let version =
        client.open("untitled:loop", "param n = 3; P -> Q : go . for i in n..1 { P -> W[i] : m }");
    assert_eq!(client.diagnostics(version, |all| !all.is_empty())[0]["severity"], 2);
}

#[test]
fn the_unsaved_text_of_an_import_counts_until_it_is_closed() {
    let (mut client, folder) = (Client::start(""), Folder::new());
    let (saved, main) =
        ("def Ask = P -> Q : ask;", "// main\nimport \"../lib/ask.gt\";\nAsk . Q -> P : ok");
    folder.write("lib/ask.gt", saved).write("app/main.gt", "");
    let library = &uri(&folder.path("lib/ask.gt"));
    let version = client.open(&uri(&folder.path("app/main.gt")), main);
    assert_eq!(client.verdict(version)["severity"], 3);

    let own = client.open(library, "def Ask = P -> P : ask;");
    assert!(client.diagnostics(own, |_| true).is_empty(), "a library needs no protocol");
    let error = &client.diagnostics(version, |all| all.iter().any(|it| it["severity"] == 1))[0];
    holds(&error["message"], &["P sends to itself", "ask.gt:1"]);
    assert_eq!(
        (start(&error["range"]).0, &error["relatedInformation"][0]["location"]["uri"]),
        (1, &json!(library))
    );

    client.notify("textDocument/didClose", json!({ "textDocument": { "uri": library } }));
    assert_eq!(client.verdict(version)["severity"], 3);
}

#[test]
fn an_edit_cancels_a_slow_check_and_the_time_limit_ends_one() {
    let slow = read(&format!("{FAMILIES}/gk.gt"));
    // A new check waits for the one before, which would take an hour if it were not cancelled.
    let mut client = Client::start("--engine explicit -D k=60 --timeout 3600 --max-memory 100000");
    let version = client.open("untitled:slow", &slow);
    assert!(client.diagnostics(version, |_| true).is_empty());
    std::thread::sleep(std::time::Duration::from_millis(100));
    let version = client.change("untitled:slow", json!({ "text": "P -> Q : m" }));
    assert_eq!(client.verdict(version)["message"], "implementable");

    let mut client = Client::start("--engine explicit -D k=60 --timeout 0.3");
    let version = client.open("untitled:slow", &slow);
    holds(&client.verdict(version)["message"], &["undecided: the time limit"]);
}

#[test]
fn nothing_malformed_ends_the_server() {
    let mut client = Client::bare("");
    assert_eq!(client.ask("textDocument/hover", json!({}))["error"]["code"], -32002);
    client.ask("initialize", json!(7));
    let deep = "[".repeat(100_000);
    for (body, code) in [
        (&b"{ no json"[..], -32700),
        (b"\xff\xfe", -32700),
        (b"", -32700),
        (deep.as_bytes(), -32700),
        (b"[1, 2]", -32600),
        (br#"{"id": 1.5, "method": "shutdown"}"#, -32600),
        (br#"{"id": "x", "method": 3}"#, -32600),
        (br#"{"id": "x", "method": "textDocument/hover"}"#, -32602),
        (br#"{"id": "x", "method": "textDocument/rename"}"#, -32601),
    ] {
        client.send(body);
        assert_eq!(
            client.next(|it| it["error"].is_object())["error"]["code"],
            code,
            "{}",
            String::from_utf8_lossy(body)
        );
    }
    client.write(
        b"noise\r\n\r\nContent-Length: many\r\n\r\n{}Content-Length: 99999999999999\r\n\r\n",
    );
    client.notify("textDocument/didOpen", json!({ "textDocument": 3 }));
    client.change("file:///never/opened.gt", json!({ "text": "" }));
    let file = "file:///no/such/%FF%20folder/a.gt";
    client.open(file, "P -> Q : 𝔪");
    let far = |line: u32, character: u32| json!({ "line": line, "character": character });
    client
        .change(file, json!({ "range": { "start": far(0, 10), "end": far(0, 10) }, "text": "a" }));
    let version = client.change(
        file,
        json!({ "range": { "start": far(u32::MAX, 7), "end": far(0, u32::MAX) }, "text": "b" }),
    );
    assert_eq!(client.verdict(version)["message"], "implementable");
    assert_eq!(client.ask_at("hover", file, (0, 9))["range"]["end"]["character"], 13);
    assert!(client.ask_at("definition", file, (4_000_000_000, 0)).is_object());

    assert!(client.ask("shutdown", Value::Null)["result"].is_null());
    assert_eq!(client.ask("textDocument/hover", json!({}))["error"]["code"], -32600);
    client.notify("exit", Value::Null);
    assert_eq!(client.server.wait().unwrap().code(), Some(0));
    pipe("lsp", "Content-Length: 10\r\n\r\n{").exits(1);
}

/// Types each text one character at a time, and asks about the place where that has got to.
fn survives_each_prefix(texts: &[(String, String)]) {
    let (mut client, mut count) = (Client::start("--timeout 0.05"), 0);
    for (name, text) in texts {
        let file = &format!("file:///typed/{name}");
        client.open(file, "");
        let mut cursor = (0, 0);
        for character in text.chars() {
            let at = json!({ "line": cursor.0, "character": cursor.1 });
            let version = client
                .change(file, json!({ "range": { "start": at, "end": at }, "text": character }));
            cursor = if character == '\n' {
                (cursor.0 + 1, 0)
            } else {
                (cursor.0, cursor.1 + character.len_utf16())
            };
            let all = client.diagnostics(version, |_| true);
            assert!(
                !json!(all).to_string().contains("a fault in sympst"),
                "{name} at {cursor:?}: {all:?}"
            );
            count += 1;
            client.ask_at(
                ["completion", "definition", "completion", "hover"][count % 4],
                file,
                cursor,
            );
        }
        assert!(client.ask("textDocument/documentSymbol", json!({ "textDocument": { "uri": file } }))["result"].is_array());
        client.notify("textDocument/didClose", json!({ "textDocument": { "uri": file } }));
    }
    assert!(count > 1500, "{count}");
}

#[test]
fn no_prefix_of_a_family_ends_the_server() {
    let files = std::fs::read_dir(format!("{ROOT}/{FAMILIES}"))
        .unwrap()
        .map(|it| it.unwrap().file_name().display().to_string());
    survives_each_prefix(&Vec::from_iter(
        files.map(|name| (name.clone(), read(&format!("{FAMILIES}/{name}")))),
    ));
}

#[test]
fn no_prefix_of_another_notation_ends_the_server() {
    let manual = read("docs/notations.md");
    let files = manual.split("<!-- file: ").skip(1).map(|rest| {
        let (name, rest) = rest.split_once(" -->\n```\n").unwrap();
        (name.to_owned(), rest.split_once("```").unwrap().0.to_owned())
    });
    let others = [
        (
            "a.global",
            "# café\nμ(t)( a→b:{ l(Int) . μs . b→a:{ m . s, n . t }, r(a&{x . end}) . end } )",
        ),
        (
            "b.scr",
            "module a.B; import a.C as D; type <j> \"x\" from \"y\" as T;\n(* c *) aux global protocol P<sig M>(role A, role B as C) @\"A[x: int = 0]\" { M from A to C; @\"x > 0\" par { m(T) from A to C; } and { n(y: D.U) from C to A; } rec X [k<A>: int = 0] { continue X [k + 1]; } do D.Q<M>(C, A); @\"A[1]\" }",
        ),
        (
            "c.gt",
            "import \"c.gt\"; type K = opaque; type V = { é, b }; def F(role A, k: K) = A -> Q : m(k);\nvar t[1..2][1..2]: V = b . μt . ( P -> Q : a(x: K) + P -> Q : b(x: K) ) . F(P, x) . assert t[1][xor(1, 3)] == é . for i in 2 downto 1 { t[i][i] := b } . t",
        ),
    ];
    survives_each_prefix(&Vec::from_iter(
        files.chain(others.map(|(name, text)| (name.to_owned(), text.to_owned()))),
    ));
}

#[test]
#[ignore = "needs Neovim"]
fn neovim_shows_a_race_until_it_is_edited_away() {
    let folder = Folder::new();
    folder
        .write("race.gt", RACE)
        .write("Hello.scr", "global protocol Hello(role Ann, role Bo) { hi() from Ann to Bo; }");
    let mut editor = Command::new(std::env::var("NEOVIM").unwrap_or("nvim".to_owned()));
    editor.current_dir(folder.path("")).env("SYMPST", BINARY).env("ROOT", ROOT);
    editor.envs(
        ["XDG_CACHE_HOME", "XDG_STATE_HOME", "XDG_DATA_HOME"].map(|it| (it, folder.path("home"))),
    );
    let setup = "lua vim.opt.runtimepath:append(vim.env.ROOT .. '/editors/nvim') vim.g.sympst_command = { vim.env.SYMPST, 'lsp' }";
    editor.args([
        "--headless",
        "--clean",
        "-n",
        "--cmd",
        setup,
        "-c",
        "lua dofile(vim.env.ROOT .. '/tests/editors/race.lua')",
    ]);
    finish(&mut editor, "").exits(0).says("passed");
}
