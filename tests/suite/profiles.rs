//! Particles of a given density, against closed forms.

use std::collections::HashSet;
use std::f64::consts::{PI, TAU};

use proxflow::data::starts::{from_density, from_formula, mass_cut_off};
use proxflow::formula::Variables;
use proxflow::{Bounds, Cloud, Formula, Params, Random, Result};

fn cube(dim: usize, reach: f64) -> Bounds {
    Bounds::new(&vec![[-reach, reach]; dim]).unwrap()
}

fn attempt(text: &str, dim: usize, reach: f64, len: usize) -> Result<Cloud> {
    from_formula(
        &Formula::parse(text, &Variables::space(dim))?,
        &Params::new(),
        &cube(dim, reach),
        len,
        &mut Random::new(3),
    )
}

fn sampled(text: &str, dim: usize, reach: f64, len: usize) -> Cloud {
    let cloud = attempt(text, dim, reach, len).unwrap();
    let places: HashSet<Vec<_>> = cloud.points().map(|point| point.iter().map(|x| x.to_bits()).collect()).collect();
    assert_eq!(places.len(), len, "{text}: particles coincide");
    assert!(cloud.points().all(|point| cube(dim, reach).contains(point)));
    cloud
}

fn square(x: &[f64]) -> f64 {
    x.iter().map(|x| x * x).sum()
}

#[track_caller]
fn assert_mean(cloud: &Cloud, function: impl Fn(&[f64]) -> f64, truth: f64, tolerance: f64) {
    let mean = cloud.points().map(function).sum::<f64>() / cloud.len() as f64;
    assert!((mean - truth).abs() < tolerance, "the mean is {mean}, not {truth}");
}

#[track_caller]
fn assert_carries(cloud: &Cloud, density: impl Fn(&[f64]) -> f64, tolerance: f64) {
    for (point, log) in cloud.points().zip(cloud.log_density().unwrap()) {
        assert!((log - density(point).ln()).abs() < tolerance, "{} at {point:?}, not {}", log.exp(), density(point));
    }
}

#[test]
fn on_a_line_they_are_the_midpoints_of_the_quantiles() {
    let cloud = sampled("(x > 0.1) * exp(-x)", 1, 50.0, 1000);
    for (at, x) in cloud.positions().iter().enumerate() {
        assert!((-(0.1 - x).exp_m1() - (at as f64 + 0.5) / 1000.0).abs() < 1e-7, "particle {at} is at {x}");
    }
    assert_carries(&cloud, |x| (0.1 - x[0]).exp(), 1e-7);
}

#[test]
fn a_sheared_gaussian_is_integrated_far_better_than_by_chance() {
    let cloud = sampled("exp(-x^2 / 2 - 2 * (y - x)^2)", 2, 8.0, 4096);
    assert_carries(&cloud, |x| (-x[0] * x[0] / 2.0 - 2.0 * (x[1] - x[0]).powi(2)).exp() / PI, 1e-4);
    assert_mean(&cloud, |x| x[0] * x[1], 1.0, 3e-3);
    assert_mean(&cloud, |x| (x[0] + x[1]).cos(), (-4.25_f64 / 2.0).exp(), 5e-4);
}

#[test]
fn indicators_come_out_sharp() {
    let cloud = sampled("(abs(x) < 1) * (abs(y - 0.3) < 0.5)", 2, 37.0, 1000);
    assert_carries(&cloud, |_| 0.5, 1e-5);
    assert_mean(&cloud, |x| x[1], 0.3, 1e-5);
    let cloud = sampled("(x + y <= 0) * (r < 1)", 2, 4.0, 20_000);
    assert_carries(&cloud, |x| f64::from(x[0] + x[1] <= 0.0 && square(x) < 1.0) * 2.0 / PI, 2e-3);
    let cloud = sampled("r < 1", 3, 5.0, 4000);
    assert_carries(&cloud, |x| f64::from(square(x) < 1.0) * 0.75 / PI, 2e-3);
    assert_mean(&cloud, square, 0.6, 2e-3);
}

#[test]
fn narrow_bumps_in_a_wide_box_keep_their_shares() {
    let cloud = sampled("exp(-((x - 31)^2 + y^2) / 2e-4) + 3 * exp(-((x + 7.1)^2 + (y - 20)^2) / 2e-4)", 2, 50.0, 2000);
    assert_mean(&cloud, |x| f64::from(x[0] > 0.0), 0.25, 1e-3);
    assert_mean(&cloud, |x| square(&[x[0] - 31.0, x[1]]).min(square(&[x[0] + 7.1, x[1] - 20.0])), 2e-4, 1e-6);
}

#[test]
fn a_uniform_density_gives_a_lattice_with_no_seam() {
    for (dim, len) in [(2, 1), (2, 2), (2, 6), (2, 512), (2, 701)] {
        let cloud = sampled("1", dim, 0.5, len);
        let gap = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| (a - b - (a - b).round()).powi(2)).sum::<f64>();
        for (at, a) in cloud.points().enumerate() {
            assert!(cloud.points().take(at).all(|b| gap(a, b) * len as f64 > 0.3), "{len} points have a close pair");
        }
    }
}

#[test]
fn many_dimensions_get_the_moments_and_the_constant() {
    let cloud = sampled("exp(-2 * r^2)", 5, 4.0, 3000);
    assert_carries(&cloud, |x| (-2.0 * square(x)).exp() / (TAU / 4.0).powf(2.5), 0.02);
    assert_mean(&cloud, square, 1.25, 0.05);
    let cloud = sampled("r < 1", 4, 1.5, 10_000);
    assert_carries(&cloud, |x| f64::from(square(x) < 1.0) * 2.0 / (PI * PI), 0.03);
    assert_mean(&cloud, square, 2.0 / 3.0, 0.01);
}

#[test]
fn what_is_no_density_is_refused_with_the_point() {
    for (text, dim, cause) in [
        ("x", 1, "negative at (-0.99"),
        ("sqrt(y)", 2, "not finite at (-0.99"),
        ("1 / (x > 0)", 4, "not finite at (-"),
        ("x > 2", 1, "no mass"),
    ] {
        let error = attempt(text, dim, 1.0, 10).unwrap_err();
        assert!(error.is_bad_input() && error.to_string().contains(cause), "{text}: {error}");
    }
    assert!(attempt("1", 1, 1.0, 0).is_err());
    assert!(from_density(|_| vec![1.0], &cube(2, 1.0), 10, &mut Random::new(0)).is_err());
}

#[test]
fn the_mass_that_a_box_cuts_off_is_estimated() {
    for (text, truth) in [("exp(-abs(x))", (-2.0_f64).exp()), ("abs(x) < 2", 0.0), ("sqrt(4 - x^2)", 0.0)] {
        let bound = Formula::parse(text, &Variables::space(1)).unwrap().bind(&Params::new()).unwrap();
        let share = mass_cut_off(|x| bound.values(x), &cube(1, 2.0), &sampled(text, 1, 2.0, 500)).unwrap();
        assert!((share - truth).abs() < 5e-3, "{text}: {share}, not {truth}");
    }
}
