//! A small client of `sympst lsp`, for the tests and the benchmark.

use std::io::{BufRead, BufReader, Read, Write};
use std::path::Path;
use std::process::{Child, ChildStdin, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use serde_json::{Value, json};

/// A server that says nothing for this long is taken to hang.
const PATIENCE: Duration = Duration::from_secs(120);

pub struct Client {
    pub server: Child,
    input: ChildStdin,
    output: Receiver<Value>,
    /// These have come while something else was awaited.
    pub held: Vec<Value>,
    /// Requests and versions are numbered together.
    count: i64,
}

pub fn uri(path: &Path) -> String {
    let escaped = |byte: &u8| match byte {
        b'/' | b'.' | b'-' | b'_' | b'0'..=b'9' | b'a'..=b'z' | b'A'..=b'Z' => {
            char::from(*byte).to_string()
        }
        _ => format!("%{byte:02X}"),
    };
    format!("file://{}", String::from_iter(path.to_str().unwrap().as_bytes().iter().map(escaped)))
}

fn read(output: &mut impl BufRead) -> Option<Value> {
    let mut header = String::new();
    (0..2).try_for_each(|_| output.read_line(&mut header).ok().map(drop))?;
    let length = header.strip_prefix("Content-Length:")?.trim().parse().ok()?;
    let mut body = Vec::new();
    output.take(length).read_to_end(&mut body).ok()?;
    serde_json::from_slice(&body).ok()
}

impl Client {
    /// Starts a server with these flags, and does not initialise it.
    pub fn bare(flags: &str) -> Client {
        let mut command = Command::new(env!("CARGO_BIN_EXE_sympst"));
        command.arg("lsp").args(flags.split_whitespace());
        let mut server = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let (input, mut replies) =
            (server.stdin.take().unwrap(), BufReader::new(server.stdout.take().unwrap()));
        let (sender, output) = channel();
        std::thread::spawn(move || {
            std::iter::from_fn(|| read(&mut replies)).try_for_each(|it| sender.send(it).ok())
        });
        Client { server, input, output, held: Vec::new(), count: 0 }
    }

    pub fn start(flags: &str) -> Client {
        let mut client = Client::bare(flags);
        assert!(
            client.ask("initialize", json!({ "capabilities": {} }))["result"]["capabilities"]
                .is_object()
        );
        client.notify("initialized", json!({}));
        client
    }

    pub fn write(&mut self, bytes: &[u8]) {
        self.input.write_all(bytes).unwrap();
    }

    pub fn send(&mut self, body: &[u8]) {
        self.write(&[format!("Content-Length: {}\r\n\r\n", body.len()).as_bytes(), body].concat());
    }

    pub fn notify(&mut self, method: &str, parameters: Value) {
        self.send(
            json!({ "jsonrpc": "2.0", "method": method, "params": parameters })
                .to_string()
                .as_bytes(),
        );
    }

    /// Takes the first message that is `wanted`.
    pub fn next(&mut self, wanted: impl Fn(&Value) -> bool) -> Value {
        if let Some(position) = self.held.iter().position(&wanted) {
            return self.held.remove(position);
        }
        loop {
            match self.output.recv_timeout(PATIENCE) {
                Ok(message) if wanted(&message) => return message,
                Ok(message) => self.held.push(message),
                Err(why) => panic!("{why}, after {:#?}", self.held),
            }
        }
    }

    /// Sends a request, and returns the whole response.
    pub fn ask(&mut self, method: &str, parameters: Value) -> Value {
        self.count += 1;
        let id = self.count;
        self.send(
            json!({ "jsonrpc": "2.0", "id": id, "method": method, "params": parameters })
                .to_string()
                .as_bytes(),
        );
        self.next(|message| message["id"] == id)
    }

    /// Asks about a position, whose numbers count from 0, and returns the result.
    pub fn ask_at(&mut self, what: &str, uri: &str, (line, character): (usize, usize)) -> Value {
        let parameters = json!({ "textDocument": { "uri": uri }, "position": { "line": line, "character": character } });
        let response = self.ask(&format!("textDocument/{what}"), parameters);
        response.get("result").unwrap_or_else(|| panic!("{response}")).clone()
    }

    /// Opens a file, and returns its version.
    pub fn open(&mut self, uri: &str, text: &str) -> i64 {
        self.count += 1;
        let document = json!({ "uri": uri, "languageId": "", "version": self.count, "text": text });
        self.notify("textDocument/didOpen", json!({ "textDocument": document }));
        self.count
    }

    /// Makes one change, and returns the new version. What was published of the file before is dropped.
    pub fn change(&mut self, uri: &str, change: Value) -> i64 {
        self.count += 1;
        self.held.retain(|message| message["params"]["uri"] != uri);
        let document = json!({ "uri": uri, "version": self.count });
        self.notify(
            "textDocument/didChange",
            json!({ "textDocument": document, "contentChanges": [change] }),
        );
        self.count
    }

    /// Waits for diagnostics of this version that are `wanted`.
    pub fn diagnostics(&mut self, version: i64, wanted: impl Fn(&[Value]) -> bool) -> Vec<Value> {
        loop {
            let message = self.next(|message| message["params"]["version"] == version);
            let all = message["params"]["diagnostics"].as_array().unwrap();
            if wanted(all) {
                return all.clone();
            }
        }
    }

    /// Waits for an error or a verdict, and returns it.
    pub fn verdict(&mut self, version: i64) -> Value {
        let is_one = |it: &Value| {
            it["severity"] == 1
                || it["severity"] == 3
                || it["message"].as_str().unwrap().starts_with("undecided")
        };
        self.diagnostics(version, |all| all.iter().any(is_one)).into_iter().find(is_one).unwrap()
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        drop(self.server.kill());
        drop(self.server.wait());
    }
}
