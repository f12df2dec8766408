//! Finds the many minima of a non-convex energy by iterating a learned proximal step from random starts.
//!
//! The family is E = (Ax² + Bxy + Cy² + Dx + Ey + F)², whose minima are a conic section. It comes from "Learning
//! Proximal Operators to Discover Multiple Optima" (Li et al., arXiv:2201.11945), as does the scoring.
//!
//! `cargo run --release --example conics [PICTURE]`

mod scoring;

use std::time::Instant;

use proxflow::data::Evolving;
use proxflow::operator::{VectorNetwork, VectorNetworkConfig};
use proxflow::plot::{Color, Figure, Layer, Panel};
use proxflow::rollout::Plain;
use proxflow::{
    Device, Energy, Evolution, Moreau, ParamBatch, Params, Problem, Random, Result, Settings, Tensor, Trainer,
    VectorBatch,
};
use scoring::{CONICS, Conic, POINTS, Point, REACH, Score};

/// Li et al. minimise E + 0.1 |V|², and score the sixth iterate.
const DT: f64 = 5.0;
const STEPS: usize = 6;

struct SquaredConic;

impl Energy<VectorBatch> for SquaredConic {
    fn value(&self, point: &VectorBatch, params: &ParamBatch) -> Result<Tensor<1>> {
        let column = |matrix: &Tensor<3>, at: usize| matrix.clone().narrow(2, at, 1).flatten::<1>(0, 2);
        let (point, theta) = (point.values(), params.vector("theta", 6)?);
        let [x, y] = [0, 1].map(|at| column(&point, at));
        let [a, b, c, d, e, f] = [0, 1, 2, 3, 4, 5].map(|at| column(&theta, at));
        Ok(((a * x.clone() + b * y.clone() + d) * x + (c * y.clone() + e) * y + f).square())
    }
}

fn problem(conic: &Conic, start: Point) -> Problem<Vec<f64>> {
    Problem::new(start.map(f64::from).into(), DT).with_params(Params::new().with_matrix("theta", 1, &conic.0))
}

fn main() -> Result<()> {
    let picture = std::env::args().nth(1).unwrap_or_else(|| "conics.png".into());
    proxflow::plot::check_path(&picture)?;

    let family = |random: &mut Random| Ok(problem(&Conic::draw(random), scoring::point(random)));
    let data = Evolving::new(family).trajectories(512).steps(2);
    let settings = Settings::default().updates(1000).inner_updates(10).batch(256).micro_batch(256).decay(0.5);
    let network = VectorNetwork::new(VectorNetworkConfig::default(), 0)?;
    let clock = Instant::now();
    let network = Trainer::new(Moreau::new(SquaredConic), network, data, settings)?.train()?;
    println!("trained in {:.0} s", clock.elapsed().as_secs_f64());

    let trial = |index: usize| {
        let mut random = Random::new(1000 + index as u64);
        let conic = Conic::draw(&mut random);
        let found = conic.minima(iterate(&network, &conic, scoring::points(&mut random))?);
        let reference = conic.minima(conic.descend(scoring::points(&mut random)));
        Ok((Score::new(&found, &reference, &mut random), found, reference))
    };
    let trials = (0..CONICS).map(trial).collect::<Result<Vec<_>>>()?;
    let mean = |part: fn(&Score) -> f64| trials.iter().map(|trial| part(&trial.0)).sum::<f64>() / trials.len() as f64;
    println!("witnessed divergence {:.4} (Li et al.: 0.060)", mean(|score| score.divergence));
    println!("witnessed precision  {:.4} (Li et al.: 0.877)", mean(|score| score.precision));
    let kept = trials.iter().map(|(.., reference)| reference.len()).sum::<usize>() as f64 / (CONICS * POINTS) as f64;
    println!("share of the reference's points that count as minima {kept:.3} (Li et al.: 0.907)");

    let panel = |(score, found, reference): &(Score, Vec<Point>, Vec<Point>)| {
        let dots = |points: &[Point]| Layer::points(points.iter().map(|point| point.map(f64::from)));
        Panel::new()
            .title(format!("divergence {:.3}", score.divergence))
            .x_range(-REACH..=REACH)
            .y_range(-REACH..=REACH)
            .equal_scales()
            .layer(dots(reference).color(Color::nth(1)).size(3.5))
            .layer(dots(found).color(Color::nth(0)).size(1.2))
    };
    Figure::new(3)
        .panels(trials.iter().take(6).map(panel))
        .panel_size(220, 220)
        .caption("The first six test conics. Blue: the learned steps. Orange: the reference.")
        .save(&picture)?;
    println!("wrote {picture}");
    Ok(())
}

/// Where the unguarded steps lead from each start.
fn iterate(network: &VectorNetwork, conic: &Conic, starts: Vec<Point>) -> Result<Vec<Point>> {
    let problems: Vec<_> = starts.into_iter().map(|start| problem(conic, start)).collect();
    let objective = Moreau::new(SquaredConic);
    let mut evolution = Evolution::new(&objective, network, &problems, &Device::flex())?.rollout(Plain);
    for _ in 0..STEPS {
        evolution.step()?;
    }
    Ok(evolution.states()?.iter().map(|point| [point[0] as f32, point[1] as f32]).collect())
}
