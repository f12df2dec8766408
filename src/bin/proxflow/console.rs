//! What the user sees. Nothing here panics when a stream is closed.

use std::fmt::Display;
use std::io::{self, Write};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::failure::{Failure, Outcome};

/// A line on standard error. Text from a file may be in it, so it cannot steer the terminal.
pub fn say(line: impl Display) {
    let _ = writeln!(io::stderr(), "{}", harmless(&line.to_string()));
}

pub fn warn(line: impl Display) {
    say(format_args!("warning: {line}"));
}

/// A command's result, on standard output. A reader that has seen enough is no failure.
pub fn show(text: &str) -> Outcome {
    let mut out = io::stdout().lock();
    match out.write_all(harmless(text).as_bytes()).and_then(|()| out.flush()) {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::other(format!("cannot write to standard output: {cause}")))
        }
        _ => Ok(()),
    }
}

/// A bar from `done` to `total`. It is hidden unless standard error is a terminal, and vanishes when dropped.
pub fn progress(unit: &str, done: usize, total: usize) -> ProgressBar {
    let template = format!("{{bar:30}} {{pos}}/{{len}} {unit}, {{eta}} left {{msg}}");
    let style = ProgressStyle::with_template(&template).unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = ProgressBar::new(total as u64).with_style(style).with_position(done as u64);
    bar.reset_eta();
    bar.with_finish(ProgressFinish::AndClear)
}

fn harmless(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n', " ")
}
