//! Cuts the client's input into messages. The reader of `lsp-server` gives up at the first that is malformed, and reserves
//! as much memory as a header asks for, so this does neither.

use std::io::{self, BufRead, Read, Write};
use std::sync::mpsc::Sender;

use lsp_server::{ErrorCode, Message};
use serde_json::{Value, json};

use super::Event;

const LENGTH: &str = "content-length:";
/// A header that announces more bytes than this is taken for noise.
const LONGEST_MESSAGE: u64 = 1 << 30;

/// This answers something that is no message. Its `id` is null unless one could be read.
pub struct Malformed {
    id: Value,
    code: ErrorCode,
    reason: String,
}

/// Passes on each message, until the input ends.
pub fn forward(mut input: impl BufRead, events: &Sender<Event>) {
    while let Ok(Some(body)) = next_body(&mut input) {
        if events.send(parsed(&body).map_or_else(Event::Malformed, Event::Message)).is_err() {
            return;
        }
    }
    let _ = events.send(Event::Closed);
}

/// Reads the next body. What is left of an earlier one may stand before its header, and is passed over.
fn next_body(input: &mut impl BufRead) -> io::Result<Option<Vec<u8>>> {
    let (mut length, mut line) = (None, Vec::new());
    while input.read_until(b'\n', &mut line)? > 0 {
        let text = String::from_utf8_lossy(&std::mem::take(&mut line)).to_ascii_lowercase();
        if let Some((_, number)) = text.rsplit_once(LENGTH) {
            length = number.trim().parse().ok().filter(|&it| it <= LONGEST_MESSAGE);
        } else if let Some(length) = length.filter(|_| text.trim().is_empty()) {
            let mut body = Vec::new();
            return input.take(length).read_to_end(&mut body).map(|_| Some(body));
        }
    }
    Ok(None)
}

fn parsed(body: &[u8]) -> Result<Message, Malformed> {
    let value: Value = serde_json::from_slice(body).map_err(|error| Malformed {
        id: Value::Null,
        code: ErrorCode::ParseError,
        reason: error.to_string(),
    })?;
    let id = value.get("id").cloned();
    match serde_json::from_value(value) {
        // A request whose `id` cannot be read would pass for a notification, and get no answer.
        Ok(Message::Notification(_)) if id.as_ref().is_some_and(|id| !id.is_null()) => {}
        Ok(message) => return Ok(message),
        Err(_) => {}
    }
    let reason = "this is no request, response or notification".to_owned();
    Err(Malformed { id: id.unwrap_or_default(), code: ErrorCode::InvalidRequest, reason })
}

impl Malformed {
    pub fn write(self, output: &mut impl Write) -> io::Result<()> {
        let error = json!({ "code": self.code as i32, "message": self.reason });
        let text = json!({ "jsonrpc": "2.0", "id": self.id, "error": error }).to_string();
        write!(output, "Content-Length: {}\r\n\r\n{text}", text.len())?;
        output.flush()
    }
}
