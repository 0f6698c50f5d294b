//! The sources as a parent has read them, for a check that it starts and measures.
//!
//! They come as one line of JSON on standard input. The parent then keeps that open for as long as it
//! lives, so the check ends with it, however the parent ends.

use std::io::Read;

use anyhow::Context;
use sympst::Document;

use crate::status::Status;

/// Each file has its path and its text here.
pub type Snapshot = Vec<(String, String)>;

pub fn take(document: &Document) -> Snapshot {
    document
        .paths()
        .zip(document.texts())
        .map(|(path, text)| (path.to_owned(), text.to_owned()))
        .collect()
}

pub fn receive() -> anyhow::Result<Snapshot> {
    let mut line = String::new();
    std::io::stdin().read_line(&mut line).context("cannot read the sources")?;
    let follow = || {
        let _ = std::io::stdin().read(&mut [0]);
        std::process::exit(Status::Undecided.code().into())
    };
    std::thread::Builder::new()
        .stack_size(64 << 10)
        .spawn(follow)
        .context("cannot start a thread")?;
    serde_json::from_str(&line).context("the sources are malformed")
}
