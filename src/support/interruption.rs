//! For tests: stops the attempts that chosen lines of the source make, after a chosen number of steps.

use std::collections::BTreeMap;
use std::panic::Location;
use std::sync::Mutex;

use super::parallel::locked;

/// A site is a line of the source that makes attempts.
pub type Site = &'static Location<'static>;

/// An allowance above this stands for none, so no input makes such an attempt end early.
const UNLIMITED: u64 = 1 << 48;

#[derive(Debug, Default)]
pub struct Interruptions {
    /// The sites whose attempts are stopped, with the steps that each of those gets.
    stops: Mutex<BTreeMap<Site, u64>>,
    /// For each site, the most steps that one of its attempts has taken.
    longest: Mutex<BTreeMap<Site, u64>>,
}

impl Interruptions {
    pub fn stop(&self, site: Site, steps: u64) {
        locked(&self.stops).insert(site, steps);
    }

    pub fn longest(&self) -> BTreeMap<Site, u64> {
        locked(&self.longest).clone()
    }

    /// The steps that an attempt gets, if it asks for `steps`.
    pub(super) fn allowance(&self, site: Site, steps: u64) -> u64 {
        match locked(&self.stops).get(site) {
            Some(&fewer) if steps < UNLIMITED => steps.min(fewer),
            _ => steps,
        }
    }

    /// Notes the steps that an attempt took, of those that it was allowed.
    pub(super) fn note(&self, site: Site, allowed: u64, taken: u64) {
        if allowed < UNLIMITED {
            let mut longest = locked(&self.longest);
            let most = longest.entry(site).or_default();
            *most = taken.max(*most);
        }
    }
}
