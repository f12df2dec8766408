//! One run, from its start to its files.

use std::path::{Path, PathBuf};

use proxflow::formula::Variables;
use proxflow::run::{Run as Flow, Start, Verification};
use proxflow::{Error, Formula};

use super::Plan;
use super::recorder::Recorder;
use crate::arguments::{RUNS, Run};
use crate::failure::{Failure, Outcome};
use crate::{console, interrupt};

/// What tells one run of a command from the others.
#[derive(Clone)]
pub struct Job {
    /// Its place among `--input` or `--start`.
    pub source: usize,
    pub params: Vec<(String, f64)>,
    /// Its number, if it is one of a sweep.
    pub number: Option<usize>,
    pub out: PathBuf,
    pub grid: Option<PathBuf>,
    pub report: Option<PathBuf>,
}

/// How a run ended.
pub struct Ending {
    pub energy: f64,
    pub helped: usize,
    /// Those of `--observe`.
    pub means: Vec<f64>,
    pub error: Option<f64>,
}

impl Job {
    /// A job for each start with each combination of the parameters' values. A sweep numbers their files.
    pub fn all(options: &Run) -> Outcome<Vec<Self>> {
        let sources = options.input.len() + options.start.len();
        let len = options.param.iter().fold(sources, |len, (_, values)| len.saturating_mul(values.len()));
        if len > RUNS {
            return Err(Failure::usage(format!("the sweep has {len} runs, above the limit of {RUNS}")));
        }
        let job = |at: usize| {
            let (mut rest, mut params, number) = (at, Vec::new(), (len > 1).then_some(at));
            for (name, values) in options.param.iter().rev() {
                params.insert(0, (name.clone(), values[rest % values.len()]));
                rest /= values.len();
            }
            let own = |path: &PathBuf| number.map_or(path.clone(), |number| numbered(path, number, len));
            let (grid, report) = (options.grid.as_ref().map(own), options.report.as_ref().map(own));
            Self { source: rest, params, number, out: own(&options.out), grid, report }
        };
        Ok((0..len).map(job).collect())
    }

    pub fn warn(&self, line: impl std::fmt::Display) {
        match self.number {
            Some(number) => console::warn(format!("run {number}: {line}")),
            None => console::warn(line),
        }
    }
}

/// `run.csv` as `run-07.csv`.
fn numbered(path: &Path, number: usize, len: usize) -> PathBuf {
    let mut name = path.file_stem().unwrap_or_default().to_owned();
    name.push(format!("-{number:0width$}", width = (len - 1).to_string().len()));
    path.with_file_name(name).with_added_extension(path.extension().unwrap_or_default())
}

