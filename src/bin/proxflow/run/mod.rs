//! `proxflow evolve` and `proxflow solve`.

mod grids;
mod job;
mod picture;
mod recorder;
mod start;
mod sweep;

use std::path::Path;

use proxflow::config::{AnyNetwork, Config};
use proxflow::io::Model;
use proxflow::run::{self, Options, Runner};
use proxflow::{Device, Operator, plot};

use crate::arguments::{Run, Scheme};
use crate::failure::{Failure, Outcome};
use crate::{console, interrupt, outputs};
use job::Job;

/// What all the runs of one command share.
struct Plan<'a> {
    config: &'a Config,
    options: &'a Run,
    runner: Runner<'a>,
    model: Option<&'a Model<AnyNetwork>>,
}

pub fn evolve(path: &Path, options: &Run) -> Outcome {
    let (config, model) = Config::load_model(path)?;
    let (objective, stepping) = (config.objective(), stepping(&config, options)?);
    let model = model.to_device(&stepping.device);
    let runner = Runner::new(&objective, &model.operator, stepping);
    Plan { config: &config, options, runner, model: Some(&model) }.run(path)
}

pub fn solve(path: &Path, overrides: &[String], max_evals: Option<usize>, options: &Run) -> Outcome {
    let config = Config::load(path, &overrides.iter().map(String::as_str).collect::<Vec<_>>())?;
    let (objective, solver) = (config.objective(), config.solver(max_evals));
    let stepping = stepping(&config, options)?.trusts(max_evals.is_some());
    let runner = Runner::new(&objective, &solver as &dyn Operator, stepping);
    Plan { config: &config, options, runner, model: None }.run(path)
}

/// Opens the device too.
fn stepping(config: &Config, options: &Run) -> Outcome<Options> {
    let Ok([device]) = <[Device; 1]>::try_from(options.machine.start()?) else {
        return Err(Failure::usage("only `train` takes several devices"));
    };
    let scheme = if options.scheme == Scheme::Jko { run::Scheme::Jko } else { run::Scheme::Midpoint };
    let stepping = Options::new(options.dt.unwrap_or(config.dt())).scheme(scheme).guard(!options.no_guard);
    Ok(stepping.lists(options.report.is_some()).device(device))
}

impl Plan<'_> {
    /// `source` is the model or the configuration.
    fn run(&self, source: &Path) -> Outcome {
        let (options, jobs) = (self.options, Job::all(self.options)?);
        let given = [Some(source), options.target.as_deref(), options.tracers.as_deref()].into_iter().flatten();
        let inputs: Vec<_> = given.chain(options.input.iter().map(|path| path.as_path())).collect();
        options.plot.as_ref().map(plot::check_path).transpose()?;
        for job in &jobs {
            let written = [Some(&job.out), job.grid.as_ref(), job.report.as_ref(), options.plot.as_ref()];
            outputs::check(&written.into_iter().flatten().map(|path| path.as_path()).collect::<Vec<_>>(), &inputs)?;
        }
        interrupt::listen();
        let [job] = &jobs[..] else { return self.sweep(&jobs) };
        let ending = self.perform(job)?;
        let line = |(formula, mean): (&String, &f64)| format!("mean of {formula}: {mean}\n");
        console::show(&options.observe.iter().zip(&ending.means).map(line).collect::<String>())
    }
}
