//! Delimited text into frames.

use std::borrow::Cow;
use std::io::{self, BufRead, BufReader};

use super::cloud::{Keep, Points};
use super::columns::{Columns, note_ignored};
use super::fields::{Marks, comment, number, split, width};
use super::layout::{Layout, SAMPLE};
use super::source::{Fault, Parsed, Source};
use super::text::{decode, quoted};
use crate::Frame;

/// The steps of a trajectory, or the one frame of a plain cloud.
pub(super) fn read(source: Source, wanted: &[String], keep: Keep, notes: &mut Vec<String>) -> Parsed<Vec<Frame>> {
    if !source.head.starts_with(b"step,time,tracer,") || source.head.contains(&b'\r') {
        return parse(&decode(source)?, std::iter::empty(), wanted, keep, notes);
    }
    // A trajectory as it was written needs no decoding, and may be larger than memory.
    let as_text = |bytes: Vec<u8>| String::from_utf8_lossy(&bytes).trim_end_matches('\r').to_owned();
    let mut lines = BufReader::new(source.input).split(b'\n').map(|line| line.map(as_text));
    let head = lines.by_ref().take(SAMPLE).map(|line| Ok(line? + "\n")).collect::<io::Result<String>>()?;
    parse(&head, lines, wanted, keep, notes)
}

/// The layout is read from `head`, which the lines of `rest` follow.
fn parse(
    head: &str,
    rest: impl Iterator<Item = io::Result<String>>,
    wanted: &[String],
    keep: Keep,
    notes: &mut Vec<String>,
) -> Parsed<Vec<Frame>> {
    let layout = Layout::of(head, wanted, notes)?;
    let columns = columns(&layout, wanted, notes)?;
    let mut steps = Steps { columns: &columns, keep, frames: Vec::new(), open: Step::default() };
    let (mut marks, mut skipped, mut summary) = (Marks::default(), Vec::new(), None);
    let lines = head.lines().map(|text| Ok(Cow::Borrowed(text))).chain(rest.map(|text| text.map(Cow::Owned)));
    for (text, line) in lines.zip(1..).skip(layout.start - 1) {
        let text: &str = &text?;
        if text.trim().is_empty() {
            continue;
        }
        let fields = match comment(text) {
            Some(_) => Vec::new(),
            None => {
                split(text, layout.delimiter).ok_or_else(|| Fault::at(line, "a quote is not closed on its line"))?
            }
        };
        let (found, expected) = (width(&fields), layout.numeric.len());
        if found == 0 {
            skipped.push(line);
        } else if found > expected || fields.len() < expected {
            let model = layout.header.as_ref().map_or(layout.start, |header| header.0);
            let cause = format!("expected {expected} fields, as on line {model}, but {} has {found}", quoted(text));
            return Err(Fault::at(line, cause));
        } else {
            summary = fields.iter().find(|field| is_summary(field)).map(|label| (line, quoted(label)));
            steps.push(&mut Row { line, fields, layout: &layout, marks: &mut marks })?;
        }
    }
    if let Some((line, label)) = summary {
        return Err(Fault::at(line, format!("the last row, {label}, may not be a point; remove or rename it")));
    }
    marks.check(layout.delimiter)?;
    match skipped[..] {
        [] => {}
        [line] => notes.push(format!("line {line}: skipped a comment or a row of empty cells")),
        [line, ..] => {
            notes.push(format!("skipped {} comments or rows of empty cells, from line {line}", skipped.len()))
        }
    }
    steps.close()?;
    Ok(steps.frames.into_iter().map(|(_, frame)| frame).collect())
}

/// Whether `label` is one that spreadsheets give to a row computed from the others.
fn is_summary(label: &str) -> bool {
    let words = ["total", "totals", "grand total", "sum", "mean", "average"];
    words.iter().any(|word| word.eq_ignore_ascii_case(label.trim_end_matches(':')))
}

fn columns(layout: &Layout, wanted: &[String], notes: &mut Vec<String>) -> Parsed<Columns> {
    if let Some((line, names)) = &layout.header {
        return Columns::named(names, &layout.numeric, wanted, notes).map_err(|fault| Fault::at(*line, fault.cause));
    }
    let columns = Columns::unnamed(&layout.numeric, wanted).map_err(|fault| Fault::at(layout.start, fault.cause))?;
    if wanted.is_empty() {
        notes.push(format!("no header: each column of numbers is a coordinate ({})", columns.coordinates.len()));
    }
    note_ignored((0..layout.numeric.len()).filter(|&at| !columns.reads(at)).map(|at| (at, "")), notes);
    Ok(columns)
}

struct Row<'a, 'r> {
    line: usize,
    fields: Vec<&'a str>,
    layout: &'r Layout<'a>,
    marks: &'r mut Marks,
}

