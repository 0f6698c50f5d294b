//! Decides where the page of `--html` goes.

use std::path::{Path, PathBuf};

use sympst::Page;

use crate::output;
use crate::session::is_stdin;

#[derive(PartialEq, Eq)]
pub enum Destination {
    None,
    File(PathBuf),
    Stdout,
}

impl Destination {
    /// Reads the flag. In `--html protocol.gt`, what follows it is a protocol, never to be overwritten, so that joins
    /// the `files`.
    pub fn new(
        flag: Option<Option<PathBuf>>,
        files: &mut Vec<PathBuf>,
        has_json: bool,
    ) -> anyhow::Result<Destination> {
        let is_page = |path: &Path| {
            path.extension()
                .is_some_and(|it| it.eq_ignore_ascii_case("html") || it.eq_ignore_ascii_case("htm"))
        };
        match flag {
            None => Ok(Destination::None),
            Some(Some(path)) if is_page(&path) => Ok(Destination::File(path)),
            Some(path) => {
                let protocol = path.filter(|path| !is_stdin(path) || files.is_empty());
                files.splice(..0, protocol);
                anyhow::ensure!(
                    !has_json || files.is_empty(),
                    "with --json, --html needs a file of its own, as in --html report.html"
                );
                Ok(Destination::Stdout)
            }
        }
    }

    /// Writes a page that is about this protocol first of all.
    pub fn write(&self, page: &Page, protocol: &Path) -> anyhow::Result<()> {
        let html = || page.html(&protocol.display().to_string());
        match self {
            Destination::None => Ok(()),
            Destination::File(path) => output::write_file(path, html().as_bytes()),
            Destination::Stdout => Ok(output::print(&html())?),
        }
    }
}
