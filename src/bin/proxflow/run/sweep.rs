//! Many starts or parameter values in one command, with a table and a picture of how they end.

use std::path::Path;

use proxflow::plot::{Figure, Layer, Panel};
use proxflow::run::side_by_side;

use super::Plan;
use super::job::{Ending, Job};
use crate::failure::{Failure, Outcome};
use crate::{console, interrupt};

impl Plan<'_> {
    /// A run that fails leaves the others to finish, unless it is the first and its input is at fault.
    pub fn sweep(&self, jobs: &[Job]) -> Outcome {
        if self
            .options
            .plot
            .as_ref()
            .is_some_and(|path| path.extension().is_some_and(|end| end.eq_ignore_ascii_case("gif")))
        {
            return Err(Failure::usage("the picture of a sweep is a .png or an .svg"));
        }
        self.start(&jobs[0])?;
        let bar = console::progress("runs", 0, jobs.len());
        let endings = side_by_side(jobs, |_, job| {
            let ending = if interrupt::is_asked() { Err(Failure::other("interrupted")) } else { self.perform(job) };
            bar.inc(1);
            ending
        });
        drop(bar);
        console::show(&self.table(jobs, &endings))?;
        let failures: Vec<_> =
            endings.iter().enumerate().filter_map(|(at, ending)| Some((at, ending.as_ref().err()?))).collect();
        failures.iter().skip(1).for_each(|(at, failure)| console::say(format!("error: run {at}: {}", failure.message)));
        if failures.len() < jobs.len() {
            self.options.plot.iter().try_for_each(|path| self.diagram(jobs, &endings, path))?;
        }
        let Some((at, first)) = failures.first() else { return Ok(()) };
        let message = format!("run {at}: {}; {} of {} runs failed", first.message, failures.len(), jobs.len());
        Err(Failure { status: if failures.len() == jobs.len() { first.status } else { 1 }, message })
    }

    fn source(&self, job: &Job) -> String {
        let input = self.options.input.get(job.source).map(|path| path.display().to_string());
        input.unwrap_or_else(|| self.options.start[job.source].clone())
    }

    /// CSV with a row for each run. That of a failed one has no results.
    fn table(&self, jobs: &[Job], endings: &[Outcome<Ending>]) -> String {
        let options = self.options;
        let names = options.param.iter().map(|(name, _)| name.as_str()).chain(["energy", "helped"]);
        let results = options.observe.iter().map(String::as_str).chain(options.verify.then_some("estimated_error"));
        let header: Vec<_> = ["run", "start"].into_iter().chain(names).chain(results).map(cell).collect();
        let row = |(at, (job, ending)): (usize, (&Job, &Outcome<Ending>))| {
            let found = ending
                .iter()
                .flat_map(|end| [end.energy, end.helped as f64].into_iter().chain(end.means.clone()).chain(end.error));
            let numbers = job.params.iter().map(|(_, value)| *value).chain(found).map(|value| value.to_string());
            let mut cells: Vec<_> = [at.to_string(), cell(&self.source(job))].into_iter().chain(numbers).collect();
            cells.resize(header.len(), String::new());
            cells.join(",") + "\n"
        };
        header.join(",") + "\n" + &jobs.iter().zip(endings).enumerate().map(row).collect::<String>()
    }

    /// Each mean of `--observe`, or else the energy, against the last parameter that is swept.
    fn diagram(&self, jobs: &[Job], endings: &[Outcome<Ending>], path: &Path) -> Outcome {
        let swept: Vec<usize> =
            (0..self.options.param.len()).filter(|&at| self.options.param[at].1.len() > 1).collect();
        let along = swept.last().map(|&at| (at, &self.options.param[at]));
        let len = along.map_or(jobs.len(), |(_, (_, values))| values.len());
        let label = |job: &Job| {
            let others = swept.iter().rev().skip(1).map(|&at| format!("{} = {}", job.params[at].0, job.params[at].1));
            let several = along.is_some() && self.options.input.len() + self.options.start.len() > 1;
            several.then(|| self.source(job)).into_iter().chain(others).collect::<Vec<_>>().join(", ")
        };
        let panel = |name: String, value: &dyn Fn(&Ending) -> f64| {
            let curve = |(jobs, endings): (&[Job], &[Outcome<Ending>])| {
                let x = |job: &Job| along.map_or(job.source as f64, |(at, _)| job.params[at].1);
                let points =
                    jobs.iter().zip(endings).filter_map(|(job, end)| Some([x(job), value(end.as_ref().ok()?)]));
                let line = Layer::line(points.filter(|point| point[1].is_finite()));
                Some(label(&jobs[0])).filter(|label| !label.is_empty()).into_iter().fold(line, Layer::label)
            };
            let axes = Panel::new().labels(along.map_or("start", |(_, (name, _))| name), name);
            jobs.chunks(len).zip(endings.chunks(len)).map(curve).fold(axes, Panel::layer)
        };
        let observed = self.options.observe.iter().enumerate();
        let mut panels: Vec<_> =
            observed.map(|(at, text)| panel(format!("mean of {text}"), &|end| end.means[at])).collect();
        panels.push(panel("energy".into(), &|end| end.energy));
        Ok(Figure::new(panels.len().min(3)).panels(panels).save(path)?)
    }
}

/// `text` as a cell of CSV, which a spreadsheet does not take for a formula of its own.
fn cell(text: &str) -> String {
    let guard = if text.starts_with(['=', '+', '-', '@', '\t', '\r']) { "'" } else { "" };
    match text.contains([',', '"', '\n', '\r']) {
        true => format!("\"{guard}{}\"", text.replace('"', "\"\"")),
        false => format!("{guard}{text}"),
    }
}
