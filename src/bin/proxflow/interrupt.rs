//! Ctrl-C, and the signals that a job scheduler sends.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::console;

static ASKED: AtomicBool = AtomicBool::new(false);

/// From now on, the first signal asks the work to stop and the second ends the program.
pub fn listen() {
    let handler = || {
        if ASKED.swap(true, Ordering::Relaxed) {
            std::process::exit(1);
        }
        console::say("stopping once the present step is done; interrupt again to quit at once");
    };
    // One handler takes hang-ups too, so it must not replace `nohup`'s choice to ignore them.
    // Without a handler, signals end the program as usual.
    let _ = match hangups_are_ignored() {
        Some(false) => ctrlc::set_handler(handler),
        _ => ctrlc::try_set_handler(handler),
    };
}

pub fn is_asked() -> bool {
    ASKED.load(Ordering::Relaxed)
}

/// `None` where the system does not say.
fn hangups_are_ignored() -> Option<bool> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?;
    Some(mask.chars().last()?.to_digit(16)? % 2 == 1)
}
