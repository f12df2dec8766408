//! The energies, the starts and the reference solutions.

use std::f64::consts::{PI, TAU};

use proxflow::check::reference::{Barenblatt, ring_radius};
use proxflow::energy::{Entropy, Internal};
use proxflow::{CloudBatch, Device, Energy, ProblemBatch, Tensor};

use super::*;

fn value(energy: impl Energy, problem: &Problem) -> Result<f64> {
    let batch = ProblemBatch::<CloudBatch>::stack(std::slice::from_ref(problem), &Device::flex())?;
    Ok(energy.value(&batch.state, &batch.params)?.into_scalar())
}

#[test]
fn energies_of_a_gaussian_match_their_integrals() -> Result<()> {
    let start = starts::gaussian(&Gaussian::standard(2)?, 4096, &mut Random::new(0))?;
    let problem = towards(start, Gaussian::new(&[1.0, 0.0], &[2.0, 1.0, 1.0, 1.0])?, 1.0);
    let cubic = Internal::new("cubic", |rho: Tensor<3>, _| Ok(rho.powi_scalar(3)));
    assert!((value(Entropy, &problem)? + 1.0 + TAU.ln()).abs() < 2e-3);
    assert!((value(PorousMedium::new(2.0)?, &problem)? - 0.25 / PI).abs() < 1e-4);
    assert!((value(cubic, &problem)? * 3.0 * TAU * TAU - 1.0).abs() < 2e-3);
    // The target has determinant 1 and the precision [[1, −1], [−1, 2]], so KL = (3 + 1 − 2)/2.
    assert!((value(Kl::mixture(), &problem)? - 1.0).abs() < 5e-3);
    Ok(())
}

#[test]
fn a_mixture_target_is_read_with_or_without_padding() -> Result<()> {
    let slanted = Gaussian::new(&[1.0, -2.0], &[2.0, -0.7, -0.7, 0.5])?;
    let target = Mixture::new([(3.0, slanted), (1.0, Gaussian::isotropic(&[0.0, 1.0], 0.1)?)])?;
    for point in [[0.3, -1.0], [0.0, 1.1], [80.0, 90.0]] {
        for given in [target.clone(), target.clone().padded(5)?] {
            let problem = towards(Cloud::new(2, &point)?.with_density(&[1.0])?, given, 1.0);
            assert!((value(Kl::mixture(), &problem)? / target.log_density(&point) + 1.0).abs() < 1e-12);
        }
    }
    Ok(())
}

#[test]
fn the_barenblatt_profile_solves_the_equation() -> Result<()> {
    let (truth, h) = (Barenblatt::new(3.0, 2, 0.7)?, 1e-4);
    let rho = |x: f64, y: f64, t: f64| truth.density(&[0.4 + x, -0.9 + y], 0.5 + t);
    let around: f64 = [(h, 0.0), (-h, 0.0), (0.0, h), (0.0, -h)].iter().map(|&(x, y)| rho(x, y, 0.0).powi(3)).sum();
    let laplacian = (around - 4.0 * rho(0.0, 0.0, 0.0).powi(3)) / (h * h);
    assert!(((rho(0.0, 0.0, h) - rho(0.0, 0.0, -h)) / (2.0 * h) / laplacian - 1.0).abs() < 1e-5);
    Ok(())
}

#[test]
fn barenblatt_starts_have_the_density_and_the_spread_of_the_profile() -> Result<()> {
    for (m, dim, landmarks) in [(2.0, 1, 0), (4.0, 2, 0), (2.0, 10, 7)] {
        let truth = Barenblatt::new(m, dim, 0.3)?;
        let cloud = starts::barenblatt_with_landmarks(m, dim, 0.3, AGE, 1024, landmarks, &mut Random::new(0))?;
        let exact: Vec<f64> = cloud.points().map(|x| truth.density(x, AGE).ln()).collect();
        assert!(largest_gap(cloud.log_density().unwrap(), &exact) < 1e-8);
        let mean_square = dim as f64 / (dim as f64 + 2.0 * m / (m - 1.0));
        assert!(((cloud.radius() / truth.radius(AGE)).powi(2) / mean_square - 1.0).abs() < 2e-3);
        let nearest = cloud.points().map(|x| x.iter().map(|a| a * a).sum::<f64>().sqrt()).fold(f64::MAX, f64::min);
        assert!(nearest < 0.1 * truth.radius(AGE));
    }
    Ok(())
}

#[test]
fn references_match_cases_worked_by_hand() -> Result<()> {
    // The mean of sin² over the circle is 1/2, and that of sin⁴ is 3/8.
    assert!((ring_radius(1.0, 3.0)? - 3f64.sqrt().recip()).abs() < 1e-12);
    // With k = 3, s = 2 gives s³ − s² = 4.
    assert!((Barenblatt::new(2.0, 1, 1.0)?.jko_dilation(1.0, 12.0)? - 2.0).abs() < 1e-12);
    let halfway = ornstein_uhlenbeck(&Gaussian::standard(1)?, &Gaussian::new(&[4.0], &[5.0])?, 5.0 * 2f64.ln())?;
    assert!(largest_gap(&[halfway.mean()[0], halfway.covariance()[0]], &[2.0, 4.0]) < 1e-12);
    Ok(())
}

#[test]
fn bad_energies_targets_and_starts_are_refused_with_the_cause() -> Result<()> {
    let (cloud, random) = (profile(8, &mut Random::new(0)), &mut Random::new(0));
    let problem = Problem::new(cloud.clone(), 1.0);
    refused(PorousMedium::new(1.0), "entropy");
    refused(PorousMedium::new(f64::NAN), "exponent m");
    refused(value(Entropy, &Problem::new(cloud.clone().without_density(), 1.0)), "carries none");
    refused(value(Kl::mixture(), &problem), "`target` is missing");
    refused(value(Kl::mixture(), &towards(cloud.clone(), Gaussian::standard(3)?, 1.0)), "has dimension 3");
    refused(value(Kl::new("unsummed", |x, _| Ok(x.square())), &problem), "[1, 8, 2]");
    refused(Params::new().with_target_samples(&cloud.without_density()), "need the density");
    refused(bumps(1.0, 1.0).padded(1), "has 2 components");
    refused(starts::barenblatt(1.0, 2, 0.5, AGE, 8, random), "above 1");
    refused(starts::barenblatt_with_landmarks(2.0, 2, 0.5, AGE, 8, 8, random), "landmarks");
    refused(ring_radius(3.0, 1.0), "p < q");
    Ok(())
}
