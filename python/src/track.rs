//! One run, and what can be read off it afterwards.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use proxflow::io::TrajectoryWriter;
use proxflow::run::{Report, Start};
use proxflow::{Bounds, Cloud, Error, Frame, Result};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyBytes;

use crate::convert::{Raise, bytes, exception, floats, keywords};
use crate::flow::Stepper;
use crate::input::{Setting, Source};
use crate::watch::{Watch, watched};

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Plan {
    steps: usize,
    every: usize,
    pub dt: Option<f64>,
    pub is_midpoint: bool,
    pub guard: bool,
    pub max_evals: Option<usize>,
    pub device: String,
    pub threads: usize,
    pub show: Py<PyAny>,
}

#[pyclass(frozen, module = "proxflow._native")]
pub struct Track {
    stepper: Arc<Stepper>,
    start: Start,
    bounds: Option<Bounds>,
    threads: usize,
    frames: Vec<Frame>,
    report: Report,
    #[pyo3(get)]
    warnings: Vec<String>,
    /// Why the flow could not be followed to the end.
    #[pyo3(get)]
    failure: Option<String>,
}

impl Track {
    pub fn follow(
        stepper: &Arc<Stepper>,
        job: &(Source, Vec<(String, f64)>),
        setting: &Setting,
        plan: &Plan,
        watch: &Watch,
    ) -> PyResult<Self> {
        let (Stepper { config, model, .. }, mut warnings) = (&**stepper, Vec::new());
        let start = setting.start(config, job, model.as_ref().and(config.dim()), &mut warnings).raise()?;
        let mut run = stepper.runner().start(&start).raise()?;
        warnings
            .extend(model.as_ref().map(|model| run.beyond(config, model)).transpose().raise()?.into_iter().flatten());
        // A formula with no value on the start is the input's fault.
        let at_the_start = |cause: Error| match cause.is_in_formula() {
            true => Error::invalid("at the start,", cause.to_string()),
            false => cause,
        };
        let (mut frames, mut failure) =
            (vec![run.energy().and_then(|_| run.frame()).map_err(at_the_start).raise()?], None);
        while run.steps() < plan.steps && failure.is_none() && !watch.is_stopped() {
            match run.step() {
                Ok(_) if run.steps().is_multiple_of(plan.every) => frames.push(run.frame().raise()?),
                Ok(_) => {}
                Err(cause) if cause.is_divergence() => failure = Some(keywords(&cause.to_string())),
                Err(cause) => return Err(exception(cause)),
            }
            watch.advance(1);
        }
        if !run.steps().is_multiple_of(plan.every) {
            frames.push(run.frame().raise()?);
        }
        warnings.extend(run.warnings().raise()?);
        let warnings = warnings.iter().map(|warning| keywords(warning)).collect();
        let (stepper, report, bounds) = (stepper.clone(), run.report().clone(), setting.bounds().raise()?);
        Ok(Self { stepper, start, bounds, threads: plan.threads, frames, report, warnings, failure })
    }

    fn frame(&self, at: usize) -> Result<&Frame> {
        self.frames.get(at).ok_or_else(|| Error::invalid("the frame", format!("must be below {}", self.frames.len())))
    }

    fn clouds(&self, of_tracers: bool) -> Option<Vec<&Cloud>> {
        self.frames.iter().map(|frame| if of_tracers { frame.tracers.as_ref() } else { Some(&frame.cloud) }).collect()
    }

    fn apart<T: Send>(&self, py: Python, work: impl FnOnce() -> Result<T> + Send) -> PyResult<T> {
        watched(py, self.threads, None, |_| work().raise())
    }
}

#[pymethods]
impl Track {
    #[getter]
    fn dim(&self) -> usize {
        self.start.frame.cloud.dim()
    }

    /// The report's lists, with the steps and times of the frames and the particles' weights.
    fn lists(&self) -> HashMap<&str, Vec<f64>> {
        let Report { seconds, start_energy, energy, residual, helped, evaluations, .. } = &self.report;
        HashMap::from([
            ("steps", self.frames.iter().map(|frame| frame.step as f64).collect()),
            ("times", self.frames.iter().map(|frame| frame.time).collect()),
            ("weights", self.start.frame.cloud.weights().to_vec()),
            ("seconds", vec![*seconds]),
            ("energy", [&[*start_energy][..], energy].concat()),
            ("residual", residual.clone()),
            ("helped", helped.iter().map(|&is| f64::from(is)).collect()),
            ("evaluations", evaluations.iter().map(|&count| count as f64).collect()),
        ])
    }

    fn positions<'py>(&self, py: Python<'py>, of_tracers: bool) -> PyResult<Option<Bound<'py, PyBytes>>> {
        let parts = self.clouds(of_tracers).map(|clouds| clouds.into_iter().map(Cloud::positions).collect::<Vec<_>>());
        parts.map(|parts| bytes(py, &parts)).transpose()
    }

    fn log_densities<'py>(&self, py: Python<'py>, of_tracers: bool) -> PyResult<Option<Bound<'py, PyBytes>>> {
        let parts: Option<Vec<_>> =
            self.clouds(of_tracers).and_then(|all| all.into_iter().map(Cloud::log_density).collect());
        parts.map(|parts| bytes(py, &parts)).transpose()
    }

    fn density<'py>(&self, py: Python<'py>, frame: usize, points: PyBackedBytes) -> PyResult<Bound<'py, PyBytes>> {
        let read = || Ok(self.stepper.runner().reading(&self.frame(frame)?.cloud)?.at(&floats(&points)));
        bytes(py, &[&self.apart(py, read)?])
    }

    /// The centres along each axis of a grid on `ends`, or on the run's box, or else around the run.
    fn axes(&self, cells: Option<usize>, ends: Option<Vec<[f64; 2]>>) -> PyResult<Vec<Vec<f64>>> {
        let bounds = ends.as_deref().map(Bounds::new).transpose().raise()?.or(self.bounds.clone());
        let grid = self.stepper.runner().grid(self.dim(), bounds.as_ref(), cells, &self.frames).raise()?;
        Ok((0..self.dim()).map(|axis| grid.axis(axis)).collect())
    }

    /// The estimated error, its parts from the step and from the particles, and a warning if it is large.
    fn verify(&self, py: Python) -> PyResult<(f64, f64, f64, Option<String>)> {
        let found = self.apart(py, || self.stepper.runner().verify(&self.start, self.frame(self.frames.len() - 1)?))?;
        let warning = found.warning(self.start.frame.cloud.len()).map(|warning| keywords(&warning));
        Ok((found.error, found.step, found.particles, warning))
    }

    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        self.apart(py, || {
            let mut writer = TrajectoryWriter::create(path)?;
            self.frames.iter().try_for_each(|frame| writer.write(frame))?;
            writer.finish()
        })
    }
}
