//! Bounds the time, memory and sizes that one job may use, over all its threads.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use super::failure::{Diagnostic, Failure, Result};
use super::limits::Limits;
use super::memory;

const MICROS_BETWEEN_MEMORY_CHECKS: u64 = 3000;

/// The clock starts when it is made. Clones share it.
#[derive(Clone, Debug)]
pub struct Resources(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    limits: Limits,
    started: Instant,
    timeout: Option<Duration>,
    /// It is in bytes. If none is given, it is found out when first needed.
    max_memory: OnceLock<u64>,
    next_memory_check: AtomicU64,
    is_cancelled: AtomicBool,
    activity: Mutex<String>,
    #[cfg(test)]
    interruptions: super::interruption::Interruptions,
}

impl Resources {
    pub fn new(limits: Limits, timeout: Option<Duration>, max_mebibytes: Option<u64>) -> Self {
        let bytes = max_mebibytes.map(|mebibytes| mebibytes.saturating_mul(1 << 20));
        Resources(Arc::new(Shared {
            limits,
            started: Instant::now(),
            timeout,
            max_memory: bytes.map_or_else(OnceLock::new, OnceLock::from),
            next_memory_check: AtomicU64::new(MICROS_BETWEEN_MEMORY_CHECKS),
            is_cancelled: AtomicBool::new(false),
            activity: Mutex::default(),
            #[cfg(test)]
            interruptions: Default::default(),
        }))
    }

    pub fn limits(&self) -> &Limits {
        &self.0.limits
    }

    #[cfg(test)]
    pub fn interruptions(&self) -> &super::interruption::Interruptions {
        &self.0.interruptions
    }

    pub fn has_a_timeout(&self) -> bool {
        self.0.timeout.is_some()
    }

    pub fn elapsed(&self) -> Duration {
        self.0.started.elapsed()
    }

    /// Returns what the job last said that it was doing.
    pub fn activity(&self) -> String {
        self.0.activity.lock().map(|text| text.clone()).unwrap_or_default()
    }

    pub(super) fn announce(&self, activity: String) {
        if let Ok(mut text) = self.0.activity.lock() {
            *text = activity;
        }
    }

    pub fn cancel(&self) {
        self.0.is_cancelled.store(true, Relaxed);
    }

    /// Fails if time or memory has run out, or the job is cancelled.
    pub fn check(&self) -> Result<()> {
        if self.0.is_cancelled.load(Relaxed) {
            return Err(Failure::Exhausted(Box::new(Diagnostic::new("the work was cancelled"))));
        }
        let elapsed = self.elapsed();
        if let Some(timeout) = self.0.timeout.filter(|&timeout| elapsed > timeout) {
            let title = format!("the time limit of {} s was reached", timeout.as_secs_f64());
            return Err(exhausted(title, "--timeout"));
        }
        let now = elapsed.as_micros() as u64;
        if now < self.0.next_memory_check.load(Relaxed) {
            return Ok(());
        }
        self.check_memory(0)?;
        self.0.next_memory_check.store(now + MICROS_BETWEEN_MEMORY_CHECKS, Relaxed);
        Ok(())
    }

    pub(super) fn check_memory(&self, wanted: u64) -> Result<()> {
        // Without a limit the system would end the process, with no word of why.
        let by_default = || memory::installed().map_or(u64::MAX, |bytes| bytes / 4 * 3);
        let limit = *self.0.max_memory.get_or_init(by_default);
        let needed = memory::resident().unwrap_or(0) + wanted;
        // Stacks, the allocator's reserves and a table that doubles all map far more than is resident.
        static MAPPABLE: OnceLock<Option<u64>> = OnceLock::new();
        if let Some(mappable) =
            MAPPABLE.get_or_init(memory::address_space).filter(|&bytes| needed > bytes / 4)
        {
            let title = format!(
                "the memory limit of {} MiB was reached, a quarter of the address space",
                mappable >> 22
            );
            return Err(exhausted(title, "`ulimit -v`"));
        }
        if needed <= limit {
            return Ok(());
        }
        let title = format!("the memory limit of {} MiB was reached", limit >> 20);
        Err(exhausted(title, "--max-memory"))
    }
}

impl Default for Resources {
    fn default() -> Self {
        Resources::new(Limits::default(), None, None)
    }
}

fn exhausted(title: String, flag: &str) -> Failure {
    Failure::Exhausted(Box::new(Diagnostic::new(title).help(format!("raise it with {flag}"))))
}
