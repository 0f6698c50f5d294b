//! Makes values when they are first needed. One is kept only once it is whole, so attempts and runners that
//! are stopped midway can share these.

use std::hash::Hash;
use std::sync::{Mutex, OnceLock};
use std::time::Duration;

use rustc_hash::FxHashMap;

use super::failure::Result;
use super::meter::Meter;
use super::parallel::locked;

/// This value is made when it is first needed. Making it may fail, and is then tried again.
pub struct Lazy<T> {
    /// This holds the value, and the steps that making it took.
    made: OnceLock<(T, u64)>,
    making: Mutex<()>,
}

impl<T> Default for Lazy<T> {
    fn default() -> Self {
        Lazy { made: OnceLock::new(), making: Mutex::new(()) }
    }
}

impl<T> Lazy<T> {
    /// Every caller is charged for the making, so that no choice depends on which came first.
    pub fn get(&self, meter: &Meter, make: impl FnOnce() -> Result<T>) -> Result<&T> {
        loop {
            if let Some((value, steps)) = self.made.get() {
                return meter.charge(*steps as usize).map(|()| value);
            }
            let _turn = match self.making.try_lock() {
                Err(std::sync::TryLockError::WouldBlock) => {
                    meter.waiting(|| std::thread::sleep(Duration::from_micros(100)));
                    meter.check()?;
                    continue;
                }
                turn => turn,
            };
            if self.made.get().is_none() {
                let before = meter.spent();
                let value = make()?;
                return Ok(&self.made.get_or_init(|| (value, meter.spent() - before)).0);
            }
        }
    }

    pub fn into_inner(self) -> Option<T> {
        self.made.into_inner().map(|(value, _)| value)
    }

    /// Returns the value, if it has been made.
    pub fn peek(&self) -> Option<&T> {
        self.made.get().map(|(value, _)| value)
    }
}

/// This keeps the results of a function. Only its first caller is charged for one, so threads must not share
/// it.
pub struct Memo<K, V>(Mutex<FxHashMap<K, V>>);

impl<K, V> Default for Memo<K, V> {
    fn default() -> Self {
        Memo(Mutex::default())
    }
}

impl<K: Eq + Hash, V: Clone> Memo<K, V> {
    pub fn get(&self, key: K, make: impl FnOnce() -> Result<V>) -> Result<V> {
        if let Some(known) = locked(&self.0).get(&key) {
            return Ok(known.clone());
        }
        let value = make()?;
        locked(&self.0).insert(key, value.clone());
        Ok(value)
    }
}
