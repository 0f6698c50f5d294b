//! Handles the client's messages, and keeps the state of the session.

use std::sync::mpsc::{Receiver, Sender};
use std::time::Duration;

use gen_lsp_types::{
    Diagnostic, DiagnosticSeverity, DidChangeTextDocumentParams, DidCloseTextDocumentParams,
    DidOpenTextDocumentParams, DocumentSymbolParams, PublishDiagnosticsParams, Range,
    TextDocumentPositionParams, Uri,
};
use indexmap::IndexMap;
use lsp_server::{ErrorCode, Message, Notification, Request, RequestId, Response};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use sympst::Progress;

use super::buffer::{Buffer, Uris, identity};
use super::jobs::{Lane, Snapshot, contained, spawn};
use super::queries::{self, Cursor};
use super::{Event, Settings, diagnosis};
use crate::status::Status;

/// Someone waits for the answer to a question, so it gets no more time than this.
const PATIENCE: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Starting,
    Serving,
    ShutDown,
}

struct OpenFile {
    buffer: Buffer,
    /// This is new after each change to the file or to one that it imports. What is found of an older one is dropped.
    revision: u64,
    /// No job has been started for this revision yet.
    is_due: bool,
    /// It was last read with these files, unless that met an error.
    files: Option<Vec<String>>,
    lane: Lane,
}

pub struct Server {
    settings: Settings,
    events: Sender<Event>,
    stage: Stage,
    open: IndexMap<Uri, OpenFile>,
    revisions: u64,
    /// This follows the latest hover.
    hover: Option<Progress>,
}

/// A request fails with this code and message.
type Refusal = (ErrorCode, String);

fn send(message: impl Into<Message>) -> std::io::Result<()> {
    message.into().write(&mut std::io::stdout().lock())
}

fn publish(uri: Uri, version: Option<i32>, diagnostics: Vec<Diagnostic>) -> std::io::Result<()> {
    let method = "textDocument/publishDiagnostics".to_owned();
    send(Notification::new(method, PublishDiagnosticsParams::new(uri, version, diagnostics)))
}

fn response(id: RequestId, answer: Result<Value, Refusal>) -> Response {
    match answer {
        Ok(value) => Response::new_ok(id, value),
        Err((code, message)) => Response::new_err(id, code as i32, message),
    }
}

fn read<T: DeserializeOwned>(parameters: Value) -> Result<T, Refusal> {
    serde_json::from_value(parameters)
        .map_err(|error| (ErrorCode::InvalidParams, error.to_string()))
}

fn capabilities() -> Value {
    json!({
        "capabilities": {
            "positionEncoding": "utf-16",
            "textDocumentSync": { "openClose": true, "change": gen_lsp_types::TextDocumentSyncKind::Incremental, "save": true },
            "hoverProvider": true,
            "definitionProvider": true,
            "documentSymbolProvider": true,
            "completionProvider": { "triggerCharacters": [">", ":"] },
        },
        "serverInfo": { "name": "sympst", "version": env!("CARGO_PKG_VERSION") },
    })
}

impl Server {
    pub fn new(settings: Settings, events: Sender<Event>) -> Server {
        Server {
            settings,
            events,
            stage: Stage::Starting,
            open: IndexMap::new(),
            revisions: 0,
            hover: None,
        }
    }

    /// Serves until the client leaves. The status is 1 if that had not asked for a shutdown, as the protocol demands.
    pub fn run(mut self, inbox: &Receiver<Event>) -> anyhow::Result<Status> {
        loop {
            // Edits that have piled up are all made before any text is read.
            let event = match inbox.try_recv() {
                Ok(event) => event,
                Err(_) => {
                    self.start_what_is_due()?;
                    inbox.recv()?
                }
            };
            match event {
                Event::Closed => break,
                Event::Message(Message::Notification(it)) if it.method == "exit" => break,
                Event::Message(Message::Notification(it)) => self.notified(it)?,
                Event::Message(Message::Request(it)) => self.asked(it)?,
                Event::Message(Message::Response(_)) => {}
                Event::Malformed(it) => it.write(&mut std::io::stdout().lock())?,
                Event::Answered(response) => send(response)?,
                Event::Diagnosed { uri, revision, diagnostics, files } => {
                    if let Some(file) = self.open.get_mut(&uri).filter(|it| it.revision == revision)
                    {
                        file.files = files;
                        publish(uri, Some(file.buffer.version), diagnostics)?;
                    }
                }
            }
        }
        Ok(if self.stage == Stage::ShutDown { Status::Done } else { Status::No })
    }

