//! Accounts for work, time and memory.
//!
//! Every long loop charges its steps to a [`Meter`]. Strategies are chosen by steps, never by the
//! clock, so that the output is the same on every run. A step is some tens of nanoseconds.

use std::cell::{Cell, RefCell};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, OnceLock, Weak};
use std::time::Duration;

use super::failure::{Failure, Result};
use super::limits::Limits;
use super::resources::Resources;

const STEPS_BETWEEN_CHECKS: u64 = 1 << 13;
/// A runner rests this long at each check while it is too far ahead of a competitor. It could not win before
/// that one has caught up, and would only take its core and fill memory. It does not wait for good, since the
/// competitor may need a value that it is making.
const REST: Duration = Duration::from_millis(2);
/// A runner is too far ahead with this many steps more than twice those of a competitor.
const FAR_AHEAD: u64 = 1_000_000;

/// This is the size of an engine's work, as users compare it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Effort {
    /// This many subset states were listed.
    pub subsets: u64,
    /// The largest BDD had this many nodes.
    pub nodes: u64,
    /// All fixpoints took this many rounds.
    pub rounds: u64,
}

impl Effort {
    pub fn and(self, other: Effort) -> Effort {
        Effort {
            subsets: self.subsets + other.subsets,
            nodes: self.nodes.max(other.nodes),
            rounds: self.rounds + other.rounds,
        }
    }
}

/// Other threads can stop a forked meter at this line.
pub(super) struct FinishLine {
    /// The meter is interrupted once it has spent this many steps.
    steps: AtomicU64,
    /// This one was forked from the meter of that line, after that many steps.
    outer: Option<(Arc<FinishLine>, u64)>,
    /// The meter had spent this many steps when it last looked.
    progress: Mutex<u64>,
    has_progressed: Condvar,
    /// Another thread waits for at least this progress.
    awaited: AtomicU64,
    /// The other runners of its race have these lines.
    competitors: OnceLock<Vec<Weak<FinishLine>>>,
    /// This many meters, its own and those forked from it, are at work that does not count.
    paused: AtomicU64,
    /// This many of them wait for another thread, and make no progress by themselves.
    waiting: AtomicU64,
}

impl FinishLine {
    /// Makes these lines those of one race.
    pub(super) fn make_competitors(lines: &[Arc<FinishLine>]) {
        for own in lines {
            let others = lines.iter().filter(|other| !Arc::ptr_eq(own, other));
            own.competitors.get_or_init(|| others.map(Arc::downgrade).collect());
        }
    }

    fn competitors(&self) -> impl Iterator<Item = Arc<FinishLine>> {
        self.competitors.get().into_iter().flatten().filter_map(Weak::upgrade)
    }

    fn progress(&self) -> u64 {
        self.progress.lock().map_or(u64::MAX, |progress| *progress)
    }

    pub(super) fn lower_to(&self, steps: u64) {
        self.steps.fetch_min(steps, Relaxed);
    }

    pub(super) fn report(&self, spent: u64) {
        if let Some((outer, before)) = self.outer.as_ref().filter(|_| spent < u64::MAX) {
            // A race has got only as far as its last runner, which may yet win it.
            let running = self.competitors().filter(|it| it.waiting.load(Relaxed) == 0);
            outer.report(before + running.map(|it| it.progress()).fold(spent, u64::min));
        }
        if let Ok(mut progress) = self.progress.lock() {
            *progress = spent.max(*progress);
            if spent >= self.awaited.load(Relaxed) {
                self.awaited.store(u64::MAX, Relaxed);
                self.has_progressed.notify_all();
            }
        }
    }

    /// Returns when the meter has spent this many steps, or its work has ended.
    pub(super) fn wait_for(&self, steps: u64) {
        let is_behind = |progress: &mut u64| {
            self.awaited.fetch_min(steps, Relaxed);
            *progress < steps
        };
        drop(
            self.progress
                .lock()
                .map(|progress| self.has_progressed.wait_while(progress, is_behind)),
        );
    }

    /// This line, and those of the meters that its own was forked from.
    fn with_outer_ones(&self) -> impl Iterator<Item = &FinishLine> {
        std::iter::successors(Some(self), |line| line.outer.as_ref().map(|it| &*it.0))
    }

    /// Tells whether a competitor has far fewer steps, or has fewer and is at work that does not count.
    fn is_too_far_ahead(&self, spent: u64) -> bool {
        let is_behind = |competitor: Arc<FinishLine>| {
            let progress = competitor.progress();
            match (competitor.paused.load(Relaxed), competitor.waiting.load(Relaxed)) {
                (0, 0) => progress < spent.saturating_sub(FAR_AHEAD) / 2,
                (0, _) => false,
                _ => progress < spent,
            }
        };
        let outer = self.outer.as_ref();
        self.competitors().any(is_behind)
            || outer.is_some_and(|(outer, before)| outer.is_too_far_ahead(before + spent))
    }

