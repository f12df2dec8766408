//! The learned step beside the velocity of the particle ODE, for (p, q) = (0.5, 3).

use proxflow::plot::{Figure, Layer};
use proxflow::rollout::Plain;
use proxflow::{Cloud, Random, Solver};

use crate::lab::Lab;
use crate::recipes::Recipe;
use crate::ring::{self, Start};
use crate::run::{Run, displacement};
use crate::table::{Table, brief, distance, fixed, length};
use crate::{Outcome, draw};

const P: f64 = 0.5;
const Q: f64 = 3.0;

pub fn run(lab: &Lab) -> Outcome {
    let (trained, mut random) = (lab.trained(Recipe::Aggregation)?, Random::new(5));
    let mut table =
        Table::new("cloud; cosine with the ODE; learned against ODE; exact against ODE; learned against exact");
    let mut rows = [(); 3].map(|()| Vec::new());
    for (start, time) in [(Start::Square, 0), (Start::Square, 1), (Start::Triangle, 0), (Start::Rectangles, 0)] {
        let problem = ring::problem(start.sample(lab.size(200, 24), &mut random)?, P, Q);
        let problem = ring::problem(trained.run(Plain, &problem, time)?.last().clone(), P, Q);
        let (name, cloud) = (format!("{start:?}, t = {time}"), &problem.state);
        let learned = displacement(cloud, trained.run(Plain, &problem, 1)?.last());
        let exact = displacement(cloud, Run::new(&trained.objective, &Solver::new(), Plain, &problem, 1)?.last());
        let ode = velocity(cloud);

        let cosine = learned.iter().zip(&ode).map(|(a, b)| a * b).sum::<f64>() / (length(&learned) * length(&ode));
        let errors = [(&learned, &ode), (&exact, &ode), (&learned, &exact)].map(|(a, b)| distance(a, b) / length(b));
        table.row(&[&name, &fixed(cosine, 3)], errors.map(brief));
        for (row, field) in rows.iter_mut().zip([learned, exact, ode]) {
            let arrows = cloud.points().zip(field.chunks(2)).map(|(x, v)| ([x[0], x[1]], [v[0], v[1]]));
            row.push(draw::window(&[0.0; 2], 1.15).title(&name).layer(Layer::arrows(arrows)).color_label("speed"));
        }
    }
    table.notes.push("Relative root-mean-square differences, for one unguarded step of Δt = 1.".into());
    let figure = Figure::new(4).panels(rows.concat()).row_labels(["learned", "exact JKO", "particle ODE"]);
    Ok((table, figure.compact().panel_size(190, 190)))
}

/// Σₖ wₖ F(|x − xₖ|)·(x − xₖ)/|x − xₖ| at each particle, summed here and not by the library.
fn velocity(cloud: &Cloud) -> Vec<f64> {
    let along = |x: &[f64], axis: usize| {
        let push = |(y, weight): (&[f64], &f64)| match distance(x, y) {
            0.0 => 0.0,
            r => weight * (r.powf(P) - r.powf(Q)) * (x[axis] - y[axis]) / r,
        };
        cloud.points().zip(cloud.weights()).map(push).sum::<f64>()
    };
    cloud.points().flat_map(|x| [along(x, 0), along(x, 1)]).collect()
}