    fn asked(&mut self, Request { id, method, params }: Request) -> std::io::Result<()> {
        let answer = match (self.stage, &*method) {
            (Stage::Starting, "initialize") => {
                self.stage = Stage::Serving;
                Ok(capabilities())
            }
            (Stage::Starting, _) => {
                Err((ErrorCode::ServerNotInitialized, "`initialize` comes first".to_owned()))
            }
            (Stage::ShutDown, _) | (_, "initialize") => {
                Err((ErrorCode::InvalidRequest, format!("`{method}` comes too late")))
            }
            (_, "shutdown") => {
                self.stage = Stage::ShutDown;
                self.open.clear();
                Ok(Value::Null)
            }
            _ => match self.start_an_answer(&id, &method, params) {
                Ok(()) => return Ok(()),
                Err(refusal) => Err(refusal),
            },
        };
        send(response(id, answer))
    }

    fn start_an_answer(
        &mut self,
        id: &RequestId,
        method: &str,
        parameters: Value,
    ) -> Result<(), Refusal> {
        match method {
            // A hover may work out a machine, and is needless once the next one has come.
            "textDocument/hover" => {
                let progress = self.answer(id, self.question(parameters)?, queries::hover)?;
                self.hover.replace(progress).iter().for_each(Progress::cancel);
            }
            "textDocument/definition" => {
                drop(self.answer(id, self.question(parameters)?, queries::definition)?)
            }
            "textDocument/completion" => {
                drop(self.answer(id, self.question(parameters)?, queries::completions)?)
            }
            "textDocument/documentSymbol" => {
                let DocumentSymbolParams { text_document, .. } = read(parameters)?;
                let snapshot = self.impatient(&text_document.uri)?;
                self.answer(id, (snapshot, ()), |snapshot, ()| queries::symbols(snapshot))?;
            }
            _ => {
                return Err((
                    ErrorCode::MethodNotFound,
                    format!("sympst does not serve `{method}`"),
                ));
            }
        }
        Ok(())
    }

    /// Answers on a thread of its own, so that no edit waits for that. A panic becomes a refusal.
    fn answer<A: Send + 'static, T: Serialize + 'static>(
        &self,
        id: &RequestId,
        (mut snapshot, argument): (Snapshot, A),
        query: fn(&Snapshot, A) -> T,
    ) -> Result<Progress, Refusal> {
        let (id, events, progress) = (id.clone(), self.events.clone(), snapshot.start());
        let work = move || {
            let answer = contained(|| json!(query(&snapshot, argument)));
            let answer = answer.map_err(|why| (ErrorCode::InternalError, why.to_owned()));
            let _ = events.send(Event::Answered(response(id, answer)));
        };
        spawn(work).map(|_| progress).map_err(|why| (ErrorCode::InternalError, why.to_string()))
    }

    fn question(&self, parameters: Value) -> Result<(Snapshot, Cursor), Refusal> {
        let TextDocumentPositionParams { text_document, position } = read(parameters)?;
        let snapshot = self.impatient(&text_document.uri)?;
        Ok((snapshot, self.open[&text_document.uri].buffer.line_and_column(position)))
    }

    /// Returns the snapshot for a question about a file.
    fn impatient(&self, uri: &Uri) -> Result<Snapshot, Refusal> {
        let file = self
            .open
            .get(uri)
            .ok_or_else(|| (ErrorCode::InvalidParams, format!("{uri} is not open")))?;
        let mut snapshot = self.snapshot(&file.buffer);
        snapshot.settings.options = snapshot.settings.options.timeout(PATIENCE);
        Ok(snapshot)
    }

