//! Long work on threads of its own, while the caller's thread shows progress and listens for Ctrl-C.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use pyo3::exceptions::{PyKeyboardInterrupt, PyRuntimeError};
use pyo3::prelude::*;

const POLL: Duration = Duration::from_millis(50);

#[derive(Default)]
pub struct Watch {
    done: AtomicUsize,
    is_stopped: AtomicBool,
}

impl Watch {
    pub fn advance(&self, count: usize) {
        self.done.fetch_add(count, Relaxed);
    }

    pub fn is_stopped(&self) -> bool {
        self.is_stopped.load(Relaxed)
    }
}

/// Runs `work` without the GIL, and calls `show(done)` now and then. Ctrl-C asks `work` to stop.
///
/// Each call has a pool of its own, as the global one has no threads in a process that was forked.
pub fn watched<T: Send>(
    py: Python,
    threads: usize,
    show: Option<&Py<PyAny>>,
    work: impl FnOnce(&Watch) -> PyResult<T> + Send,
) -> PyResult<T> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    let (pool, watch) = (pool.map_err(|cause| PyRuntimeError::new_err(cause.to_string()))?, Watch::default());
    let look = |py: Python| {
        let shown = show.iter().try_for_each(|show| show.call1(py, (watch.done.load(Relaxed),)).map(drop));
        let cause = shown.and_then(|()| py.check_signals()).err()?;
        watch.is_stopped.store(true, Relaxed);
        (!cause.is_instance_of::<PyKeyboardInterrupt>(py)).then_some(cause)
    };
    py.detach(|| {
        std::thread::scope(|scope| {
            let ((sender, ended), mut raised) = (channel::<()>(), None);
            let worker = scope.spawn(|| {
                let _closes_the_channel = sender;
                pool.install(|| work(&watch))
            });
            while ended.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
                raised = raised.or(Python::attach(look));
            }
            // A device's back end reports its failures by panicking.
            let outcome = worker.join().unwrap_or_else(|_| Err(PyRuntimeError::new_err("the computation failed")));
            raised.map_or(outcome, Err)
        })
    })
}
