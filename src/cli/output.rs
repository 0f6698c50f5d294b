//! Standard output, standard error and files.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use anyhow::Context;
use sympst::text::printable;
use sympst::{Error, Report, Warning};

/// Standard output. Once its reader has gone, it takes everything, so the exit status stays the
/// command's own.
pub struct Stdout;

fn unless_closed<T>(result: io::Result<T>, otherwise: T) -> io::Result<T> {
    match result {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(otherwise),
        Err(error) => {
            Err(io::Error::new(error.kind(), format!("cannot write to standard output: {error}")))
        }
        result => result,
    }
}

impl Write for Stdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let _quiet = super::watch::clear_progress();
        let mut stdout = io::stdout();
        unless_closed(
            stdout.write_all(bytes).and_then(|()| stdout.flush()).map(|()| bytes.len()),
            bytes.len(),
        )
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub fn print(text: &str) -> io::Result<()> {
    Stdout.write_all(text.as_bytes())
}

pub fn print_line(line: impl std::fmt::Display) -> io::Result<()> {
    print(&format!("{line}\n"))
}

pub fn print_report(report: &Report, as_json: bool) -> io::Result<()> {
    if as_json { print_line(report.json()) } else { print(&report.text(has_colour(&io::stdout()))) }
}

pub fn has_colour(stream: &impl IsTerminal) -> bool {
    let variable = |name: &str| std::env::var_os(name).unwrap_or_default();
    stream.is_terminal() && variable("NO_COLOR").is_empty() && variable("TERM") != "dumb"
}

/// Writes a line to standard error. If that fails, there is nowhere left to say so.
pub fn tell(line: &str) {
    let _quiet = super::watch::clear_progress();
    let _ = io::stderr().write_all(format!("{line}\n").as_bytes());
}

pub fn note(text: &str) {
    tell(&format!("note: {}", printable(text)));
}

pub fn complain(error: &Error) {
    tell(&error.render(has_colour(&io::stderr())));
}

pub fn warn(warning: &Warning) {
    tell(&warning.render(has_colour(&io::stderr())));
}

/// Finds the file that a path leads to through any symbolic links, whether or not it exists.
fn link_target(path: &Path) -> io::Result<PathBuf> {
    const MOST_LINKS: usize = 40;
    let mut path = path.to_owned();
    for _ in 0..MOST_LINKS {
        let Ok(target) = std::fs::read_link(&path) else { return Ok(path) };
        path = path.parent().unwrap_or(Path::new("")).join(target);
    }
    Err(io::ErrorKind::InvalidInput.into())
}

/// Writes a file whole or not at all. One that exists keeps its mode, and a link to it stays a link.
pub fn write_file(path: &Path, content: &[u8]) -> anyhow::Result<()> {
    let write = || -> io::Result<()> {
        let earlier = std::fs::metadata(path).ok();
        if earlier.as_ref().is_some_and(|it| !it.is_file()) {
            return std::fs::write(path, content);
        }
        let (path, mut builder) = (&link_target(path)?, tempfile::Builder::new());
        // As for any new file, the umask decides.
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        let mut file = builder.tempfile_in(Path::new(".").join(path.parent().unwrap_or(path)))?;
        earlier.map_or(Ok(()), |it| file.as_file().set_permissions(it.permissions()))?;
        file.write_all(content)?;
        file.persist(path).map(drop).map_err(|error| error.error)
    };
    write()
        .map_err(|error| io::Error::from(error.kind()))
        .with_context(|| format!("cannot write {}", path.display()))
}
