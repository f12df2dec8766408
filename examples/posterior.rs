//! Bayesian logistic regression. The prior flows to the posterior, and the free energy to −log Z.
//!
//! `cargo run --release --example posterior`

#[path = "shared/langevin.rs"]
mod langevin;

use std::f64::consts::TAU;

use proxflow::burn::tensor::TensorData;
use proxflow::density::Fitted;
use proxflow::energy::Kl;
use proxflow::run::{Options, Runner, Scheme, Start};
use proxflow::{Cloud, Gaussian, Jko, Mixture, Params, Random, Result, Solver, Tensor, data::starts, plot};

const DIM: usize = 6;
const ROWS: usize = 40;
const DT: f64 = 0.025;
const STEPS: usize = 120;

fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(a, b)| a * b).sum()
}

/// Each row is a feature vector times its label ±1, which a hidden coefficient vector has drawn.
fn observations(random: &mut Random) -> Vec<[f64; DIM]> {
    let hidden = [2.0, -1.5, 1.0, 0.0, 0.5, -2.0];
    let row = |_| {
        let features: [f64; DIM] = std::array::from_fn(|_| random.normal());
        let is_yes = random.uniform(0.0, 1.0) < 1.0 / (1.0 + (-dot(&features, &hidden)).exp());
        features.map(|x| if is_yes { x } else { -x })
    };
    (0..ROWS).map(row).collect()
}

/// log Z by importance sampling, from a mixture that is fitted to `sample`.
fn log_evidence(rows: &[[f64; DIM]], sample: &Cloud, random: &mut Random) -> Result<f64> {
    let (proposal, prior) = (Mixture::fit(sample)?, Gaussian::standard(DIM)?);
    let ratio = |w: &[f64]| {
        let misfit: f64 = rows.iter().map(|row| (-dot(row, w)).exp().ln_1p()).sum();
        (prior.log_density(w) - misfit - proposal.log_density(w)).exp()
    };
    let draws = starts::mixture(&proposal, 200_000, random)?;
    Ok(draws.average(&draws.points().map(ratio).collect::<Vec<_>>()).ln())
}

fn main() -> Result<()> {
    let random = &mut Random::new(0);
    let rows = observations(random);
    // The logarithm of the prior N(0, I) times the likelihood.
    let posterior = Kl::new("logistic regression", |w: Tensor<3>, _| {
        let data = TensorData::new(rows.as_flattened().to_vec(), [1, ROWS, DIM]);
        let margins = w.clone().matmul(Tensor::from_data(data, (&w.device(), w.dtype())).swap_dims(1, 2));
        Ok(-(-margins).exp().log1p().sum_dim(2) - (w.square() + TAU.ln()).sum_dim(2) / 2)
    });
    let (objective, solver) = (Jko::new(posterior).density(Fitted::new()), Solver::new());
    let prior = starts::gaussian(&Gaussian::standard(DIM)?, 4096, random)?.without_density();
    let runner = Runner::new(&objective, &solver, Options::new(DT).scheme(Scheme::Midpoint));
    let mut run = runner.start(&Start::new(prior.clone(), Params::new()))?;
    let mut frames = vec![run.frame()?];
    for _ in 0..STEPS {
        run.step()?;
        frames.push(run.frame()?);
    }
    run.warnings()?.iter().for_each(|warning| println!("warning: {warning}"));
    println!("{STEPS} steps in {:.1} s", run.report().seconds);

    let sample = langevin::paths(&prior, 1.0, 6.0, 3000, |w, _| {
        let mut drift: Vec<f64> = w.iter().map(|w| -w).collect();
        for row in &rows {
            let doubt = 1.0 / (1.0 + dot(row, w).exp());
            drift.iter_mut().zip(row).for_each(|(drift, x)| *drift += doubt * x);
        }
        drift
    })?;
    langevin::compare(&frames[STEPS].cloud, &sample);
    let reference = log_evidence(&rows, &sample, random)?;
    println!("log Z is {:.3}, and by importance sampling {reference:.3}", -run.energy()?);

    plot::marginals(&frames, None, "posterior.png")?;
    println!("wrote posterior.png");
    Ok(())
}
