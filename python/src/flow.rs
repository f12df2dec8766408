//! An equation with its operator.

use std::path::PathBuf;
use std::sync::Arc;

use proxflow::config::{AnyNetwork, Config, Objective};
use proxflow::io::Model;
use proxflow::run::{Options, Runner, Scheme, side_by_side};
use proxflow::{Operator, device};
use pyo3::prelude::*;

use crate::callbacks::{Potential, Rule};
use crate::convert::Raise;
use crate::input::{Setting, Source};
use crate::track::{Plan, Track};
use crate::training::{self, Session};
use crate::watch::watched;

pub struct Stepper {
    pub config: Config,
    pub model: Option<Model<AnyNetwork>>,
    pub options: Options,
    objective: Objective,
    operator: Box<dyn Operator>,
}

impl Stepper {
    pub fn runner(&self) -> Runner<'_> {
        Runner::new(&self.objective, &*self.operator, self.options.clone())
    }
}

/// The operator is the model's, or else the direct solver.
#[pyclass(frozen, module = "proxflow._native")]
pub struct Flow {
    config: Config,
    model: Option<Model<AnyNetwork>>,
}

#[pymethods]
impl Flow {
    /// The configuration in the file `path`, or else in `text`.
    #[new]
    fn new(text: &str, path: Option<PathBuf>, overrides: Vec<String>, potential: Option<Potential>) -> PyResult<Self> {
        let overrides: Vec<_> = overrides.iter().map(String::as_str).collect();
        let config = path.map_or_else(|| Config::parse(text, &overrides), |path| Config::load(path, &overrides));
        Ok(Self { config: potential.into_iter().fold(config.raise()?, Config::plus), model: None })
    }

    #[staticmethod]
    fn load(path: PathBuf, potential: Option<Potential>) -> PyResult<Self> {
        let loaded = match potential {
            Some(potential) => Config::load_model_plus(path, potential),
            None => Config::load_model(path),
        };
        loaded.map(|(config, model)| Self { config, model: Some(model) }).raise()
    }

    #[getter]
    fn text(&self) -> &str {
        self.config.text()
    }

    /// Those that the model has had, or else those that training will make.
    #[getter]
    fn updates(&self) -> usize {
        self.model.as_ref().map_or(self.config.settings().updates, |model| model.updates)
    }

    /// Writes the model to `session.out`. Returns the loss of each update, and the warnings.
    fn train(&self, py: Python, session: Session, rule: Option<Rule>) -> PyResult<(Vec<f64>, Vec<String>)> {
        watched(py, session.threads, Some(&session.show), |watch| training::train(&self.config, &session, rule, watch))
    }

    /// A track for each start with its parameters.
    fn run(
        &self,
        py: Python,
        jobs: Vec<(Source, Vec<(String, f64)>)>,
        setting: Setting,
        plan: Plan,
    ) -> PyResult<Vec<Track>> {
        let scheme = if plan.is_midpoint { Scheme::Midpoint } else { Scheme::Jko };
        let options = Options::new(plan.dt.unwrap_or(self.config.dt())).scheme(scheme).guard(plan.guard);
        let options = options.trusts(plan.max_evals.is_some()).device(device::parse(&plan.device).raise()?);
        let model = self.model.as_ref().map(|model| model.to_device(&options.device));
        let operator = match &model {
            Some(model) => Box::new(model.operator.clone()),
            None => self.config.solver(plan.max_evals),
        };
        let (config, objective) = (self.config.clone(), self.config.objective());
        let stepper = Arc::new(Stepper { config, model, options, objective, operator });
        watched(py, plan.threads, Some(&plan.show), |watch| {
            let one = |job| Track::follow(&stepper, job, &setting, &plan, watch);
            match &jobs[..] {
                [job] => Ok(vec![one(job)?]),
                _ => side_by_side(&jobs, |at, _| one(&jobs[at])).into_iter().collect(),
            }
        })
    }
}
