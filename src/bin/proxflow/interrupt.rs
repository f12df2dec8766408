//! Ctrl-C, and the signals that a job scheduler sends.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::console;

static ASKED: AtomicBool = AtomicBool::new(false);

/// From now on, the first signal asks the work to stop and the second ends the program.
///
/// Where a handler cannot be set, the signal ends the program as usual.
pub fn listen() {
    // Under `nohup`, hang-ups stay ignored, and so does Ctrl-C if the shell chose that too.
    let is_attached = hangups_are_ignored() == Some(false);
    let _ = if is_attached { ctrlc::set_handler(ask) } else { ctrlc::try_set_handler(ask) };
    #[cfg(unix)]
    {
        use signal_hook::consts::{SIGHUP, SIGTERM};
        let wanted = [SIGTERM].into_iter().chain(is_attached.then_some(SIGHUP));
        if let Ok(mut signals) = signal_hook::iterator::Signals::new(wanted) {
            std::thread::spawn(move || signals.forever().for_each(|_| ask()));
        }
    }
}

pub fn is_asked() -> bool {
    ASKED.load(Ordering::Relaxed)
}

fn ask() {
    if ASKED.swap(true, Ordering::Relaxed) {
        std::process::exit(1);
    }
    console::say("stopping once the present step is done; interrupt again to quit at once");
}

/// `None` where the system does not say.
fn hangups_are_ignored() -> Option<bool> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?;
    Some(mask.chars().last()?.to_digit(16)? % 2 == 1)
}
