//! Learns the Euclidean proximal steps of two energies with kinks, and measures them on unseen problems, unguarded.
//!
//! `cargo run --release --example lasso`

use std::time::Instant;

use proxflow::data::{Dataset, Evolving, Generation};
use proxflow::energy::{L1, Lasso};
use proxflow::operator::{VectorNetwork, VectorNetworkConfig};
use proxflow::rollout::Plain;
use proxflow::train::Schedule;
use proxflow::{
    DataGenerator, Device, Energy, Evolution, Moreau, Operator, Params, Problem, Random, Result, Settings, Solver,
    Trainer, VectorBatch,
};

type Case = Problem<Vec<f64>>;

const DIMENSIONS: [usize; 5] = [2, 4, 8, 16, 32];
const TESTS: usize = 256;

/// λ |x − s|₁.
fn l1_case(dim: usize, random: &mut Random) -> Case {
    let [start, shift] = [(); 2].map(|()| (0..dim).map(|_| random.uniform(-3.0, 3.0)).collect::<Vec<_>>());
    let params = Params::new().with_matrix("shift", 1, &shift).with("lambda", random.log_uniform(0.5, 2.0));
    Problem::new(start, random.log_uniform(0.5, 2.0)).with_params(params)
}

/// ½ |A x − b|² + λ |x|₁, with half as many noisy measurements as unknowns, of a vector that is mostly zero.
fn lasso_case(dim: usize, random: &mut Random) -> Case {
    let rows = dim / 2;
    let a: Vec<f64> = (0..rows * dim).map(|_| random.normal() / (rows as f64).sqrt()).collect();
    let truth: Vec<f64> = (0..dim).map(|_| if random.index(4) == 0 { 2.0 * random.normal() } else { 0.0 }).collect();
    let b: Vec<f64> = a.chunks(dim).map(|row| dot(row, &truth) + 0.1 * random.normal()).collect();
    let params = Params::new().with_matrix("a", rows, &a).with_matrix("b", 1, &b);
    let start = (0..dim).map(|_| random.normal()).collect();
    Problem::new(start, random.log_uniform(0.5, 2.0)).with_params(params).with("lambda", random.log_uniform(0.1, 1.0))
}

fn lasso_from_zero(dim: usize, random: &mut Random) -> Case {
    let mut case = lasso_case(dim, random);
    case.state.fill(0.0);
    case
}

/// A dataset has one shape, so the outer iterations take the dimensions in turn.
struct InTurn(Vec<Evolving<VectorBatch>>);

impl DataGenerator<VectorBatch> for InTurn {
    fn generate(&self, generation: &Generation<VectorBatch>) -> Result<Dataset<VectorBatch>> {
        self.0[generation.outer % self.0.len()].generate(generation)
    }
}

fn main() -> Result<()> {
    let config = VectorNetworkConfig::default().params(["lambda"]);

    println!("ℓ₁ with a shift, against soft thresholding");
    let network = train(L1, config.clone().anchors(["shift"]), l1_case, 300)?;
    report(L1, &network, l1_case, l1_exact)?;
    let case = Problem::new(vec![0.0], 1.0).with("lambda", 1.0).with("shift", 3.0);
    println!("the step of |x − 3| from 0 with Δt = 1: {:.4}", step(L1, &network, &[case])?[0][0]);

    println!("\nthe same, by a network that is not told the shift");
    report(L1, &train(L1, config.clone(), l1_case, 300)?, l1_case, l1_exact)?;

    println!("\nlasso, against coordinate descent");
    let either = |dim, random: &mut Random| [lasso_case, lasso_from_zero][random.index(2)](dim, random);
    let network = train(Lasso, config, either, 1000)?;
    report(Lasso, &network, lasso_case, lasso_exact)?;
    println!("the same network from x = 0, on the kink in every coordinate");
    report(Lasso, &network, lasso_from_zero, lasso_exact)
}