    fn snapshot(&self, own: &Buffer) -> Snapshot {
        let Settings { mut options, defines } = self.settings.clone();
        options = own.language.into_iter().fold(options, sympst::Options::language);
        for OpenFile { buffer, .. } in self.open.values() {
            options = options.supply(&buffer.path, &buffer.source());
        }
        let uris = Uris(
            self.open.iter().map(|(uri, file)| (file.buffer.path.clone(), uri.clone())).collect(),
        );
        Snapshot { path: own.path.clone(), settings: Settings { options, defines }, uris }
    }

    /// A notification gets no answer, so one that is malformed is passed over.
    fn notified(&mut self, Notification { method, params }: Notification) -> std::io::Result<()> {
        match &*method {
            _ if self.stage != Stage::Serving => {}
            "textDocument/didOpen" => {
                let Ok(DidOpenTextDocumentParams { text_document: it }) = read(params) else {
                    return Ok(());
                };
                let buffer = Buffer::new(&it.uri, it.language_id.as_str(), it.version, it.text);
                let file = OpenFile {
                    buffer,
                    revision: 0,
                    is_due: true,
                    files: None,
                    lane: Lane::default(),
                };
                self.open.insert(it.uri.clone(), file);
                self.changed(&it.uri);
            }
            "textDocument/didChange" => {
                let Ok(DidChangeTextDocumentParams { text_document, content_changes }) =
                    read(params)
                else {
                    return Ok(());
                };
                let uri = text_document.text_document_identifier.uri;
                if let Some(file) = self.open.get_mut(&uri) {
                    content_changes.into_iter().for_each(|change| file.buffer.apply(change));
                    file.buffer.version = text_document.version;
                    self.changed(&uri);
                }
            }
            "textDocument/didClose" => {
                let Ok(DidCloseTextDocumentParams { text_document }) = read(params) else {
                    return Ok(());
                };
                self.changed(&text_document.uri);
                self.open.shift_remove(&text_document.uri);
                publish(text_document.uri, None, Vec::new())?;
            }
            // Files that are not open may have changed too.
            "textDocument/didSave" | "workspace/didChangeWatchedFiles" => {
                self.outdate(|file| file.files.as_ref().is_none_or(|files| files.len() > 1))
            }
            _ => {}
        }
        Ok(())
    }

    /// Outdates what is known of a file, and of each that may import it.
    fn changed(&mut self, uri: &Uri) {
        let Some(path) = self.open.get(uri).map(|file| identity(&file.buffer.path)) else { return };
        let is_it = |file: &String| identity(file.as_ref()) == path;
        self.outdate(|file| file.files.as_ref().is_none_or(|files| files.iter().any(is_it)));
    }

    fn outdate(&mut self, is_affected: impl Fn(&OpenFile) -> bool) {
        self.revisions += 1;
        for file in self.open.values_mut().filter(|file| is_affected(file)) {
            file.lane.cancel();
            (file.revision, file.is_due, file.files) = (self.revisions, true, None);
        }
    }

    fn start_what_is_due(&mut self) -> std::io::Result<()> {
        while let Some(position) = self.open.values().position(|file| file.is_due) {
            let snapshot = self.snapshot(&self.open[position].buffer);
            let Some((uri, file)) = self.open.get_index_mut(position) else { break };
            let (uri, revision, events) = (uri.clone(), file.revision, self.events.clone());
            let publish = move |diagnostics, files| {
                let _ = events.send(Event::Diagnosed {
                    uri: uri.clone(),
                    revision,
                    diagnostics,
                    files,
                });
            };
            file.is_due = false;
            file.lane.start(snapshot, move |snapshot, predecessor| {
                if let Err(why) = contained(|| diagnosis::diagnose(snapshot, predecessor, &publish))
                {
                    publish(
                        vec![diagnosis::plain(
                            DiagnosticSeverity::Error,
                            Range::default(),
                            why.to_owned(),
                        )],
                        None,
                    );
                }
            })?;
        }
        Ok(())
    }
}
