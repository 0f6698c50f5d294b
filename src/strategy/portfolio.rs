//! Races several ways to one result. The winner is the one that needs the fewest steps, not the least time.

use crate::support::attempt::Attempt;
use crate::support::failure::{Diagnostic, Failure, Result};
use crate::support::meter::Meter;
use crate::support::parallel::{self, Runner};

/// This is one of the ways.
#[derive(Clone, Copy)]
pub struct Entrant<C> {
    pub choice: C,
    /// Beside others, the part of its work that fills memory takes no more steps than this.
    pub cap: u64,
}

/// The first entrant is the favourite, and gets one of these.
pub enum HeadStart {
    /// It has a try of this many steps, before any thread is started. Then all start from nothing.
    Alone(u64),
    /// The others start, and start counting, when it has taken this many steps.
    Lead(u64),
    /// It has a try of `alone` steps, and the second entrant then has a lead.
    AloneThenLead { alone: u64, lead: u64 },
}

impl<C> Entrant<C> {
    pub fn uncapped(choice: C) -> Self {
        Entrant { choice, cap: u64::MAX }
    }

    /// Does the part of the work that the cap is for.
    #[track_caller]
    pub fn capped<T>(&self, meter: &Meter, work: impl Fn(&Meter) -> Result<T> + Sync) -> Result<T> {
        let refusal = || Failure::too_large(Diagnostic::new("listing takes too long"));
        meter.attempt(self.cap, work)?.or_refuse(refusal)
    }
}

/// Returns the winner's result. If each entrant meets a limit of size, those with a cap go on without it.
#[track_caller]
pub fn race<C: Copy + Sync, T: Send>(
    mut entrants: Vec<Entrant<C>>,
    head_start: HeadStart,
    meter: &Meter,
    work: impl Fn(Entrant<C>, &Meter) -> Result<T> + Sync,
) -> Result<T> {
    let run = |entrants: &[Entrant<C>], lead: u64| match *entrants {
        [] => Err(Failure::too_large(Diagnostic::new("no solver takes this form of the protocol"))),
        [only] => work(Entrant::uncapped(only.choice), meter),
        _ => {
            let runners =
                Vec::from_iter(entrants.iter().map(|it| |meter: &Meter| work(*it, meter)));
            parallel::race(meter, lead, &Vec::from_iter(runners.iter().map(|it| it as Runner<T>)))
        }
    };
    let capped = entrants.iter().filter(|entrant| entrant.cap < u64::MAX);
    let last_resort: Vec<_> = capped.map(|entrant| Entrant::uncapped(entrant.choice)).collect();
    let (alone, lead) = match head_start {
        _ if entrants.len() < 2 => return run(&entrants, 0),
        HeadStart::Alone(steps) => (Some(steps), 0),
        HeadStart::Lead(steps) => (None, steps),
        HeadStart::AloneThenLead { alone, lead } => (Some(alone), lead),
    };
    if let Some(steps) = alone {
        match meter.attempt(steps, |meter| work(entrants[0], meter))? {
            Attempt::Done(result) => return Ok(result),
            Attempt::TooLarge(_) => {
                return race(entrants.split_off(1), HeadStart::Lead(lead), meter, work);
            }
            // The favourite has had its try, so it is the last to get a core.
            Attempt::OutOfSteps => entrants.rotate_left(1),
        }
    }
    // A race reports the refusal of its first runner, and a cap is no reason to give.
    entrants.sort_by_key(|entrant| entrant.cap < u64::MAX);
    match run(&entrants, lead) {
        Err(Failure::TooLarge(refusal)) if !last_resort.is_empty() => {
            let note = (last_resort.len() < entrants.len())
                .then(|| format!("without listing, {}", refusal.title));
            run(&last_resort, 0).map_err(|mut failure| {
                if let Failure::TooLarge(why) | Failure::Exhausted(why) = &mut failure {
                    why.notes.extend(note);
                }
                failure
            })
        }
        result => result,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::resources::Resources;

    /// Each choice is a number of steps. An odd one ends in a refusal that names it.
    fn winner(entrants: &[(u64, u64)], head_start: HeadStart) -> Result<u64> {
        let entrants = entrants.iter().map(|&(choice, cap)| Entrant { choice, cap }).collect();
        race(entrants, head_start, &Meter::new(&Resources::default()), |entrant, meter| {
            let steps = entrant.choice;
            entrant.capped(meter, |meter| (0..steps).try_for_each(|_| meter.charge(1)))?;
            let refusal = Failure::too_large(Diagnostic::new(steps.to_string()));
            if steps % 2 == 0 { Ok(steps) } else { Err(refusal) }
        })
    }

    #[test]
    fn the_fewest_steps_win_but_for_the_head_start() -> Result<()> {
        let entrants = [(50_000, u64::MAX), (30_000, u64::MAX)];
        assert_eq!(winner(&entrants, HeadStart::Lead(10_000))?, 30_000);
        assert_eq!(winner(&entrants, HeadStart::Lead(30_000))?, 50_000);
        assert_eq!(winner(&entrants, HeadStart::Alone(40_000))?, 30_000);
        assert_eq!(winner(&entrants, HeadStart::Alone(60_000))?, 50_000);
        let entrants = [(20_000, u64::MAX), (50_000, u64::MAX)];
        let both = |alone, lead| HeadStart::AloneThenLead { alone, lead };
        assert_eq!(winner(&entrants, both(30_000, 40_000))?, 20_000);
        assert_eq!(winner(&entrants, both(10_000, 40_000))?, 50_000);
        assert_eq!(winner(&entrants, both(10_000, 10_000))?, 20_000);
        Ok(())
    }

    #[test]
    fn a_cap_holds_only_while_another_entrant_may_arrive() -> Result<()> {
        assert_eq!(winner(&[(1000, 100), (9000, u64::MAX)], HeadStart::Alone(10))?, 9000);
        assert_eq!(winner(&[(1000, 100), (9001, u64::MAX)], HeadStart::Alone(10))?, 1000);
        assert_eq!(winner(&[(1000, 100)], HeadStart::Alone(10))?, 1000);
        let refusal = winner(&[(1001, 100), (9001, u64::MAX)], HeadStart::Lead(0)).unwrap_err();
        let Diagnostic { title, notes, .. } = refusal.diagnostic();
        assert_eq!((&*title, &notes[..]), ("1001", &["without listing, 9001".to_owned()][..]));
        Ok(())
    }
}
