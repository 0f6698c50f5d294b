//! Reads events from JSON Lines or from one JSON array, one at a time, so that a live pipe is judged as it comes.

use std::borrow::Cow;
use std::io::{BufRead, BufReader, Read};

use encoding_rs_io::DecodeReaderBytesBuilder;
use serde::Deserialize;

use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::meter::Meter;
use crate::syntax::input;
use crate::witness::{Event, EventKind};

const LONGEST_LINE: usize = 16 << 20;
const BUFFER: usize = 1 << 16;

#[derive(Debug, Deserialize)]
pub struct Entry<'a> {
    pub kind: EventKind,
    #[serde(borrow)]
    pub from: Cow<'a, str>,
    #[serde(borrow)]
    pub to: Cow<'a, str>,
    #[serde(borrow)]
    pub message: Cow<'a, str>,
}

impl<'a> Entry<'a> {
    pub fn of(event: &'a Event) -> Self {
        let [from, to, message] =
            [&event.from, &event.to, &event.message].map(|it| input::canonical(it));
        Entry { kind: event.kind, from, to, message }
    }

    pub fn to_event(&self) -> Event {
        let [from, to, message] = [&self.from, &self.to, &self.message].map(Cow::to_string);
        Event { kind: self.kind, from, to, message }
    }
}

pub struct Log<'a> {
    name: &'a str,
    reader: BufReader<Box<dyn Read + 'a>>,
    bytes: Vec<u8>,
    /// This line was read last.
    pub line: u64,
    /// That line ended in CR, so an LF after it ends no further line.
    after_return: bool,
    /// JSON Lines have none.
    array: Option<Array>,
    /// Some bytes were not UTF-8.
    is_legacy: bool,
}

/// This says how far a log that is one array has been read.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Array {
    Opened,
    AfterEvent,
    AfterComma,
    Closed,
}

