//! What a trajectory remembers between evaluations.

use std::any::Any;
use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

type Slot = Arc<Mutex<Option<Box<dyn Any + Send>>>>;

/// A slot for each problem, shared by all states that steps lead to. A batch that is made anew starts with none, so
/// a result depends only on the trajectory's own past.
#[derive(Clone, Default)]
pub(crate) struct Memory(Arc<Mutex<Vec<Slot>>>);

impl Memory {
    /// Runs `work` on what problem `at` remembers, which is the default until it is changed.
    pub fn with<T: Any + Send + Default, R>(&self, at: usize, work: impl FnOnce(&mut T) -> R) -> R {
        let slot = self.slot(at);
        let mut held = slot.lock().unwrap_or_else(PoisonError::into_inner);
        let mut value: Box<T> = held.take().and_then(|any| any.downcast().ok()).unwrap_or_default();
        let result = work(&mut value);
        *held = Some(value);
        result
    }

    /// The memory of problem `at` alone, still shared.
    pub fn row(&self, at: usize) -> Self {
        Self(Arc::new(Mutex::new(vec![self.slot(at)])))
    }

    fn slot(&self, at: usize) -> Slot {
        let mut slots = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let len = slots.len().max(at + 1);
        slots.resize_with(len, Slot::default);
        slots[at].clone()
    }
}

impl fmt::Debug for Memory {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("Memory")
    }
}
