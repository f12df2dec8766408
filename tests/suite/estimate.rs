//! Estimated densities, against the densities that the points were drawn from.

use std::f64::consts::{PI, TAU};

use proxflow::{Cloud, Gaussian, Mixture};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

#[derive(Clone, Copy, Debug)]
enum Shape {
    Normal(usize),
    /// 0.3 N(−1.5 e₁, 0.5² I) + 0.7 N(e₁, I).
    Pair(usize),
    /// (a, b + a²/2) for normal a and b, of deviations 1 and ½.
    Banana,
    /// 2(1 − |x|²)/π, the profile of a porous medium.
    Dome,
    /// Uniform on [0, 1]².
    Square,
}

fn log_normal(x: &[f64], first: f64, sigma: f64) -> f64 {
    let square = (x[0] - first).powi(2) + x[1..].iter().map(|x| x * x).sum::<f64>();
    -0.5 * square / (sigma * sigma) - 0.5 * x.len() as f64 * (TAU * sigma * sigma).ln()
}

impl Shape {
    fn point(self, rng: &mut ChaCha8Rng) -> Vec<f64> {
        let [u, v]: [f64; 2] = rng.random();
        let mut normal = |dim: usize, first: f64, sigma: f64| -> Vec<f64> {
            (0..dim).map(|axis| sigma * rng.sample::<f64, _>(StandardNormal) + first * f64::from(axis == 0)).collect()
        };
        match self {
            Self::Normal(dim) => normal(dim, 0.0, 1.0),
            Self::Pair(dim) if u < 0.3 => normal(dim, -1.5, 0.5),
            Self::Pair(dim) => normal(dim, 1.0, 1.0),
            Self::Banana => {
                let z = normal(2, 0.0, 1.0);
                vec![z[0], 0.5 * (z[1] + z[0] * z[0])]
            }
            Self::Dome => [(TAU * v).cos(), (TAU * v).sin()].map(|x| x * (1.0 - u.sqrt()).sqrt()).into(),
            Self::Square => vec![u, v],
        }
    }

    fn log_density(self, x: &[f64]) -> f64 {
        match self {
            Self::Normal(_) => log_normal(x, 0.0, 1.0),
            Self::Pair(_) => (0.3 * log_normal(x, -1.5, 0.5).exp() + 0.7 * log_normal(x, 1.0, 1.0).exp()).ln(),
            Self::Banana => log_normal(&x[..1], 0.0, 1.0) + log_normal(&x[1..], 0.5 * x[0] * x[0], 0.5),
            Self::Dome => (2.0 / PI * (1.0 - x[0] * x[0] - x[1] * x[1])).ln(),
            Self::Square => 0.0,
        }
    }

    /// A sample that carries the true density.
    fn cloud(self, count: usize, seed: u64) -> Cloud {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let points: Vec<_> = (0..count).map(|_| self.point(&mut rng)).collect();
        let truth: Vec<f64> = points.iter().map(|x| self.log_density(x)).collect();
        Cloud::new(points[0].len(), &points.concat()).unwrap().with_log_density(&truth).unwrap()
    }
}

/// The root-mean-square difference in log-density, weighted by mass.
fn distance(truth: &Cloud, estimate: impl IntoIterator<Item = f64>) -> f64 {
    let terms = truth.log_density().unwrap().iter().zip(estimate).zip(truth.weights());
    (terms.map(|((a, b), weight)| weight * (a - b).powi(2)).sum::<f64>() / truth.mass()).sqrt()
}

fn estimate(cloud: &Cloud) -> Vec<f64> {
    cloud.clone().with_estimated_density().unwrap().log_density().unwrap().to_vec()
}

/// The error of a fit to `cloud`, at points of `shape` that it did not see.
fn fit_error(shape: Shape, cloud: &Cloud) -> f64 {
    let (mixture, unseen) = (Mixture::fit(cloud).unwrap(), shape.cloud(2000, 99));
    distance(&unseen, unseen.points().map(|x| mixture.log_density(x)))
}

#[test]
fn the_error_is_that_of_sampling() {
    // A fit of P parameters to n points errs by about √(P/n).
    for (shape, parameters, count) in [
        (Shape::Normal(2), 5.0, 500),
        (Shape::Pair(1), 5.0, 1000),
        (Shape::Pair(8), 89.0, 2000),
        (Shape::Pair(2), 11.0, 40_000),
    ] {
        let cloud = shape.cloud(count, 1);
        let error = distance(&cloud, estimate(&cloud));
        assert!(error < 2.0 * (parameters / count as f64).sqrt(), "{shape:?}: {error}");
    }
}

#[test]
fn weights_and_mass_shape_the_estimate() {
    let grid: Vec<f64> = (0..=1200).map(|k| f64::from(k) / 100.0 - 6.0).collect();
    let density: Vec<f64> = grid.iter().map(|&x| 7.0 * Shape::Pair(1).log_density(&[x]).exp()).collect();
    let cloud = Cloud::new(1, &grid).unwrap().with_weights(&density).unwrap().with_mass(7.0).unwrap();
    let cloud = cloud.with_density(&density).unwrap();
    assert!(distance(&cloud, estimate(&cloud)) < 0.03);
}