    fn is_passed(&self, spent: u64) -> bool {
        let outer = self.outer.as_ref();
        spent >= self.steps.load(Relaxed)
            || outer.is_some_and(|(outer, before)| outer.is_passed(before + spent))
    }
}

/// Another thread needs this to work on behalf of a meter, within that meter's allowance.
pub(super) struct Fork {
    resources: Resources,
    line: Option<Arc<FinishLine>>,
    spent: u64,
    allowance: u64,
    activity: Activity,
}

/// This says what a thread is doing.
#[derive(Clone, Default)]
struct Activity {
    /// The work is on these, from the outside in, such as an instance and then a role.
    subjects: Vec<Arc<str>>,
    phase: &'static str,
}

impl Activity {
    fn text(&self) -> String {
        let parts = self.subjects.iter().map(|subject| &**subject).chain([self.phase]);
        parts.filter(|part| !part.is_empty()).collect::<Vec<_>>().join(", ")
    }
}

impl Fork {
    /// Returns a line for work whose steps will be charged after `earlier` steps of other forked work.
    pub(super) fn line(&self, earlier: u64) -> Arc<FinishLine> {
        let outer = self.line.clone().map(|outer| (outer, self.spent + earlier));
        let [steps, awaited] = [u64::MAX; 2].map(AtomicU64::new);
        Arc::new(FinishLine {
            steps,
            outer,
            progress: Mutex::new(0),
            has_progressed: Condvar::new(),
            awaited,
            competitors: OnceLock::new(),
            paused: AtomicU64::new(0),
            waiting: AtomicU64::new(0),
        })
    }

    pub(super) fn meter(&self, line: Arc<FinishLine>, earlier: u64) -> Meter {
        let meter = Meter {
            line: Some(line),
            activity: self.activity.clone().into(),
            ..Meter::new(&self.resources)
        };
        let allowance = self.allowance.saturating_sub(self.spent + earlier);
        meter.allowance.set(allowance);
        meter.next_check.set(allowance.min(STEPS_BETWEEN_CHECKS));
        meter
    }
}

/// A meter is one thread's account with the job's [`Resources`].
pub struct Meter {
    resources: Resources,
    line: Option<Arc<FinishLine>>,
    spent: Cell<u64>,
    next_check: Cell<u64>,
    allowance: Cell<u64>,
    /// During work that does not count, the steps that had been spent before it.
    paused_at: Cell<Option<u64>>,
    effort: Cell<Effort>,
    activity: RefCell<Activity>,
}

impl Meter {
    pub fn new(resources: &Resources) -> Self {
        Meter {
            resources: resources.clone(),
            line: None,
            spent: Cell::new(0),
            next_check: Cell::new(STEPS_BETWEEN_CHECKS),
            allowance: Cell::new(u64::MAX),
            paused_at: Cell::new(None),
            effort: Cell::default(),
            activity: RefCell::default(),
        }
    }

    pub(super) fn fork(&self) -> Fork {
        Fork {
            resources: self.resources.clone(),
            line: self.line.clone(),
            spent: self.spent(),
            allowance: self.allowance.get(),
            activity: self.activity.borrow().clone(),
        }
    }

    pub fn resources(&self) -> &Resources {
        &self.resources
    }

    pub fn limits(&self) -> &Limits {
        self.resources.limits()
    }

    pub fn spent(&self) -> u64 {
        self.spent.get()
    }

    #[inline]
    pub fn charge(&self, steps: usize) -> Result<()> {
        let spent = self.spent.get() + steps as u64;
        self.spent.set(spent);
        if spent < self.next_check.get() { Ok(()) } else { self.check() }
    }

    /// Fails if the allowance, time or memory has run out, or if another thread has won a race.
    #[cold]
    pub fn check(&self) -> Result<()> {
        let spent = self.spent.get();
        let (counted, allowance) = match self.paused_at.get() {
            Some(counted) => (counted, u64::MAX),
            None => (spent, self.allowance.get()),
        };
        if counted >= allowance {
            return Err(Failure::OverAllowance);
        }
        self.resources.check().map_err(|failure| self.placed(failure))?;
        if let Some(line) = &self.line {
            // The steps of a runner that has lost are no progress of its race.
            if line.is_passed(counted) {
                return Err(Failure::Interrupted);
            }
            line.report(counted);
            if self.paused_at.get().is_none() && line.is_too_far_ahead(counted) {
                std::thread::sleep(REST);
            }
        }
        self.next_check.set((spent + STEPS_BETWEEN_CHECKS).min(allowance));
        Ok(())
    }

