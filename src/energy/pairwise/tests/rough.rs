//! Kernels with kinks and jumps.

use std::f64::consts::PI;
use std::sync::atomic::{AtomicUsize, Ordering};

use burn::tensor::Tensor;

use super::{Case, Exact};
use crate::Energy;
use crate::energy::Interaction;

fn top_hat(reach: f64) -> impl Energy {
    Interaction::new("top hat", move |r: Tensor<3>, _| Ok(r.zeros_like().mask_fill(r.lower_scalar(reach), -1.0)))
}

/// `side` points along each axis of [−4, 4]ᵈ, with the masses of `density`, a function of r².
fn lattice(side: usize, dim: usize, resolution: f64, density: impl Fn(f64) -> f64) -> Case {
    let (cell, len) = (8.0 / side as f64, side.pow(dim as u32));
    let place = |at: usize| ((at / dim / side.pow((at % dim) as u32) % side) as f64 + 0.5) * cell - 4.0;
    let positions: Vec<f64> = (0..len * dim).map(place).collect();
    let mass = |x: &[f64]| density(x.iter().map(|x| x * x).sum()) * cell.powi(dim as i32);
    let weights = positions.chunks(dim).map(mass).collect();
    Case { dim, positions, weights, resolution: Some(resolution), periods: None }
}

#[test]
fn a_kink_or_a_jump_needs_no_call_for_each_pair() {
    let check = |kernel: fn(Tensor<3>) -> Tensor<3>, exact: Exact| {
        for dim in 1..=3 {
            let read = AtomicUsize::new(0);
            let energy = Interaction::new("rough", |r: Tensor<3>, _| {
                read.fetch_add(r.shape().num_elements(), Ordering::Relaxed);
                Ok(kernel(r))
            });
            Case::normal(5000, dim, None).check(&energy, exact, 1e-5);
            assert!(read.into_inner() < 50_000);
        }
    };
    check(|r| (r - 0.7).abs(), &|r| ((r - 0.7).abs(), (r - 0.7).signum()));
    check(|r| (-r + 0.3).clamp_min(0.0).square(), &|r| ((0.3 - r).max(0.0).powi(2), -2.0 * (0.3 - r).max(0.0)));
    check(|r| r.clone().mask_fill(r.greater_scalar(0.5), 0.0), &|r| if r > 0.5 { (0.0, 0.0) } else { (r, 1.0) });
}

#[test]
fn the_blur_of_a_kink_does_not_show_in_a_density() {
    // The kink lies midway between two distances of the lattice, where the sum over pairs is of second order.
    let kinked = Interaction::new("kinked", |r: Tensor<3>, _| Ok((r - 1.002).abs()));
    lattice(2000, 1, 0.05, |square| (-square).exp()).check(
        &kinked,
        &|r| ((r - 1.002).abs(), (r - 1.002).signum()),
        2e-3,
    );
}

#[test]
fn a_density_feels_a_jump() {
    let case = lattice(2000, 1, 0.05, |square| (-square).exp());
    let found = case.found(&top_hat(1.0));
    for (x, slope) in case.positions.iter().zip(found.slope) {
        let exact = (-(x - 1.0).powi(2)).exp() - (-(x + 1.0).powi(2)).exp();
        assert!((slope - exact).abs() < 2e-3, "{slope} is not {exact} at {x}");
    }
}

#[test]
fn a_jump_keeps_its_integral_within_the_resolution_and_beyond() {
    for (side, dim, ball) in [(2001, 1, 2.0), (121, 2, PI), (41, 3, 4.0 * PI / 3.0)] {
        for (reach, resolution, limit) in [(2.0, 0.6, 2e-3), (0.7, 1.5, 0.04)] {
            let potential = lattice(side, dim, resolution, |_| 1.0).found(&top_hat(reach)).potential;
            let share = -potential[potential.len() / 2] / (ball * reach.powi(dim as i32));
            assert!((share - 1.0).abs() < limit, "{share} in {dim} dimensions, for the reach {reach}");
        }
    }
}