#[test]
fn place_units_and_weightless_points_change_nothing() {
    let cloud = Shape::Pair(2).cloud(400, 2);
    let mut moved: Vec<f64> = cloud.points().flat_map(|x| [x[0] + 5e6, x[1] * 1e-6]).collect();
    moved.extend([0.0, 1.0]);
    let moved = Cloud::new(2, &moved).unwrap().with_weights(&[cloud.weights(), &[0.0]].concat()).unwrap();
    for (a, b) in estimate(&cloud).into_iter().zip(estimate(&moved)) {
        assert!((a - 1e-6_f64.ln() - b).abs() < 1e-6, "{a} and {b}");
    }
}

#[test]
fn an_outlier_or_rounding_does_not_spoil_the_estimate() {
    let cloud = Shape::Normal(2).cloud(1000, 3);
    let stray = Cloud::new(2, &[cloud.positions(), &[300.0, -200.0]].concat()).unwrap();
    assert!(distance(&cloud, estimate(&stray)) < 0.2);
    let rounded: Vec<f64> = cloud.positions().iter().map(|x| x.round()).collect();
    let highest = estimate(&Cloud::new(2, &rounded).unwrap()).into_iter().fold(f64::MIN, f64::max);
    assert!((highest + TAU.ln()).abs() < 0.5, "{highest}");
}

#[test]
fn separate_clusters_are_counted() {
    let noise = Shape::Normal(2).cloud(900, 4);
    let place = |(x, k): (&[f64], u32)| [0.05 * x[0] + f64::from(k % 3), 0.05 * x[1] + f64::from(k / 3 % 3)];
    let positions: Vec<f64> = noise.points().zip(0..).flat_map(place).collect();
    assert_eq!(Mixture::fit(&Cloud::new(2, &positions).unwrap()).unwrap().components().len(), 9);
}

#[test]
fn density_values_recover_a_mixture_exactly() {
    for shape in [Shape::Normal(10), Shape::Pair(2)] {
        // The values need not be normalised.
        let error = fit_error(shape, &shape.cloud(300, 5).with_mass(3.0).unwrap());
        assert!(error < 1e-6, "{shape:?}: {error}");
    }
}

#[test]
fn density_values_sharpen_a_curved_shape_and_do_not_spread_a_flat_one() {
    let errors = |shape: Shape| {
        let cloud = shape.cloud(600, 6);
        [fit_error(shape, &cloud), fit_error(shape, &cloud.without_density())]
    };
    let [with, without] = errors(Shape::Banana);
    assert!(with < 0.5 * without, "{with} and {without}");
    let [with, without] = errors(Shape::Square);
    assert!(with < 1.1 * without, "{with} and {without}");
}

#[test]
fn a_cloud_that_does_not_span_its_space_is_refused() {
    let line: Vec<f64> = (0..50).flat_map(|k| [5e6 + 0.1 * f64::from(k), 0.3 * f64::from(k)]).collect();
    let level: Vec<f64> = (0..50).flat_map(|k| [0.1, f64::from(k)]).collect();
    let clouds = [&[1.0, 2.0][..], &[0.1; 20], &line, &level].map(|positions| Cloud::new(2, positions).unwrap());
    let pair = Cloud::new(2, &[0.0, 0.0, 1.0, 0.0, 0.0, 1.0]).unwrap().with_weights(&[1.0, 1.0, 0.0]).unwrap();
    for cloud in clouds.into_iter().chain([pair]) {
        let error = cloud.with_estimated_density().unwrap_err();
        assert!(error.is_bad_input() && error.to_string().contains("do not span"), "{error}");
    }
    let two = Mixture::fit(&Cloud::new(1, &[1.0, 5.0]).unwrap()).unwrap();
    assert!((two.log_density(&[0.0]) - Gaussian::isotropic(&[3.0], 2.0).unwrap().log_density(&[0.0])).abs() < 1e-12);
}

#[test]
#[ignore = "prints the table in docs/results.md"]
fn table() {
    for shape in [Shape::Normal(2), Shape::Pair(2), Shape::Pair(10), Shape::Banana, Shape::Dome, Shape::Square] {
        print!("| {shape:?} |");
        for (count, with_values) in [(200, false), (2000, false), (20_000, false), (2000, true)] {
            let mut errors = [1, 2, 3].map(|seed| shape.cloud(count, seed)).map(|cloud| match with_values {
                true => fit_error(shape, &cloud),
                false => distance(&cloud, estimate(&cloud)),
            });
            errors.sort_by(f64::total_cmp);
            assert!(errors[2].is_finite());
            print!(" {:.1e} |", errors[1]);
        }
        println!();
    }
}