impl Row<'_, '_> {
    /// The number in `column`, which must be finite and meet `rule`.
    fn value(&mut self, column: usize, rule: &str, holds: fn(f64) -> bool) -> Parsed<f64> {
        let field = self.fields[column];
        self.marks.see(self.line, field);
        number(field).filter(|&value| value.is_finite() && holds(value)).ok_or_else(|| {
            let name = self.layout.header.as_ref().map_or(column.to_string(), |header| quoted(header.1[column]));
            let found = if field.is_empty() { "an empty cell".into() } else { quoted(field) };
            let is_grouped = number(field).is_none()
                && number(&field.replace([',', '.', '\'', ' ', '\u{a0}', '\u{202f}'], "")).is_some();
            let advice = if is_grouped { "; use no thousands separators" } else { "" };
            Fault::at(self.line, format!("column {name} must hold {rule}, not {found}{advice}"))
        })
    }
}

/// The rows of one step so far.
#[derive(Default)]
struct Step {
    /// The line of its first row; 0 before there is one.
    line: usize,
    step: usize,
    time: f64,
    cloud: Points,
    tracers: Points,
}

struct Steps<'a> {
    columns: &'a Columns,
    keep: Keep,
    /// Those that are kept so far, each after its place in the file.
    frames: Vec<(usize, Frame)>,
    open: Step,
}

impl Steps<'_> {
    fn push(&mut self, row: &mut Row) -> Parsed<()> {
        let (mut step, mut time, mut is_tracer) = (0, 0.0, false);
        if let Some([steps, times, tracers]) = self.columns.clock {
            step = row.value(steps, "a whole number from 0", |step| step >= 0.0 && step.fract() == 0.0)? as usize;
            time = row.value(times, "a finite number", |_| true)?;
            is_tracer = row.value(tracers, "0 or 1", |flag| flag == 0.0 || flag == 1.0)? == 1.0;
        }
        if step < self.open.step {
            return Err(Fault::at(row.line, format!("step {step} comes after step {}", self.open.step)));
        }
        if self.open.line > 0 && step > self.open.step {
            self.close()?;
        }
        if self.open.line == 0 {
            (self.open.line, self.open.step, self.open.time) = (row.line, step, time);
        }
        let points = if is_tracer { &mut self.open.tracers } else { &mut self.open.cloud };
        let dim = self.columns.coordinates.len();
        Points::check_size(points.positions.len() / dim + 1, dim).map_err(|fault| Fault::at(row.line, fault.cause))?;
        for &column in &self.columns.coordinates {
            points.positions.push(row.value(column, "a finite number", |_| true)?);
        }
        if let Some(column) = self.columns.weight.filter(|_| !is_tracer) {
            points.weights.push(row.value(column, "a finite weight that is not negative", |weight| weight >= 0.0)?);
        }
        let is_absent = |&column: &usize| is_tracer && number(row.fields[column]).is_none_or(f64::is_nan);
        if let Some(column) = self.columns.density.filter(|column| !is_absent(column)) {
            points.density.push(row.value(column, "a finite, positive density", |density| density > 0.0)?);
        }
        Ok(())
    }

    fn close(&mut self) -> Parsed<()> {
        let Step { line, step, time, cloud, tracers } = std::mem::take(&mut self.open);
        let (dim, is_trajectory) = (self.columns.coordinates.len(), self.columns.clock.is_some());
        if self.keep != Keep::Last && !is_trajectory {
            return Err("is not a trajectory: it lacks the columns `step`, `time` and `tracer`".into());
        }
        if let Some((_, last)) = self.frames.last() {
            let before = (last.cloud.len(), last.tracers.as_ref().map_or(0, |tracers| tracers.len()));
            let now = (cloud.positions.len() / dim, tracers.positions.len() / dim);
            if now != before {
                let counts = |(points, tracers)| format!("{points} particles and {tracers} tracers");
                let cause = format!("step {step} has {}, but step {} has {}", counts(now), last.step, counts(before));
                return Err(Fault::at(line, format!("{cause}; the file is truncated or damaged")));
            }
        }
        let here = |fault: Fault| Fault::at(line, fault.cause);
        let tracers = (!tracers.positions.is_empty()).then(|| tracers.into_cloud(dim, false));
        let frame = Frame::new(step, time, cloud.into_cloud(dim, is_trajectory).map_err(here)?);
        let at = self.frames.last().map_or(0, |(before, _)| before + 1);
        if self.keep != Keep::All {
            self.frames.retain(|(before, _)| self.keep.slot(*before, at + 1).is_some());
        }
        self.frames.push((at, frame.with_tracers(tracers.transpose().map_err(here)?)));
        Ok(())
    }
}
