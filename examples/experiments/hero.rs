//! Four flows in one wide picture.

use proxflow::data::starts;
use proxflow::plot::{Figure, Layer};
use proxflow::rollout::{Guarded, Plain};
use proxflow::{Cloud, Params, Problem, Random};

use crate::fokker_planck::{self, Parts, mixture};
use crate::lab::Lab;
use crate::recipes::Recipe;
use crate::ring::{self, Start};
use crate::table::{Table, fixed, length};
use crate::{Outcome, draw};

const BUMPS: Parts = &[([-0.75, -0.45], 0.3), ([0.75, -0.4], 0.32), ([0.0, 0.8], 0.3)];
const COLORS: &str = "density / its peak (swarms: how central the start)";

pub fn run(lab: &Lab) -> Outcome {
    let (len, random) = (lab.size(2000, 64), &mut Random::new(10));
    let star = ring::problem(Start::Star.sample(len, random)?, 0.5, 3.0);
    let square = ring::problem(Start::SmallSquare.sample(len, random)?, 0.9, 9.0);
    let bumps = Problem::new(starts::mixture(&mixture(BUMPS)?, len, random)?, 0.005);
    let standard = starts::mixture(&mixture(fokker_planck::STANDARD)?, len, random)?;
    let target = Params::new().with_target(&mixture(fokker_planck::APART)?);
    let split = Problem::new(standard, fokker_planck::DT).with_params(target);
    let rows = [
        ("swarm: ring", Recipe::Aggregation, star, 1.05, [0, 1, 2, 3, 4, 6, 10, 20]),
        ("swarm: clusters", Recipe::Aggregation, square, 0.75, [0, 1, 2, 8, 16, 19, 22, 25]),
        ("porous medium", Recipe::Bumps, bumps, 2.2, [0, 4, 10, 20, 40, 70, 110, 160]),
        ("Fokker-Planck", Recipe::FokkerPlanck, split, 3.1, [0, 1, 2, 4, 7, 11, 18, 50]),
    ];

    let mut table = Table::new("flow; steps; steps cut; first energy; last energy");
    let mut figure = Figure::new(8).compact().panel_size(150, 150).row_labels(rows.each_ref().map(|row| row.0));
    for (name, recipe, problem, reach, steps) in rows {
        let steps = lab.size(steps, [0, 1, 2, 3, 4, 5, 6, 7]);
        let run = lab.trained(recipe)?.run(Guarded(Plain), &problem, steps[7])?;
        table.row(&[&name, &steps[7], &run.cuts], [0, steps[7]].map(|step| fixed(run.energy(step), 4)));
        table.notes.extend(run.complaint(name));
        let radii: Vec<f64> = problem.state.points().map(length).collect();
        let widest = radii.iter().copied().fold(0.0, f64::max);
        let dots = |cloud: &Cloud| -> Layer {
            match cloud.log_density() {
                Some(_) => draw::shaded(cloud),
                None => draw::dots(cloud).values(radii.iter().map(|radius| 1.0 - radius / widest)),
            }
        };
        for step in steps {
            let panel = draw::window(&[0.0; 2], reach).title(format!("t = {}", (step as f64 * problem.dt) as f32));
            figure = figure.panel(
                panel
                    .layer(dots(run.clouds.get(step).unwrap_or(run.last())).size(1.3))
                    .color_range(0.0..=1.0)
                    .color_label(COLORS),
            );
        }
    }
    Ok((table, figure.shared_colors()))
}