impl<'a> Log<'a> {
    pub fn new(name: &'a str, source: impl Read + 'a) -> Result<Self> {
        let mut source = BufReader::new(source);
        let encoding =
            input::sniff(source.fill_buf().map_err(|error| input::unreadable(name, &error))?);
        let source: Box<dyn Read> = match encoding {
            Some((encoding, _)) => {
                Box::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(source))
            }
            None => Box::new(source),
        };
        Ok(Log {
            name,
            reader: BufReader::with_capacity(BUFFER, source),
            bytes: Vec::new(),
            line: 0,
            after_return: false,
            array: None,
            is_legacy: false,
        })
    }

    /// Shows each event to `visit`, until that returns something or the log ends.
    pub fn find<T>(
        &mut self,
        meter: &Meter,
        warn: impl Fn(Diagnostic),
        mut visit: impl FnMut(&Entry) -> Result<Option<T>>,
    ) -> Result<Option<T>> {
        self.open_array()?;
        while if self.array.is_some() { self.read_element(meter)? } else { self.read_line()? } {
            meter.charge(8)?;
            let text = std::str::from_utf8(&self.bytes)
                .map_or_else(|_| input::legacy(&self.bytes).into(), Cow::Borrowed);
            if matches!(text, Cow::Owned(_)) && !std::mem::replace(&mut self.is_legacy, true) {
                warn(input::guessed_encoding(self.name));
            }
            let text = text.trim_matches(input::is_blank);
            if text.is_empty() {
                continue;
            }
            if !text.starts_with('{') {
                return Err(self.malformed("expected a JSON object"));
            }
            let mut entry: Entry = serde_json::from_str(text).map_err(|error| {
                let message = error.to_string();
                self.malformed(
                    message.rsplit_once(" at line ").map_or(&message, |(cause, _)| cause),
                )
            })?;
            for name in [&mut entry.from, &mut entry.to, &mut entry.message] {
                if !name.is_ascii() {
                    *name = input::canonical(name).into_owned().into();
                }
            }
            if let found @ Some(_) = visit(&entry)? {
                return Ok(found);
            }
        }
        Ok(None)
    }

    fn malformed(&self, cause: &str) -> Failure {
        Diagnostic::new(format!("{}, line {}: malformed event: {cause}", self.name, self.line))
            .help(r#"a log is an array of events, or has one on each line, as in {"kind": "send", "from": "P", "to": "Q", "message": "o"}"#)
            .into()
    }

    fn peek(&mut self) -> Result<Option<u8>> {
        let buffer =
            self.reader.fill_buf().map_err(|error| input::unreadable(self.name, &error))?;
        Ok(buffer.first().copied())
    }

    /// Passes one byte, and counts the line that it ends.
    fn pass(&mut self, byte: u8) {
        let after_return = std::mem::replace(&mut self.after_return, byte == b'\r');
        self.line += u64::from(byte == b'\r' || (byte == b'\n' && !after_return));
        self.reader.consume(1);
    }

    /// Passes the blanks at the start, and the bracket after them if the log is an array.
    fn open_array(&mut self) -> Result<()> {
        while let Some(blank) = self.peek()?.filter(u8::is_ascii_whitespace) {
            self.pass(blank);
        }
        if self.peek()? == Some(b'[') {
            self.pass(b'[');
            (self.array, self.line) = (Some(Array::Opened), self.line + 1);
        }
        Ok(())
    }

    /// Leaves the next object of the array in `self.bytes`. False at the end of the log.
    fn read_element(&mut self, meter: &Meter) -> Result<bool> {
        while let Some(byte) = self.peek()? {
            meter.charge(1)?;
            self.array = match (byte, self.array) {
                (b'{', Some(Array::Opened | Array::AfterComma)) => {
                    return self.read_object().map(|()| true);
                }
                (b',', Some(Array::AfterEvent)) => Some(Array::AfterComma),
                (b']', Some(Array::Opened | Array::AfterEvent)) => Some(Array::Closed),
                (_, array) if byte.is_ascii_whitespace() || byte == 0x1a => array,
                (_, Some(Array::AfterEvent)) => return Err(self.malformed("expected `,` or `]`")),
                (_, Some(Array::Closed)) => {
                    return Err(self.malformed("something follows the array"));
                }
                _ => return Err(self.malformed("expected a JSON object")),
            };
            self.pass(byte);
        }
        if self.array == Some(Array::Closed) {
            Ok(false)
        } else {
            Err(self.malformed("the array is never closed"))
        }
    }

    fn read_object(&mut self) -> Result<()> {
        let (mut depth, mut is_quoted, mut is_escaped) = (0_usize, false, false);
        self.bytes.clear();
        self.array = Some(Array::AfterEvent);
        while let Some(byte) = self.peek()?.filter(|_| self.bytes.len() <= LONGEST_LINE) {
            self.pass(byte);
            self.bytes.push(byte);
            match byte {
                _ if std::mem::take(&mut is_escaped) => {}
                b'\\' => is_escaped = is_quoted,
                b'"' => is_quoted = !is_quoted,
                b'{' if !is_quoted => depth += 1,
                b'}' if !is_quoted && depth == 1 => return Ok(()),
                b'}' if !is_quoted => depth -= 1,
                _ => {}
            }
        }
        Err(self.malformed("the object is not closed within 16 MiB"))
    }

    /// Leaves the next line in `self.bytes`. False at the end of the log.
    fn read_line(&mut self) -> Result<bool> {
        self.bytes.clear();
        self.line += 1;
        loop {
            let buffer =
                self.reader.fill_buf().map_err(|error| input::unreadable(self.name, &error))?;
            if buffer.is_empty() {
                return Ok(!self.bytes.is_empty());
            }
            let start = usize::from(std::mem::take(&mut self.after_return) && buffer[0] == b'\n');
            let end = memchr::memchr2(b'\n', b'\r', &buffer[start..]).map(|length| start + length);
            self.bytes.extend_from_slice(&buffer[start..end.unwrap_or(buffer.len())]);
            self.after_return = end.is_some_and(|end| buffer[end] == b'\r');
            let taken = end.map_or(buffer.len(), |end| end + 1);
            self.reader.consume(taken);
            if self.bytes.len() > LONGEST_LINE {
                return Err(self.malformed("the line is longer than 16 MiB"));
            }
            if end.is_some() {
                return Ok(true);
            }
        }
    }
}
