//! Runs work on several threads, with results that do not depend on how the threads run: what counts is
//! decided by steps and by positions, never by which thread ends first.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use super::failure::{Failure, Result};
use super::meter::{Effort, FinishLine, Meter};

/// A runner is one way to a result. It may be stopped anywhere, so like an attempt it can change nothing
/// shared.
pub type Runner<'a, T> = &'a (dyn Fn(&Meter) -> Result<T> + Sync);

/// This holds what forked work gave, and what it cost.
struct TaskResult<T> {
    result: Result<T>,
    steps: u64,
    effort: Effort,
}

impl<T> TaskResult<T> {
    fn run(meter: Meter, work: impl FnOnce(&Meter) -> Result<T>) -> TaskResult<T> {
        let result = meter.check().and_then(|()| work(&meter));
        TaskResult { result, steps: meter.spent(), effort: meter.effort() }
    }

    fn was_stopped(&self) -> bool {
        matches!(self.result, Err(Failure::OverAllowance | Failure::Interrupted))
    }

    /// Tells whether the work came to a result or to an error that no other method would avoid.
    fn has_arrived(&self) -> bool {
        !self.was_stopped() && !self.result.as_ref().is_err_and(Failure::is_limit)
    }
}

pub(super) fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs `work` with each number below `threads`. If the system refuses a thread, this one does its
/// share afterwards.
fn on_threads<T: Send>(threads: usize, work: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let work = &work;
    std::thread::scope(|scope| {
        let spawn = |number| std::thread::Builder::new().spawn_scoped(scope, move || work(number));
        let helpers: Vec<_> = (1..threads).map(|number| (number, spawn(number))).collect();
        let mut results = vec![work(0)];
        for (number, helper) in helpers {
            let result = helper.map_or_else(|_| Ok(work(number)), |helper| helper.join());
            results.push(result.unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        results
    })
}

/// Returns the result of the runner that needs the fewest steps, each on a thread of its own. The others start,
/// and start counting, when the first has taken `lead` steps. A runner that meets a limit drops out. If all do,
/// the failure is a lack of time or memory if there was one, and else that of the first.
pub fn race<T: Send>(meter: &Meter, lead: u64, runners: &[Runner<T>]) -> Result<T> {
    let fork = meter.fork();
    let lines: Vec<Arc<FinishLine>> = runners.iter().map(|_| fork.line(0)).collect();
    FinishLine::make_competitors(&lines);
    let mut tasks = on_threads(runners.len(), |number| {
        let task = TaskResult::run(fork.meter(lines[number].clone(), 0), |meter| {
            if number > 0 {
                meter.waiting(|| lines[0].wait_for(lead));
                meter.charge(lead as usize).and_then(|()| meter.check())?;
            }
            runners[number](meter)
        });
        if task.has_arrived() {
            lines.iter().for_each(|line| line.lower_to(task.steps + 1));
        }
        lines[number].report(u64::MAX);
        task
    });
    let arrivals = (0..tasks.len()).filter(|&number| tasks[number].has_arrived());
    if let Some(winner) = arrivals.min_by_key(|&number| tasks[number].steps) {
        let task = tasks.swap_remove(winner);
        meter.record(task.effort);
        // The result stands even if time has run out since.
        return match meter.charge(task.steps as usize) {
            Ok(()) | Err(Failure::Exhausted(_)) => task.result,
            Err(stop) => Err(stop),
        };
    }
    tasks.iter().for_each(|task| meter.record(task.effort));
    let charged = meter.charge(tasks.iter().map(|task| task.steps as usize).max().unwrap_or(0));
    let is_exhausted = |task: &TaskResult<T>| matches!(task.result, Err(Failure::Exhausted(_)));
    if let Some(exhausted) = tasks.iter().position(is_exhausted) {
        return tasks.swap_remove(exhausted).result;
    }
    charged.and_then(|()| meter.check())?;
    tasks.swap_remove(0).result
}

/// This is the progress of `in_order`.
struct Queue<T> {
    /// Each item that has been started has an entry.
    tasks: Vec<Option<TaskResult<T>>>,
    /// No item from this position on is needed.
    end: usize,
    /// The items before this position are done, and have taken `settled_steps`.
    settled: usize,
    settled_steps: u64,
    /// Each thread has the position and the finish line of its item here.
    running: Vec<Option<(usize, Arc<FinishLine>)>>,
}

/// Returns the results of `work` for the positions below `count`, in order, up to the first that `is_last`.
pub fn in_order<T: Send>(
    meter: &Meter,
    count: usize,
    work: impl Fn(usize, &Meter) -> Result<T> + Sync,
    is_last: impl Fn(&Result<T>) -> bool + Sync,
) -> Result<Vec<Result<T>>> {
    static CORES: OnceLock<usize> = OnceLock::new();
    let cores = || std::thread::available_parallelism().map_or(1, usize::from);
    let threads = if count > 1 { count.min(*CORES.get_or_init(cores)) } else { 1 };
    let fork = meter.fork();
    let running = vec![None; threads];
    let queue =
        Mutex::new(Queue { tasks: Vec::new(), end: count, settled: 0, settled_steps: 0, running });
    on_threads(threads, |thread| {
        let mut state = locked(&queue);
        while state.tasks.len() < state.end {
            let (position, earlier) = (state.tasks.len(), state.settled_steps);
            let line = fork.line(earlier);
            state.tasks.push(None);
            state.running[thread] = Some((position, line.clone()));
            drop(state);
            let task = TaskResult::run(fork.meter(line, earlier), |meter| work(position, meter));
            state = locked(&queue);
            if task.was_stopped() || is_last(&task.result) {
                state.end = state.end.min(position + 1);
                let later = state.running.iter().flatten().filter(|(other, _)| *other > position);
                later.for_each(|(_, line)| line.lower_to(0));
            }
            state.tasks[position] = Some(task);
            while let Some(Some(task)) = state.tasks.get(state.settled) {
                state.settled_steps += task.steps;
                state.settled += 1;
            }
        }
    });
    let Queue { tasks, end, .. } = queue.into_inner().unwrap_or_else(PoisonError::into_inner);
    let tasks: Vec<TaskResult<T>> = tasks.into_iter().take(end).flatten().collect();
    tasks.iter().for_each(|task| meter.record(task.effort));
    let charged = meter.charge(tasks.iter().map(|task| task.steps as usize).sum());
    if tasks.iter().any(TaskResult::was_stopped) {
        meter.check()?;
    }
    match charged {
        // The results that came in time stand.
        Ok(()) | Err(Failure::Exhausted(_)) => {
            Ok(tasks.into_iter().map(|task| task.result).collect())
        }
        Err(stop) => Err(stop),
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::support::attempt::Attempt;
    use crate::support::failure::Diagnostic;
    use crate::support::resources::Resources;

    fn work(meter: &Meter, steps: usize) -> Result<usize> {
        (0..steps).try_for_each(|_| meter.charge(1)).map(|()| steps)
    }

    #[test]
    fn the_fewest_steps_win_however_late_they_end() -> Result<()> {
        let meter = Meter::new(&Resources::default());
        let late = |meter: &Meter| {
            std::thread::sleep(Duration::from_millis(20));
            work(meter, 30_000)
        };
        let endless = |meter: &Meter| work(meter, usize::MAX);
        let refusing = |_: &Meter| Err(Failure::too_large(Diagnostic::new("too large")));
        let quick = |meter: &Meter| work(meter, 30_001);
        assert_eq!(race(&meter, 0, &[&quick, &endless, &refusing, &late])?, 30_000);
        assert_eq!(meter.spent(), 30_000);
        assert!(matches!(
            meter.attempt(50_000, |it| race(it, 0, &[&refusing, &endless]))?,
            Attempt::OutOfSteps
        ));
        Ok(())
    }

    #[test]
    fn items_after_the_last_are_stopped_and_not_charged() -> Result<()> {
        let meter = Meter::new(&Resources::default());
        let steps = [10, 40_000, usize::MAX, usize::MAX];
        let item = |position: usize, meter: &Meter| work(meter, steps[position]);
        let results = in_order(&meter, 4, item, |result| matches!(result, Ok(40_000)))?;
        assert_eq!((results.len(), meter.spent()), (2, 40_010));
        assert!(matches!(
            meter.attempt(90_000, |it| in_order(it, 4, item, |_| false))?,
            Attempt::OutOfSteps
        ));
        Ok(())
    }
}
