//! The `[problem]` table.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Objective;
use super::range::Range;
use super::section::{POSITIVE, Section};
use crate::energy::{Entropy, Kl, PorousMedium, PowerLaw};
use crate::objective::Determinant;
use crate::{Energy, Error, Jko, Params, Random, Result, limits};

/// The energy, the space and the step.
#[derive(Clone, Debug)]
pub(super) struct Equation {
    pub flow: Flow,
    pub dim: Option<usize>,
    pub dt: f64,
    pub dt_range: Range,
    determinant: Determinant,
}

#[derive(Clone, Debug)]
pub(super) enum Flow {
    Aggregation { p: Range, q: Range, representatives: usize },
    Porous { m: f64, energy: PorousMedium },
    Heat,
    FokkerPlanck,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Kind {
    PowerLaw,
    PorousMedium,
    Entropy,
    Kl,
}

impl Equation {
    pub fn read(section: &mut Section) -> Result<Self> {
        let flow = match section.required("energy")? {
            Kind::PowerLaw => Flow::aggregation(section)?,
            Kind::PorousMedium => {
                let m = section.or("m", 2.0)?;
                let energy = PorousMedium::new(m).map_err(|cause| section.refuse("m", format!("is wrong: {cause}")))?;
                Flow::Porous { m, energy }
            }
            Kind::Entropy => Flow::Heat,
            Kind::Kl => Flow::FokkerPlanck,
        };
        let has_density = !matches!(flow, Flow::Aggregation { .. });
        let dim = section.optional("dim")?;
        let most = if has_density { limits::DENSITY_DIMENSION } else { limits::DIMENSION };
        if let Some(dim) = dim.filter(|dim| !(1..=most).contains(dim)) {
            return Err(section.refuse("dim", format!("must be from 1 to {most}, not {dim}")));
        }
        let dt = section.required("dt").and_then(|dt| section.demand("dt", dt, POSITIVE))?;
        // The midpoint scheme, which densities are best evolved by, asks the operator for half a step.
        let dt_range = if has_density { Range::Between(dt / 2.0, dt) } else { Range::Fixed(dt) };
        let dt_range = section.checked("dt_range", dt_range, Range::POSITIVE)?;
        let determinant = if has_density { section.or("determinant", Determinant::Exact)? } else { Determinant::Exact };
        Ok(Self { flow, dim, dt, dt_range, determinant })
    }

    pub fn objective(&self) -> Objective {
        let energy: Arc<dyn Energy> = match &self.flow {
            Flow::Aggregation { representatives: 0, .. } => Arc::new(PowerLaw::new()),
            Flow::Aggregation { representatives, .. } => Arc::new(PowerLaw::new().representatives(*representatives)),
            Flow::Porous { energy, .. } => Arc::new(*energy),
            Flow::Heat => Arc::new(Entropy),
            Flow::FokkerPlanck => Arc::new(Kl::mixture()),
        };
        Jko::new(energy).determinant(self.determinant)
    }

    pub fn training_dim(&self) -> usize {
        self.dim.unwrap_or(2)
    }

    pub fn has_density(&self) -> bool {
        !matches!(self.flow, Flow::Aggregation { .. })
    }

    pub fn has_target(&self) -> bool {
        matches!(self.flow, Flow::FokkerPlanck)
    }

    /// The energy's scalar parameters, with their ranges in training.
    pub fn params(&self) -> Vec<(&'static str, Range)> {
        match self.flow {
            Flow::Aggregation { p, q, .. } => vec![("p", p), ("q", q)],
            _ => Vec::new(),
        }
    }

    pub fn draw_params(&self, random: &mut Random) -> Params {
        let Flow::Aggregation { p, q, .. } = self.flow else { return Params::new() };
        let (p, (low, high)) = (p.uniform(random), q.ends());
        Params::new().with("p", p).with("q", q.fixed().unwrap_or_else(|| random.uniform(low.max(p), high)))
    }

    /// The parameters of a run. One that training holds fixed need not be `given`.
    pub fn given_params(&self, given: &[(String, f64)]) -> Result<Params> {
        let (known, mut params) = (self.params(), Params::new());
        for (name, value) in given {
            let refuse = |why: String| Err(Error::invalid(format!("the parameter {}", crate::io::quoted(name)), why));
            if !known.iter().any(|(other, _)| other == name) {
                let names: Vec<_> = known.iter().map(|(name, _)| *name).collect();
                let names = if names.is_empty() { "none".to_owned() } else { names.join(", ") };
                return refuse(format!("is not one of this energy's (it has {names})"));
            }
            if params.get(name).is_some() {
                return refuse("is given twice".into());
            }
            params = params.with(name, *value);
        }
        for (name, range) in known {
            if params.get(name).is_none() {
                let given = given.iter().map(|(name, _)| name.clone()).collect();
                params = params.with(name, range.fixed().ok_or(Error::MissingParameter { name: name.into(), given })?);
            }
        }
        Ok(params)
    }
}

impl Flow {
    fn aggregation(section: &mut Section) -> Result<Self> {
        let p = section.checked("p", Range::Between(0.0, 1.0), Range::FINITE)?;
        let q = section.checked("q", Range::Between(0.0, 10.0), Range::FINITE)?;
        if q.fixed().is_none() && q.ends().1 < p.ends().1 {
            return Err(section.refuse("q", format!("is drawn above p, so its range must reach {}", p.ends().1)));
        }
        Ok(Self::Aggregation { p, q, representatives: section.or("representatives", 0)? })
    }
}
