//! Radial profiles against Barenblatt's, and the divergence of the velocity against d/(k·(t + t₀)).

use proxflow::check::reference::Barenblatt;
use proxflow::data::starts;
use proxflow::operator::Query;
use proxflow::plot::{Color, Figure, Layer, Panel};
use proxflow::rollout::Plain;
use proxflow::{Cloud, Device, Error, Operator, Problem, ProblemBatch, Random, Result};

use crate::Outcome;
use crate::lab::{Lab, Trained};
use crate::porous::{DT, FIRST_AGE, blocks};
use crate::recipes::Recipe;
use crate::table::{Table, brief, length, spread};

const C: f64 = 0.5;

pub fn run(lab: &Lab) -> Outcome {
    let steps = lab.size([3, 10, 40, 100], [2, 4, 6, 10]);
    let mut table = Table::new("m; d; step; formula; mean divergence; its deviation");
    let (mut profiles, mut divergences) = (Vec::new(), Vec::new());
    for &(m, dim, _) in blocks(lab) {
        let (trained, solution) = (lab.trained(Recipe::Porous { m, dim })?, Barenblatt::new(m, dim, C)?);
        let (len, landmarks) = lab.size((256, 8), (32, 2));
        let start = starts::barenblatt_with_landmarks(m, dim, C, FIRST_AGE, len, landmarks, &mut Random::new(7))?;
        let run = trained.run(Plain, &Problem::new(start, DT), steps[3])?;
        table.notes.extend(run.complaint(&format!("m = {m}, d = {dim}")));
        let mut profile = Panel::new().title(format!("m = {m}, d = {dim}")).labels("|x|", "density ρ");
        let mut divergence = Panel::new().labels("|x|", "div V / Δt").log_y();
        for (at, step) in steps.into_iter().enumerate().filter(|&(_, step)| step < run.clouds.len()) {
            let (cloud, age) = (&run.clouds[step], FIRST_AGE + step as f64 * DT);
            let dots = |values: Vec<f64>| {
                let points = cloud.points().zip(values).map(|(x, value)| [length(x), value]);
                Layer::points(points).color(Color::nth(at)).size(1.6).label(format!("step {step}"))
            };
            let theory = |value: &dyn Fn(f64) -> f64| {
                let radii = (0..=100).map(|at| f64::from(at) / 100.0 * solution.radius(age));
                Layer::line(radii.map(|r| [r, value(r)])).color(Color::Black).dashed().size(0.9)
            };
            let density = cloud.log_density().unwrap_or_default().iter().map(|log| log.exp()).collect();
            let exact = |r: f64| solution.density(&[vec![r], vec![0.0; dim - 1]].concat(), age);
            profile = profile.layer(dots(density)).layer(theory(&exact));

            // The step is implicit, so it is held against the formula at its end.
            let (found, formula) =
                (rates(&trained, &run.clouds[step - 1])?, 1.0 / ((m - 1.0 + 2.0 / dim as f64) * age));
            table.row(&[&m, &dim, &step, &brief(formula)], spread(&found).map(brief));
            divergence = divergence.layer(dots(found)).layer(theory(&|_| formula));
        }
        profiles.push(profile);
        divergences.push(divergence);
    }
    let columns = profiles.len().max(2);
    let figure = Figure::new(columns).panels(profiles).panels(divergences).panel_size(210, 210);
    Ok((table, figure.caption("Dots are particles, and dashes the exact solution. C = 0.5, Δt = 0.0005.")))
}

/// div V / Δt at each particle, for the step from `cloud`.
fn rates(trained: &Trained, cloud: &Cloud) -> Result<Vec<f64>> {
    let problems = ProblemBatch::stack(&[Problem::new(cloud.clone(), DT)], &Device::flex())?;
    let step = trained.network.propose(&Query::new(&trained.objective, problems))?.displacement;
    let entries = step.jacobian.ok_or(Error::MissingDensity)?.try_into_vec_as::<f64>();
    let (entries, dim) = (entries.map_err(|cause| Error::Device(cause.to_string()))?, cloud.dim());
    // An affine step gives one matrix for all particles.
    let matrices = entries.chunks(dim * dim).cycle().take(cloud.len());
    Ok(matrices.map(|matrix| matrix.iter().step_by(dim + 1).sum::<f64>() / DT).collect())
}
