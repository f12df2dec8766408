//! Carries a wrong shape out of [`CloudBatch::integrate`](super::CloudBatch::integrate), which returns no `Result`.

use std::cell::Cell;

thread_local! {
    /// `None` unless this thread is inside [`watch`]; there, the first fault so far.
    static FAULT: Cell<Option<Option<String>>> = const { Cell::new(None) };
}

/// The result of `work`, and the first fault that it reported.
pub(crate) fn watch<T>(work: impl FnOnce() -> T) -> (T, Option<String>) {
    /// Ends the watch even if `work` panics.
    struct Outer(Option<Option<String>>);

    impl Drop for Outer {
        fn drop(&mut self) {
            FAULT.set(self.0.take());
        }
    }

    let _outer = Outer(FAULT.replace(Some(None)));
    (work(), FAULT.take().flatten())
}

/// Returns whether anyone is watching.
pub(super) fn report(fault: String) -> bool {
    let seen = FAULT.take();
    let is_watched = seen.is_some();
    FAULT.set(seen.map(|first| first.or(Some(fault))));
    is_watched
}