    /// Does work that checks a result. Its steps count for no attempt and no race, so it is never given
    /// up, and it changes no choice. It ends only with time or memory, or in a race that is already lost.
    pub fn uncounted<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let (spent, next_check, effort) = (self.spent(), self.next_check.get(), self.effort());
        let outer = self.paused_at.replace(self.paused_at.get().or(Some(spent)));
        let result = self.counted_as(|line| &line.paused, work);
        self.paused_at.set(outer);
        self.spent.set(spent);
        self.next_check.set(next_check);
        self.effort.set(effort);
        result
    }

    /// Waits for another thread. Meanwhile no competitor rests on its account.
    pub(super) fn waiting<T>(&self, wait: impl FnOnce() -> T) -> T {
        self.counted_as(|line| &line.waiting, wait)
    }

    /// Raises one count of its line and of the outer ones, for as long as `work` takes.
    fn counted_as<T>(&self, count: fn(&FinishLine) -> &AtomicU64, work: impl FnOnce() -> T) -> T {
        let counts = || self.line.iter().flat_map(|line| line.with_outer_ones()).map(count);
        for count in counts() {
            count.fetch_add(1, Relaxed);
        }
        let result = work();
        for count in counts() {
            count.fetch_sub(1, Relaxed);
        }
        result
    }

    /// Fails if `bytes` more would pass the memory limit. Call it before a large table grows.
    pub fn reserve(&self, bytes: usize) -> Result<()> {
        if bytes < 1 << 20 {
            Ok(())
        } else {
            self.resources.check_memory(bytes as u64).map_err(|failure| self.placed(failure))
        }
    }

    /// Returns the steps that it may have spent before the innermost attempt is given up.
    pub(super) fn allowance(&self) -> u64 {
        self.allowance.get()
    }

    pub(super) fn allow(&self, allowance: u64) {
        self.allowance.set(allowance);
        self.next_check.set(self.next_check.get().min(allowance));
    }

    pub fn effort(&self) -> Effort {
        self.effort.get()
    }

    pub fn record(&self, effort: Effort) {
        self.effort.set(self.effort.get().and(effort));
    }

    /// Says what phase the work is in, for a display of progress and for when a limit is reached.
    pub fn announce(&self, phase: &'static str) {
        let mut activity = self.activity.borrow_mut();
        activity.phase = phase;
        self.resources.announce(activity.text());
    }

    /// Does `work`, which is on `subject`.
    pub fn on<T>(&self, subject: String, work: impl FnOnce() -> T) -> T {
        self.activity.borrow_mut().subjects.push(subject.into());
        self.announce("");
        let result = work();
        self.activity.borrow_mut().subjects.pop();
        result
    }

    fn placed(&self, mut failure: Failure) -> Failure {
        let activity = self.activity.borrow().text();
        if let (Failure::Exhausted(why), false) = (&mut failure, activity.is_empty()) {
            why.notes.push(format!("the work was at: {activity}"));
        }
        failure
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_runner_rests_only_while_it_is_far_ahead_or_ahead_of_a_pause() -> Result<()> {
        let fork = Meter::new(&Resources::default()).fork();
        let lines = [fork.line(0), fork.line(0)];
        FinishLine::make_competitors(&lines);
        let auditor = fork.meter(lines[0].clone(), 0);
        auditor.charge(100_000)?;
        let inner = auditor.fork();
        inner.meter(inner.line(0), 0).uncounted(|| {
            assert!(lines[1].is_too_far_ahead(100_001));
            assert!(!lines[1].is_too_far_ahead(99_999));
            assert!(!lines[0].is_too_far_ahead(100_001));
            Ok(())
        })?;
        assert!(!lines[1].is_too_far_ahead(FAR_AHEAD + 200_000));
        assert!(lines[1].is_too_far_ahead(FAR_AHEAD + 200_002));
        assert!(!auditor.waiting(|| lines[1].is_too_far_ahead(u64::MAX / 2)));
        Ok(())
    }

    #[test]
    fn a_race_has_got_as_far_as_its_last_runner_that_may_yet_win() {
        let fork = Meter::new(&Resources::default()).fork();
        let outer = fork.line(0);
        let inner = fork.meter(outer.clone(), 0).fork();
        let lines = [inner.line(0), inner.line(0)];
        FinishLine::make_competitors(&lines);
        lines[0].report(100);
        lines[1].report(900);
        assert_eq!(outer.progress(), 100);
        lines[0].report(u64::MAX);
        lines[1].report(901);
        assert_eq!(outer.progress(), 901);

        lines[1].lower_to(1000);
        let loser = inner.meter(lines[1].clone(), 0);
        assert!(matches!(loser.charge(3_000_000), Err(Failure::Interrupted)));
        assert_eq!(outer.progress(), 901);
    }
}
