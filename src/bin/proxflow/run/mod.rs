//! `proxflow evolve` and `proxflow solve`.

mod health;
mod picture;
mod recorder;
mod report;
mod start;

use std::path::Path;
use std::time::Instant;

use proxflow::config::Config;
use proxflow::rollout::{Guarded, Midpoint, Plain};
use proxflow::train::Coverage;
use proxflow::{Device, Evolution, Frame, Learner, Operator, Problem, ProblemBatch, Rollout, plot};

use crate::arguments::{Run, Scheme};
use crate::failure::{Failure, Outcome};
use crate::{console, interrupt, outputs};
use health::{Health, Watched};
use recorder::Recorder;
use report::Report;
use start::Start;

pub fn evolve(path: &Path, options: &Run) -> Outcome {
    let (config, model) = Config::load_model(path)?;
    let device = prepare(path, options)?;
    let start = Start::read(&config, options, config.dim())?;
    let weights = model.operator.weights().into_iter().map(|weight| weight.to_device(&device)).collect();
    let operator = model.operator.with_weights(weights);
    Job { config, options, device, coverage: Some(model.coverage), is_guarded: !options.no_guard, is_exact: false }
        .run(&operator, start)
}

pub fn solve(path: &Path, overrides: &[String], max_evals: Option<usize>, options: &Run) -> Outcome {
    let config = Config::load(path, &overrides.iter().map(String::as_str).collect::<Vec<_>>())?;
    let device = prepare(path, options)?;
    let (start, solver) = (Start::read(&config, options, None)?, config.solver(max_evals));
    // On points alone the solver never does worse than standing still, and a guard would add to its evaluations.
    let is_safe = options.scheme == Scheme::Jko && start.frame.cloud.log_density().is_none();
    let (is_guarded, is_exact) = (!options.no_guard && !is_safe, options.scheme == Scheme::Jko && max_evals.is_none());
    Job { config, options, device, coverage: None, is_guarded, is_exact }.run(&solver, start)
}

/// Checks the outputs, and opens the device.
fn prepare(source: &Path, options: &Run) -> Outcome<Device> {
    let Run { input, target, tracers, out, plot, report, .. } = options;
    let inputs = [Some(source), Some(input), target.as_deref(), tracers.as_deref()];
    let outputs = [Some(out.as_path()), plot.as_deref(), report.as_deref()];
    plot.as_ref().map(plot::check_path).transpose()?;
    outputs::check(
        &outputs.into_iter().flatten().collect::<Vec<_>>(),
        &inputs.into_iter().flatten().collect::<Vec<_>>(),
    )?;
    match <[Device; 1]>::try_from(options.machine.start()?) {
        Ok([device]) => Ok(device),
        Err(_) => Err(Failure::usage("only `train` takes several devices")),
    }
}

struct Job<'a> {
    config: Config,
    options: &'a Run,
    device: Device,
    coverage: Option<Coverage>,
    is_guarded: bool,
    /// Whether each step should be the exact JKO step.
    is_exact: bool,
}

impl Job<'_> {
    fn run(&self, operator: &dyn Operator, Start { frame, params }: Start) -> Outcome {
        let (options, objective) = (self.options, self.config.objective());
        let (dt, start_time) = (options.dt.unwrap_or(self.config.dt()), frame.time);
        let time = |step: usize| start_time + step as f64 * dt;
        if !time(options.steps).is_finite() {
            return Err(Failure::usage(format!("{} steps of {dt:e} end at no finite time", options.steps)));
        }
        interrupt::listen();
        let mut recorder = Recorder::new(options)?;
        recorder.add(&frame, false)?;

        // The plain copy of the cloud is dropped here, before the memory of a step is needed.
        let Frame { cloud, tracers, .. } = frame;
        let problems = ProblemBatch::stack(&[Problem::new(cloud, dt).with_params(params)], &self.device)?;
        self.warn_of_coverage(&problems)?;
        let scheme = Watched::new(if options.scheme == Scheme::Jko { &Plain as &dyn Rollout } else { &Midpoint });
        let evolution = Evolution::from_batch(&objective, operator, problems);
        let mut evolution =
            if self.is_guarded { evolution.rollout(Guarded(&scheme)) } else { evolution.rollout(scheme.inner) };
        if let Some(tracers) = tracers {
            evolution = evolution.with_tracers(&[tracers])?;
        }
        let wants_energy = options.report.is_some() || options.plot.is_some();
        let first = wants_energy.then(|| report::energy(&objective, evolution.problem())).transpose()?;
        let mut report = Report::new(first.unwrap_or(f64::NAN), options.report.is_some());
        recorder.add_energy(0, start_time, report.start_energy);

        let frame = |evolution: &Evolution| -> Outcome<Frame> {
            let (step, cloud) = (evolution.steps(), evolution.states()?.swap_remove(0));
            Ok(Frame::new(step, time(step), cloud).with_tracers(evolution.tracers()?.pop()))
        };
        let (bar, mut health, mut failure) = (console::progress("steps", 0, options.steps), Health::default(), None);
        for number in 1..=options.steps {
            let started = Instant::now();
            let step = match (!interrupt::is_asked()).then(|| evolution.step()) {
                Some(Ok(steps)) => steps[0],
                // The input is at fault, so there is nothing to keep, and an old output stays.
                Some(Err(cause)) if number == 1 && cause.is_bad_input() => return Err(cause.into()),
                stopped => {
                    failure = Some(stopped.and_then(Result::err).map_or(Failure::other("interrupted"), Failure::from));
                    break;
                }
            };
            report.add(&step, started.elapsed());
            health.add(number, &step, if self.is_guarded { scheme.cost() } else { step.cost }, dt);
            recorder.add_energy(number, time(number), step.energy);
            if recorder.wants(number) {
                // The error comes up again below, once the outputs can be finished.
                let Ok(frame) = frame(&evolution) else { break };
                recorder.add(&frame, false)?;
            }
            bar.inc(1);
        }
        drop(bar);

        if recorder.lacks(evolution.steps()) {
            match frame(&evolution) {
                Ok(frame) => recorder.add(&frame, true)?,
                Err(cause) => failure = failure.or(Some(cause)),
            }
        }
        let done = recorder.written();
        drop(evolution);
        health.warn(self.is_exact);
        let written = recorder.finish().and_then(|()| options.report.as_ref().map_or(Ok(()), |path| report.save(path)));
        match (failure, written) {
            (None, written) => written,
            (Some(failure), Ok(())) => {
                Err(failure.and(format!("{} holds the run up to step {done}", options.out.display())))
            }
            (Some(failure), Err(also)) => Err(failure.and(also.message)),
        }
    }

    fn warn_of_coverage(&self, problems: &ProblemBatch<proxflow::CloudBatch>) -> Outcome {
        let Some(coverage) = &self.coverage else { return Ok(()) };
        let (mut asked, is_midpoint) = (problems.clone(), self.options.scheme == Scheme::Midpoint);
        asked.dt = asked.dt * if is_midpoint { 0.5 } else { 1.0 };
        for warning in coverage.warnings(&asked)? {
            let why =
                if is_midpoint && warning.contains("step dt") { " (midpoint asks it for half a step)" } else { "" };
            console::warn(format!("{warning}{why}"));
        }
        Ok(())
    }
}
