//! Runs work on the texts of one moment, beside the server's own thread.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::thread::JoinHandle;

use sympst::{Document, Error, Outline, Progress};

use super::Settings;
use super::buffer::Uris;

/// The library is tested with a stack as large as a main thread's.
const STACK_BYTES: usize = 8 << 20;

/// This is one open file at one moment. Its options supply the texts that all open files had then.
pub struct Snapshot {
    pub path: PathBuf,
    pub settings: Settings,
    pub uris: Uris,
}

impl Snapshot {
    /// Starts the clock of its time limit.
    pub fn start(&mut self) -> Progress {
        let (options, progress) = self.settings.options.start();
        self.settings.options = options;
        progress
    }

    pub fn document(&self) -> Result<Document, Error> {
        Document::open(&self.path, &self.settings.options)
    }

    pub fn outline(&self) -> Option<Outline> {
        Outline::open(&self.path, &self.settings.options).ok()
    }
}

/// The jobs of a lane replace each other: a new one cancels the one before.
#[derive(Default)]
pub struct Lane {
    progress: Option<Progress>,
    thread: Option<JoinHandle<()>>,
}

/// This is the cancelled job before another. That waits for it before any long work, so that the two never hold their memory
/// at once.
pub struct Predecessor(Option<JoinHandle<()>>);

impl Predecessor {
    pub fn wait(&mut self) {
        drop(self.0.take().map(JoinHandle::join));
    }
}

impl Lane {
    pub fn cancel(&mut self) {
        self.progress.take().iter().for_each(Progress::cancel);
    }

    /// Starts the clock, and then the work.
    pub fn start(
        &mut self,
        mut snapshot: Snapshot,
        work: impl FnOnce(&Snapshot, &mut Predecessor) + Send + 'static,
    ) -> std::io::Result<()> {
        self.cancel();
        let progress = snapshot.start();
        let mut predecessor = Predecessor(self.thread.take());
        let run = move || {
            work(&snapshot, &mut predecessor);
            drop(snapshot);
            predecessor.wait();
        };
        self.thread = Some(spawn(run)?);
        self.progress = Some(progress);
        Ok(())
    }
}

impl Drop for Lane {
    fn drop(&mut self) {
        self.cancel();
    }
}

pub fn spawn(work: impl FnOnce() + Send + 'static) -> std::io::Result<JoinHandle<()>> {
    std::thread::Builder::new().stack_size(STACK_BYTES).spawn(work)
}

/// Lets other work go before that of this thread, and of those that it starts. Only Linux has a priority for each thread.
pub fn step_back() {
    #[cfg(target_os = "linux")]
    let _ = rustix::process::nice(8);
}

/// Does some work, and says so if that panics. The panic's own message has gone to the standard error by then.
pub fn contained<T>(work: impl FnOnce() -> T) -> Result<T, &'static str> {
    catch_unwind(AssertUnwindSafe(work))
        .map_err(|_| "a fault in sympst: it panicked; please report this, with the protocol")
}
