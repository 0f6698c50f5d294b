//! Runs a thread beside the work. It shows progress on a terminal, and it ends the process if work that has
//! run out of time or memory cannot notice, as when it waits for input.

use std::io::{self, IsTerminal, Write};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use sympst::text::printable;
use sympst::{Error, Progress};

const TICK: Duration = Duration::from_millis(100);
/// Work gets this many ticks to stop by itself.
const GRACE: u32 = 10;
const QUIET_START: Duration = Duration::from_millis(500);
const ERASE_LINE: &str = "\r\x1b[K";

/// This says whether a line of progress stands on the terminal.
static SHOWN: Mutex<bool> = Mutex::new(false);

/// Takes the line of progress away, and keeps it away while the guard lives.
pub fn clear_progress() -> MutexGuard<'static, bool> {
    let mut shown = SHOWN.lock().unwrap_or_else(PoisonError::into_inner);
    if std::mem::take(&mut *shown) {
        let _ = io::stderr().write_all(ERASE_LINE.as_bytes());
    }
    shown
}

pub fn can_show_progress() -> bool {
    io::stderr().is_terminal() && std::env::var_os("TERM").is_none_or(|terminal| terminal != "dumb")
}

pub fn show_progress(text: &str) {
    // If the lock is taken, the other thread is printing.
    if let (true, Ok(mut shown)) = (can_show_progress(), SHOWN.try_lock()) {
        let line: String = printable(text).chars().take(78).collect();
        *shown = io::stderr().write_all(format!("{ERASE_LINE}{line}").as_bytes()).is_ok();
    }
}

/// Runs `work` under watch. `give_up` must end the process; without it, limits are not watched.
pub fn watched<T>(
    progress: &Progress,
    give_up: Option<&(dyn Fn(Error) + Sync)>,
    work: impl FnOnce() -> T,
) -> T {
    if give_up.is_none() && !can_show_progress() {
        return work();
    }
    let (done, waiting) = mpsc::channel::<()>();
    let watch = move || {
        let mut overdue = 0;
        while waiting.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
            let activity = progress.activity();
            if progress.elapsed() > QUIET_START && !activity.is_empty() {
                show_progress(&format!("{:.0} s: {activity}", progress.elapsed().as_secs_f64()));
            }
            match (progress.exhausted(), give_up) {
                (Some(limit), Some(give_up)) if overdue >= GRACE => give_up(limit),
                (Some(_), _) => overdue += 1,
                _ => overdue = 0,
            }
        }
        drop(clear_progress());
    };
    std::thread::scope(|scope| {
        // Dropped even in a panic, which lets the watcher end.
        let _done = done;
        let _ = std::thread::Builder::new().spawn_scoped(scope, watch);
        work()
    })
}
