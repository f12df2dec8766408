//! The command line.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::{Args, Parser, ValueEnum};
use proxflow::{Bounds, Device, limits};

use crate::failure::{Failure, Outcome};

/// Learns the JKO step of a Wasserstein gradient flow with no solved examples, and evolves point clouds with it.
#[derive(Parser)]
#[command(
    name = "proxflow",
    version,
    after_help = "\
Examples:
  proxflow init double-well
  proxflow train double-well.toml --out wells.model
  proxflow evolve wells.model --start 'exp(-2 * r^2)' --param nu=0.25 --steps 100 --out run.csv --plot run.png

The exit status is 0 on success, 2 for bad input or usage, and 1 for any other failure."
)]
pub enum Command {
    /// Write an example configuration to start from, or list them
    #[command(after_help = "Examples:\n  proxflow init\n  proxflow init porous --out mine.toml")]
    Init {
        /// The example; without one, they are listed
        name: Option<String>,
        /// Where to write it; NAME.toml by default. A file that exists is never replaced
        #[arg(long, value_name = "CONFIG", requires = "name")]
        out: Option<PathBuf>,
    },
    /// Train an operator for a family of flows
    #[command(after_help = "\
Examples:
  proxflow train aggregation.toml --out swarm.model
  proxflow train porous.toml --out porous.model --set problem.m=4 --set train.stop=greedy
  proxflow train aggregation.toml --out swarm.model --resume")]
    Train(Train),
    /// Evolve a cloud with a trained operator
    #[command(after_help = "\
Examples:
  proxflow evolve swarm.model --input cloud.csv --steps 100 --param p=0.5 --param q=3 --out run.csv
  proxflow evolve kl.model --input start.csv --target target.toml --scheme midpoint --steps 50 --out run.npz")]
    Evolve {
        /// A model or a checkpoint from `train`
        model: PathBuf,
        #[command(flatten)]
        run: Run,
    },
    /// Evolve a cloud by minimising every step directly, with no training
    #[command(after_help = "\
Example:
  proxflow solve aggregation.toml --input cloud.csv --steps 10 --param p=0.5 --param q=3 --out exact.csv")]
    Solve {
        /// The configuration that names the energy
        config: PathBuf,
        #[command(flatten)]
        run: Run,
        /// Override a key of the configuration; repeatable
        #[arg(long, value_name = "KEY=VALUE")]
        set: Vec<String>,
        /// The most force evaluations for each step; by default it runs to convergence
        #[arg(long, value_name = "K")]
        max_evals: Option<NonZeroUsize>,
    },
    /// Draw a trajectory
    #[command(after_help = "Examples:\n  proxflow plot run.csv --out run.png\n  proxflow plot run.npz --out run.gif")]
    Plot {
        /// A trajectory or a grid from `evolve` or `solve`
        trajectory: PathBuf,
        /// Snapshots as .png or .svg, or an animation as .gif
        #[arg(long, value_name = "PICTURE")]
        out: PathBuf,
    },
    /// Show what a model was trained on, and its whole configuration
    #[command(after_help = "The output is itself a configuration:\n  proxflow inspect swarm.model > again.toml")]
    Inspect {
        /// A model or a checkpoint
        model: PathBuf,
    },
}

#[derive(Args)]
pub struct Train {
    /// A configuration, such as `init` writes
    pub config: PathBuf,
    /// The model to write. Until training ends, MODEL.checkpoint holds its state
    #[arg(long, value_name = "MODEL")]
    pub out: PathBuf,
    /// Override a key of the configuration; repeatable
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
    /// The source of the weights and the data, in place of `train.seed`
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(i64).range(0..))]
    pub seed: Option<i64>,
    /// Go on from MODEL.checkpoint
    #[arg(long)]
    pub resume: bool,
    /// Also draw the loss of each update, as .png or .svg
    #[arg(long, value_name = "PICTURE")]
    pub plot: Option<PathBuf>,
    #[command(flatten)]
    pub machine: Machine,
}

