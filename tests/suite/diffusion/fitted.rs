//! A fitted density in four dimensions and more, against closed forms and sums on a line.

use proxflow::check::{self, Cases, Failure};
use proxflow::data::starts;
use proxflow::density::Fitted;
use proxflow::energy::Formulas;
use proxflow::run::{Options, Runner, Scheme, Start};
use proxflow::{Boundary, Cloud, Density, Gaussian, Jko, Mixture, Params, Random, Result, Solver};

use super::{HEAT, assert_below, boxed, typed};

fn fitted(energy: Formulas) -> Jko<Formulas> {
    Jko::new(energy).density(Fitted::new())
}

fn options(dt: f64) -> Options {
    Options::new(dt).scheme(Scheme::Midpoint)
}

/// Three Gaussians in five dimensions, on their way to N(0, I).
fn melting(time: f64) -> Result<Mixture> {
    let decay = (-time).exp();
    let part = |(axis, sigma): (usize, f64)| {
        let mean: [f64; 5] = std::array::from_fn(|at| if at == axis { 2.5 * decay } else { 0.0 });
        Gaussian::isotropic(&mean, (1.0 + (sigma * sigma - 1.0) * decay * decay).sqrt()).map(|part| (1.0, part))
    };
    Mixture::new([0.4, 0.5, 0.7].into_iter().enumerate().map(part).collect::<Result<Vec<_>>>()?)
}

/// The root-mean-square error of `found`, the values of log ρ at the points of `cloud`.
fn misses(found: &[f64], cloud: &Cloud, truth: &Mixture) -> f64 {
    let squares: Vec<f64> = cloud.points().zip(found).map(|(x, log)| (log - truth.log_density(x)).powi(2)).collect();
    cloud.average(&squares).sqrt()
}

#[test]
fn it_keeps_the_laws() -> Result<(), Failure> {
    check::density(&Fitted::new(), None, &Cases::smooth(1..=2).count(2))
}

/// On these draws, splines mimic several clusters so well that no single split pays.
#[test]
fn a_first_fit_finds_every_cluster() -> Result<()> {
    for seed in [2, 7, 8, 13] {
        let mut random = Random::new(seed);
        let means: Vec<f64> = (0..6 * 16).map(|_| random.uniform(-5.0, 5.0)).collect();
        let points: Vec<f64> = means.iter().cycle().take(16 * 4098).map(|mean| mean + random.normal()).collect();
        let parts = means.chunks(16).map(|mean| Ok((1.0, Gaussian::isotropic(mean, 1.0)?)));
        let (truth, cloud) = (Mixture::new(parts.collect::<Result<Vec<_>>>()?)?, Cloud::new(16, &points)?);
        let logs: Vec<f64> = Fitted::new().read(&cloud, None, None)?.at(&points).into_iter().map(f64::ln).collect();
        let error = misses(&logs, &cloud, &truth);
        assert!(error < 0.7, "{seed}: {error}");
    }
    Ok(())
}

#[test]
fn separate_modes_melt_and_tracers_get_densities() -> Result<()> {
    let (flow, solver, random) = (fitted(typed(5, HEAT).potential("r^2 / 2")?), Solver::new(), &mut Random::new(0));
    let (cloud, tracers) =
        (starts::mixture(&melting(0.0)?, 4096, random)?, starts::mixture(&melting(0.0)?, 512, random)?);
    let start = Start::new(cloud, Params::new()).with_tracers(tracers, &mut Vec::new())?;
    let runner = Runner::new(&flow, &solver, options(0.03));
    let mut run = runner.start(&start)?;
    (0..10).try_for_each(|_| run.step().map(drop))?;
    let (end, truth) = (run.frame()?, melting(0.3)?);
    for cloud in [&end.cloud, end.tracers.as_ref().unwrap()] {
        assert_below(misses(cloud.log_density().unwrap(), cloud, &truth), 0.15);
    }
    let elsewhere = starts::mixture(&truth, 512, random)?;
    let read: Vec<f64> = runner.reading(&end.cloud)?.at(elsewhere.positions()).into_iter().map(f64::ln).collect();
    assert_below(misses(&read, &elsewhere, &truth), 0.2);
    assert_eq!(run.warnings()?, [""; 0]);
    Ok(())
}

#[test]
fn the_free_energy_ends_at_minus_log_z() -> Result<()> {
    // Two wells along a diagonal, and a Gaussian across it.
    let potential = "((x0 + x1)^2 / 2 - 1)^2 + (x0 - x1)^2 / 2 + x2^2 + x3^2";
    let (flow, solver) = (fitted(typed(4, HEAT).potential(potential)?), Solver::new());
    let start = starts::gaussian(&Gaussian::standard(4)?, 2048, &mut Random::new(1))?;
    let mut run = Runner::new(&flow, &solver, options(0.05)).start(&Start::new(start, Params::new()))?;
    (0..40).try_for_each(|_| run.step().map(drop))?;
    let wells: f64 = (-400..=400).map(|at| (-((f64::from(at) / 100.0).powi(2) - 1.0).powi(2)).exp() / 100.0).sum();
    assert_below((run.energy()? + wells.ln() + 1.5 * std::f64::consts::PI.ln()).abs(), 0.05);
    Ok(())
}

#[test]
fn an_interaction_and_a_pressure_set_the_spread() -> Result<()> {
    // The variance along each axis solves v′ = 2 − 2v, and the centre stays.
    let flow = fitted(typed(4, HEAT).interaction("r^2 / 2")?);
    let start = starts::gaussian(&Gaussian::isotropic(&[3.0; 4], 0.5)?, 1024, &mut Random::new(2))?;
    let end = Runner::new(&flow, &Solver::new(), options(0.05)).end(&Start::new(start, Params::new()), 10)?.cloud;
    assert_below((end.radius().powi(2) / 4.0 - (1.0 - 0.75 * (-1f64).exp())).abs(), 0.02);
    assert_below((end.mean()[0] - 3.0).abs(), 0.02);
    Ok(())
}

#[test]
fn what_cannot_be_fitted_is_refused_by_name() -> Result<()> {
    let draw = |len| starts::gaussian(&Gaussian::standard(4)?, len, &mut Random::new(3));
    let flat: Vec<f64> = draw(512)?.points().flat_map(|x| [x[0], x[1], x[2], 0.0]).collect();
    for (cloud, domain, cause) in [
        (draw(6)?, None, "too few particles"),
        (Cloud::new(4, &flat)?, None, "do not span"),
        (draw(512)?, Some(boxed(4, 9.0, Boundary::Walls)), "cannot have a box"),
    ] {
        let error = Fitted::new().read(&cloud, domain.as_ref(), None).err().unwrap();
        assert!(error.to_string().contains(cause), "{error}");
    }
    Ok(())
}
