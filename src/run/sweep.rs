//! Many runs at once.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

/// `work` on each of `jobs`, with one job to each of rayon's threads at a time. The results keep their order.
///
/// Whole runs side by side use the cores better than the parts of one run do.
///
/// ```
/// assert_eq!(proxflow::run::side_by_side(&[1, 2, 3], |at, job| at + job), [1, 3, 5]);
/// ```
pub fn side_by_side<J: Sync, T: Send>(jobs: &[J], work: impl Fn(usize, &J) -> T + Sync) -> Vec<T> {
    let (next, done) = (AtomicUsize::new(0), Mutex::new(Vec::new()));
    let take_jobs = || {
        loop {
            let at = next.fetch_add(1, Ordering::Relaxed);
            let Some(job) = jobs.get(at) else { return };
            let result = work(at, job);
            done.lock().unwrap_or_else(std::sync::PoisonError::into_inner).push((at, result));
        }
    };
    // In a pool of its own, a thread does its run's parallel loops itself, and never steals a job while it holds a lock.
    let alone = || match rayon::ThreadPoolBuilder::new().num_threads(1).build() {
        Ok(pool) if jobs.len() > 1 => pool.install(take_jobs),
        _ => take_jobs(),
    };
    std::thread::scope(|scope| {
        (0..rayon::current_num_threads().min(jobs.len())).for_each(|_| drop(scope.spawn(alone)))
    });
    let mut done = done.into_inner().unwrap_or_else(std::sync::PoisonError::into_inner);
    done.sort_by_key(|(at, _)| *at);
    done.into_iter().map(|(_, result)| result).collect()
}