#[derive(Args)]
pub struct Run {
    /// The start: delimited text, .npy or .npz. A trajectory gives its last step. Several make a sweep
    #[arg(long, value_name = "CLOUD", required_unless_present = "start")]
    pub input: Vec<PathBuf>,
    /// In place of --input, the start's density as a formula, such as "exp(-r^2)". Several make a sweep
    #[arg(long, value_name = "FORMULA", conflicts_with = "input", allow_hyphen_values = true)]
    pub start: Vec<String>,
    /// The particles of --start or of a grid; by default 1024, 4096 or 16384 in one, two or three dimensions
    #[arg(long, value_name = "N", value_parser = count)]
    pub particles: Option<usize>,
    /// Where the start is sampled and the grid lies. It is no wall. By default `problem.box`
    #[arg(long = "box", value_name = "LO:HI,LO:HI", value_parser = bounds, allow_hyphen_values = true)]
    pub bounds: Option<Bounds>,
    /// How many steps to take
    #[arg(long, value_name = "N", value_parser = steps, allow_negative_numbers = true)]
    pub steps: usize,
    /// The trajectory to write, as .csv or .npz
    #[arg(long, value_name = "TRAJECTORY")]
    pub out: PathBuf,
    /// A parameter of the energy, such as p=0.5, or a sweep of it, such as nu=0.1:0.6:50; repeatable
    #[arg(long, value_name = "NAME=VALUE", value_parser = param)]
    pub param: Vec<(String, Vec<f64>)>,
    /// The target of a KL flow: a mixture in TOML, or a cloud with densities for an operator trained on samples
    #[arg(long, value_name = "FILE")]
    pub target: Option<PathBuf>,
    /// Massless points that the flow carries along
    #[arg(long, value_name = "CLOUD")]
    pub tracers: Option<PathBuf>,
    /// The total mass; 1 by default, or that of a trajectory. Densities stay as they are given
    #[arg(long, value_name = "M", value_parser = positive, allow_negative_numbers = true)]
    pub mass: Option<f64>,
    /// The step; by default the configuration's
    #[arg(long, value_name = "X", value_parser = positive, allow_negative_numbers = true)]
    pub dt: Option<f64>,
    /// The scheme in time
    #[arg(long, default_value = "jko")]
    pub scheme: Scheme,
    /// Take the operator's raw output, with no help, even where it raises the energy
    #[arg(long)]
    pub no_guard: bool,
    /// Write step 0, every Kth step and the last
    #[arg(long, value_name = "K", default_value = "1")]
    pub every: NonZeroUsize,
    /// Which columns are the coordinates, by name, or by position from 0 where there is no header
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    pub columns: Vec<String>,
    /// The array of an .npz --input that holds the points, or the values on a grid
    #[arg(long, value_name = "NAME", conflicts_with = "start")]
    pub array: Option<String>,
    /// Also draw the run, as .png, .svg or .gif
    #[arg(long, value_name = "PICTURE")]
    pub plot: Option<PathBuf>,
    /// Also write the density at the centres of a grid's cells, as .npz
    #[arg(long, value_name = "FILE")]
    pub grid: Option<PathBuf>,
    /// The grid's cells along each axis; by default 400, 160 or 48 in one, two or three dimensions
    #[arg(long, value_name = "N", value_parser = count)]
    pub cells: Option<usize>,
    /// Estimate the L1 error of the last density, by two more runs
    #[arg(long)]
    pub verify: bool,
    /// Print the mean of this formula over the last density; a sweep's picture shows it. Repeatable
    #[arg(long, value_name = "FORMULA", allow_hyphen_values = true)]
    pub observe: Vec<String>,
    /// Also write JSON with the seconds of stepping, and each step's energy, residual and need of help
    #[arg(long, value_name = "FILE")]
    pub report: Option<PathBuf>,
    #[command(flatten)]
    pub machine: Machine,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Scheme {
    /// Implicit Euler, of first order
    Jko,
    /// Of second order at the same cost: implicit midpoint, or BDF2 for a density by kernels
    Midpoint,
}

#[derive(Args)]
pub struct Machine {
    /// Where to compute: cpu, or cuda[:N], wgpu[:N] or ws://HOST:PORT in a build with that feature. `train` takes a list
    #[arg(long, default_value = "cpu")]
    device: String,
    /// The CPU threads to use; one for each core by default
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
}

impl Machine {
    /// Sets the number of threads, and opens the devices.
    pub fn start(&self) -> Outcome<Vec<Device>> {
        if let Some(threads) = self.threads {
            let started = rayon::ThreadPoolBuilder::new().num_threads(threads.into()).build_global();
            started.map_err(|cause| Failure::other(format!("cannot start {threads} threads: {cause}")))?;
        }
        Ok(proxflow::device::parse_list(&self.device)?)
    }
}

fn number(text: &str) -> Result<f64, String> {
    let advice = if text.contains(',') { ", with a decimal point" } else { "" };
    let value = text.trim().parse().ok().filter(|value: &f64| value.is_finite());
    value.ok_or(format!("it must be a finite number{advice}"))
}

fn positive(text: &str) -> Result<f64, String> {
    Some(number(text)?).filter(|&value| value > 0.0).ok_or("it must be positive".into())
}

fn steps(text: &str) -> Result<usize, String> {
    let fits = |steps: &f64| steps.fract() == 0.0 && (0.0..=limits::STEPS as f64).contains(steps);
    let steps = number(text).ok().filter(fits).map(|steps| steps as usize);
    steps.ok_or(format!("it must be a whole number from 0 to the limit of {}", limits::STEPS))
}

fn count(text: &str) -> Result<usize, String> {
    steps(text).ok().filter(|&count| count > 0).ok_or("it must be a whole number from 1".into())
}

/// The most runs in a sweep.
pub const RUNS: usize = 100_000;

fn param(text: &str) -> Result<(String, Vec<f64>), String> {
    let (name, value) = text.split_once('=').filter(|(_, value)| !value.contains('=')).ok_or("write one NAME=VALUE")?;
    let values = match value.split(':').collect::<Vec<_>>()[..] {
        [value] => vec![number(value)?],
        [first, last, len] => {
            let len = count(len).ok().filter(|len| (2..=RUNS).contains(len));
            let (first, last, len) =
                (number(first)?, number(last)?, len.ok_or(format!("a sweep has 2 to {RUNS} values"))?);
            let share = |at: usize| at as f64 / (len - 1) as f64;
            // Twelve digits leave 0.3, and not 0.30000000000000004.
            let tidy = |value: f64| format!("{value:.11e}").parse().unwrap_or(value);
            (0..len).map(|at| tidy(first * (1.0 - share(at)) + last * share(at))).collect()
        }
        _ => return Err("write a number, or a sweep FIRST:LAST:COUNT".into()),
    };
    Ok((name.trim().to_owned(), values))
}

fn bounds(text: &str) -> Result<Bounds, String> {
    let ends = |axis: &str| {
        let (low, high) = axis.split_once(':').ok_or("write LO:HI for each axis, with commas between them")?;
        Ok([number(low)?, number(high)?])
    };
    let ends = text.replace('−', "-").split(',').map(ends).collect::<Result<Vec<_>, String>>()?;
    Bounds::new(&ends).map_err(|cause| cause.to_string())
}
