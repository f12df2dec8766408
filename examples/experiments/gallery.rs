//! One operator on ten (p, q), from starts unlike those of its training.

use proxflow::check::reference::ring_radius;
use proxflow::plot::Figure;
use proxflow::rollout::{Guarded, Plain};
use proxflow::{Operator, Random};

use crate::lab::Lab;
use crate::recipes::Recipe;
use crate::ring::{self, Start};
use crate::table::{Table, brief, fixed};
use crate::{Outcome, draw};

/// The last four lie outside the range of training. For q < p only a small cloud collapses; a wide one flies apart.
const ROWS: [(f64, f64, Start); 10] = [
    (0.5, 3.0, Start::Gaussian),
    (0.5, 3.0, Start::Rectangles),
    (0.9, 9.0, Start::Star),
    (0.5, 6.0, Start::Square),
    (0.2, 2.0, Start::Star),
    (0.5, 1.5, Start::Triangle),
    (0.5, 0.2, Start::SmallSquare),
    (0.5, 0.5, Start::Star),
    (-0.5, 0.5, Start::Rectangles),
    (2.0, 8.0, Start::Gaussian),
];

pub fn run(lab: &Lab) -> Outcome {
    let trained = lab.trained(Recipe::Aggregation)?;
    let is_guarded = trained.network.reads_energy();
    let steps = lab.size([0, 1, 2, 5, 10, 100, 1000], [0, 1, 2, 3, 5, 10, 30]);
    let mut table = Table::new("p; q; start; ring radius; mean radius; its deviation; clusters; steps cut");
    let mut figure = Figure::new(steps.len()).compact().row_labels(ROWS.map(|(p, q, _)| format!("({p}, {q})")));
    let mut random = Random::new(3);
    for (row, (p, q, start)) in ROWS.into_iter().enumerate() {
        let problem = ring::problem(start.sample(lab.size(400, 24), &mut random)?, p, q);
        let run = match is_guarded {
            true => trained.run(Guarded(Plain), &problem, steps[6])?,
            false => trained.run(Plain, &problem, steps[6])?,
        };
        let radius = ring_radius(p, q).ok();
        let [mean, deviation] = ring::radii(run.last());
        let counts = [ring::clusters(run.last(), 0.25), run.cuts].map(|count| count.to_string());
        let sizes = [fixed(radius.unwrap_or(f64::NAN), 4), fixed(mean, 4), brief(deviation)];
        table.row(&[&p, &q, &format!("{start:?}")], sizes.into_iter().chain(counts));
        table.notes.extend(run.complaint(&format!("({p}, {q})")));
        figure = figure.panels(steps.map(|step| {
            let panel = draw::swarm(run.clouds.get(step), &problem.state.mean(), radius, 1.15);
            if row == 0 { panel.title(format!("t = {step}")) } else { panel }
        }));
    }
    let guard = if is_guarded { "under the guard" } else { "unguarded" };
    table.notes.push(format!("At t = {}, {guard}. A gap of over 0.25 separates clusters.", steps[6]));
    Ok((table, figure.caption("Rows are (p, q). The red circle is the ring that is at rest, stable or not.")))
}