impl Plan<'_> {
    pub fn perform(&self, job: &Job) -> Outcome<Ending> {
        let (options, start) = (self.options, self.start(job)?);
        let (dt, cloud) = (self.runner.options().dt, &start.frame.cloud);
        if !(start.frame.time + options.steps as f64 * dt).is_finite() {
            return Err(Failure::usage(format!("{} steps of {dt:e} end at no finite time", options.steps)));
        }
        let variables = Variables::space(cloud.dim()).params(job.params.iter().map(|(name, _)| name));
        let parse =
            |text: &String| Formula::parse(text, &variables).map_err(|cause| Failure::about("--observe", cause));
        let observed = options.observe.iter().map(parse).collect::<Outcome<Vec<_>>>()?;

        let mut flow = self.runner.start(&start)?;
        if let Some(model) = self.model {
            flow.beyond(self.config, model)?.into_iter().for_each(|warning| job.warn(warning));
        }
        let mut recorder = Recorder::new(self, job, cloud.dim())?;
        let mut ending = Ending { energy: f64::NAN, helped: 0, means: Vec::new(), error: None };
        if self.wants_energy(job) {
            ending.energy = flow.energy().map_err(at_the_start)?;
        }
        recorder.add(&flow.frame().map_err(at_the_start)?, false)?;
        recorder.add_energy(0, flow.time(), ending.energy);
        let mut failure = self.advance(job, &mut flow, &mut recorder, &mut ending)?;

        let mut report = flow.report().clone();
        let last = flow.frame().map_err(|cause| failure = failure.take().or(Some(cause.into()))).ok();
        if let Some(last) = &last {
            recorder.add(last, true)?;
            flow.warnings()?.into_iter().for_each(|warning| job.warn(warning));
            let mean = |formula: &Formula| {
                Ok(last.cloud.average(&formula.bind(&start.params)?.values(last.cloud.positions())))
            };
            ending.means = observed.iter().map(mean).collect::<Outcome<_>>()?;
        }
        drop(flow);
        let (done, written) = (recorder.written(), recorder.finish());
        if let Some(last) = last.filter(|_| options.verify && failure.is_none() && written.is_ok()) {
            match self.runner.verify(&start, &last) {
                Ok(found) => ending.error = Some(tell(job, &start, found, last.cloud.log_density().is_some())),
                Err(cause) => failure = Some(Failure::other(format!("the run could not be verified: {cause}"))),
            }
        }
        report.estimated_error = ending.error;
        match (failure, written.and_then(|()| Ok(job.report.iter().try_for_each(|path| report.save(path))?))) {
            (None, written) => written.map(|()| ending),
            (Some(failure), Ok(())) => {
                Err(failure.and(format!("{} holds the run up to step {done}", job.out.display())))
            }
            (Some(failure), Err(also)) => Err(failure.and(also.message)),
        }
    }

    fn wants_energy(&self, job: &Job) -> bool {
        job.report.is_some() || self.options.plot.is_some() || job.number.is_some()
    }

    /// Takes the steps. Returns what ended them early, if the run so far is worth keeping.
    fn advance(
        &self,
        job: &Job,
        flow: &mut Flow,
        recorder: &mut Recorder,
        ending: &mut Ending,
    ) -> Outcome<Option<Failure>> {
        let bar = job.number.is_none().then(|| console::progress("steps", 0, self.options.steps));
        for number in 1..=self.options.steps {
            let take = || if self.wants_energy(job) { flow.step().map(Some) } else { flow.advance().map(|()| None) };
            let step = match (!interrupt::is_asked()).then(take) {
                Some(Ok(step)) => step,
                // The input is at fault, so there is nothing to keep, and an old output stays.
                Some(Err(cause)) if number == 1 && (cause.is_bad_input() || cause.is_in_formula()) => {
                    return Err(at_the_start(cause));
                }
                stopped => {
                    return Ok(Some(
                        stopped.and_then(Result::err).map_or(Failure::other("interrupted"), Failure::from),
                    ));
                }
            };
            if let Some(step) = step {
                (ending.energy, ending.helped) = (step.energy, ending.helped + usize::from(step.is_helped));
                recorder.add_energy(number, flow.time(), step.energy);
            }
            if recorder.wants(number) {
                // The error comes up again with the last frame, once the outputs can be finished.
                let Ok(frame) = flow.frame() else { break };
                recorder.add(&frame, false)?;
            }
            bar.iter().for_each(|bar| bar.inc(1));
        }
        Ok(None)
    }
}

/// A formula with no value on the start is the input's fault.
fn at_the_start(cause: Error) -> Failure {
    if cause.is_in_formula() { Failure::usage(cause.to_string()) } else { cause.into() }
}

/// Says what `--verify` found, and returns the error.
fn tell(job: &Job, start: &Start, found: Verification, has_density: bool) -> f64 {
    let Verification { error, step, particles, .. } = found;
    if job.number.is_none() {
        console::say(match has_density {
            true => {
                format!("estimated L1 error of the last density: {error:.4} (step {step:.4}, particles {particles:.4})")
            }
            false => format!("estimated error of the last positions, over the radius: {error:.2e}"),
        });
    }
    found.warning(start.frame.cloud.len()).into_iter().for_each(|warning| job.warn(warning));
    error
}
