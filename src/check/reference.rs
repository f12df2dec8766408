//! Flows and equilibria known in closed form. They are for checking: no operator and no training reads them.

use nalgebra::DMatrix;
use statrs::function::gamma::ln_gamma;

use crate::error::{not_negative, positive};
use crate::{Error, Gaussian, Result, limits};

/// The self-similar solution of ∂ρ/∂t = Δρᵐ: ρ = θ^(−d/k)·(C − β|x|²·θ^(−2/k))₊^(1/(m−1)).
///
/// Here k = d(m − 1) + 2, β = (m − 1)/(2mk), and the age θ is the time since all mass was at the origin.
/// [`starts::barenblatt`](crate::data::starts::barenblatt) samples it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Barenblatt {
    m: f64,
    dim: f64,
    c: f64,
}

impl Barenblatt {
    /// The solution for `m` above 1 in `dim` dimensions, whose mass grows with `c`.
    pub fn new(m: f64, dim: usize, c: f64) -> Result<Self> {
        if !(m > 1.0 && m.is_finite()) {
            return Err(Error::invalid("the exponent m", format!("must be finite and above 1, not {m}")));
        }
        let dim = limits::count("the dimension", dim, limits::DIMENSION)? as f64;
        Ok(Self { m, dim, c: positive("the constant C", c)? })
    }

    /// ρ at `point` and the positive `age`, or NaN if the point has another dimension.
    pub fn density(&self, point: &[f64], age: f64) -> f64 {
        if point.len() as f64 != self.dim {
            return f64::NAN;
        }
        let inside = 1.0 - point.iter().map(|x| x * x).sum::<f64>() / self.radius(age).powi(2);
        age.powf(-self.dim / self.k()) * (self.c * inside.clamp(0.0, 1.0)).powf(1.0 / (self.m - 1.0))
    }

    /// The radius of the support at the positive `age`. Each particle keeps its share of it.
    pub fn radius(&self, age: f64) -> f64 {
        (2.0 * self.m * self.k() * self.c / (self.m - 1.0)).sqrt() * age.powf(1.0 / self.k())
    }

    /// The factor s by which an exact JKO step of length `dt` dilates the profile: sᵏ − sᵏ⁻¹ = Δt/(kθ).
    ///
    /// The result is the profile of the age θ·sᵏ.
    pub fn jko_dilation(&self, age: f64, dt: f64) -> Result<f64> {
        let k = self.k();
        let wanted = not_negative("the step dt", dt)? / (k * positive("the age", age)?);
        let (mut low, mut high) = (1.0, 1.0 + wanted.powf(1.0 / k));
        for _ in 0..100 {
            let middle: f64 = (low + high) / 2.0;
            *(if middle.powf(k - 1.0) * (middle - 1.0) < wanted { &mut low } else { &mut high }) = middle;
        }
        Ok(high)
    }

    fn k(&self) -> f64 {
        self.dim * (self.m - 1.0) + 2.0
    }
}

/// The Fokker-Planck flow from `start` towards `target` = N(b, Σ), after `time`.
///
/// With D = exp(−t Σ⁻¹), its mean is b + D(μ₀ − b) and its covariance is Σ + D(Σ₀ − Σ)D.
pub fn ornstein_uhlenbeck(start: &Gaussian, target: &Gaussian, time: f64) -> Result<Gaussian> {
    let (dim, time) = (start.mean().len(), not_negative("the time", time)?);
    if target.mean().len() != dim {
        let why = format!("has dimension {}, but the start has dimension {dim}", target.mean().len());
        return Err(Error::invalid("the target", why));
    }
    let [first, last] = [start, target].map(|gaussian| DMatrix::from_vec(dim, dim, gaussian.covariance()));
    let mut decay = last.clone().symmetric_eigen();
    decay.eigenvalues.apply(|variance| *variance = (-time / *variance).exp());
    let decay = decay.recompose();
    let mean = &target.mean + &decay * (&start.mean - &target.mean);
    Gaussian::new(mean.as_slice(), (&last + &decay * (first - &last) * &decay).as_slice())
}

/// The radius r of the ring that is at rest under the kernel |x|^(q+1)/(q+1) − |x|^(p+1)/(p+1) in the plane.
///
/// 2r = (M(p + 1)/M(q + 1))^(1/(q − p)), with M(a) = Γ((a + 1)/2)/Γ(a/2 + 1), for −1 < p < q. Whether the ring is
/// stable is another matter.
pub fn ring_radius(p: f64, q: f64) -> Result<f64> {
    if !(-1.0 < p && p < q && q.is_finite()) {
        return Err(Error::invalid("the exponents", format!("must be finite with -1 < p < q, not p = {p}, q = {q}")));
    }
    let log_moment = |a: f64| ln_gamma((a + 1.0) / 2.0) - ln_gamma(a / 2.0 + 1.0);
    Ok(((log_moment(p + 1.0) - log_moment(q + 1.0)) / (q - p)).exp() / 2.0)
}