fn train(
    energy: impl Energy<VectorBatch>,
    config: VectorNetworkConfig,
    draw: fn(usize, &mut Random) -> Case,
    updates: usize,
) -> Result<VectorNetwork> {
    let data = DIMENSIONS.map(|dim| Evolving::new(move |random| Ok(draw(dim, random))).trajectories(64).steps(1));
    let schedule = Schedule::Cosine { peak: 1e-2, end: 5e-5, ramp: 20 };
    let settings = Settings::default().updates(updates).inner_updates(3).batch(48).micro_batch(48).schedule(schedule);
    let clock = Instant::now();
    let network = VectorNetwork::new(config, 0)?;
    let network = Trainer::new(Moreau::new(energy), network, InTurn(data.into()), settings)?.train()?;
    println!("{updates} updates in {:.0} s", clock.elapsed().as_secs_f64());
    Ok(network)
}

/// Prints the error as a share of the exact displacement, beside that of L-BFGS with as many evaluations.
fn report(
    energy: impl Energy<VectorBatch>,
    network: &VectorNetwork,
    draw: fn(usize, &mut Random) -> Case,
    exact: fn(&Case) -> Vec<f64>,
) -> Result<()> {
    let mut random = Random::new(2024);
    let rival = Solver::new().max_evals(network.config().rounds);
    println!("  d    median   9 in 10     worst   L-BFGS median");
    for dim in DIMENSIONS {
        // A start that is a minimum already has no displacement to measure by.
        let solved = std::iter::repeat_with(|| draw(dim, &mut random)).map(|case| (exact(&case), case));
        let (answers, cases): (Vec<_>, Vec<_>) = solved.filter(|(end, case)| *end != case.state).take(TESTS).unzip();
        let percentages = |operator: &dyn Operator<VectorBatch>| -> Result<Vec<f64>> {
            let found = step(&energy, operator, &cases)?;
            let error = |at: usize| distance(&found[at], &answers[at]) / distance(&cases[at].state, &answers[at]);
            let mut errors: Vec<f64> = (0..TESTS).map(|at| 100.0 * error(at)).collect();
            errors.sort_by(f64::total_cmp);
            Ok(errors)
        };
        let (ours, theirs) = (percentages(network)?, percentages(&rival)?[TESTS / 2]);
        let [median, most, worst] = [TESTS / 2, TESTS * 9 / 10, TESTS - 1].map(|rank| ours[rank]);
        println!("{dim:3} {median:8.4}% {most:8.4}% {worst:8.4}% {theirs:14.4}%");
    }
    Ok(())
}

/// Where one unguarded step lands.
fn step(
    energy: impl Energy<VectorBatch>,
    operator: &dyn Operator<VectorBatch>,
    cases: &[Case],
) -> Result<Vec<Vec<f64>>> {
    let objective = Moreau::new(energy);
    let mut evolution = Evolution::new(&objective, operator, cases, &Device::flex())?.rollout(Plain);
    evolution.step()?;
    evolution.states()
}

// The references. Training never sees them.

fn l1_exact(case: &Case) -> Vec<f64> {
    let threshold = case.dt * param(case, "lambda")[0];
    case.state.iter().zip(param(case, "shift")).map(|(x, shift)| shift + shrink(x - shift, threshold)).collect()
}

/// Minimises ℓ in one coordinate after another until none moves. ℓ is strongly convex, so that converges.
fn lasso_exact(case: &Case) -> Vec<f64> {
    let (a, b, dim) = (param(case, "a"), param(case, "b"), case.state.len());
    let mut point = case.state.clone();
    loop {
        let before = point.clone();
        for axis in 0..dim {
            point[axis] = 0.0;
            let pull: f64 = a.chunks(dim).zip(b).map(|(row, b)| row[axis] * (b - dot(row, &point))).sum();
            let stiffness: f64 = a.chunks(dim).map(|row| row[axis].powi(2)).sum();
            let shrunk = shrink(case.state[axis] + case.dt * pull, case.dt * param(case, "lambda")[0]);
            point[axis] = shrunk / (1.0 + case.dt * stiffness);
        }
        if distance(&point, &before) < 1e-12 {
            return point;
        }
    }
}

fn shrink(value: f64, threshold: f64) -> f64 {
    value - value.clamp(-threshold, threshold)
}

fn param<'a>(case: &'a Case, name: &str) -> &'a [f64] {
    case.params.get(name).unwrap_or_default()
}

fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(left, right)| left * right).sum()
}

fn distance(from: &[f64], to: &[f64]) -> f64 {
    from.iter().zip(to).map(|(from, to)| (to - from).powi(2)).sum::<f64>().sqrt()
}
