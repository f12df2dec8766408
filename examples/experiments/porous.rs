//! The errors of porous-medium flows against Barenblatt's solution.

use proxflow::check::reference::Barenblatt;
use proxflow::data::starts;
use proxflow::plot::{Color, Figure, Layer, Panel};
use proxflow::rollout::{Midpoint, Plain};
use proxflow::{Cloud, Problem, Random, Result};

use crate::Outcome;
use crate::lab::Lab;
use crate::recipes::{Network, Recipe};
use crate::table::{Table, brief, mean};

pub const FIRST_AGE: f64 = 1e-3;
/// The Δt of the paper's figures, and the only one that the transformer is trained for.
pub const DT: f64 = 5e-4;

/// m, d, and each Δt with the paper's L1 error over 40 steps.
type Block = (f64, usize, &'static [(f64, f64)]);

const BLOCKS: [Block; 5] = [
    (2.0, 1, &[(DT, 0.022), (0.001, 0.041), (0.002, 0.089), (0.005, 0.225)]),
    (
        2.0,
        2,
        &[
            (1e-5, 0.015),
            (1e-4, 0.017),
            (DT, 0.020),
            (0.001, 0.038),
            (0.002, 0.090),
            (0.005, 0.164),
            (0.01, 0.269),
            (0.02, 0.422),
        ],
    ),
    (2.0, 5, &[(DT, 0.027)]),
    (2.0, 10, &[(DT, 0.030)]),
    (4.0, 2, &[(DT, 0.011), (0.001, 0.021), (0.002, 0.026), (0.02, 0.051), (0.2, 0.128), (2.0, 0.254)]),
];

/// The paper's table, or one row of it for the other networks and at toy size.
pub fn blocks(lab: &Lab) -> &'static [Block] {
    if lab.toy || lab.network != Network::Default { &[(2.0, 2, &[(DT, 0.020)])] } else { &BLOCKS }
}

/// The start of `problem` and the `steps` exact JKO steps from it, each a dilation.
pub fn exact_steps(solution: &Barenblatt, problem: &Problem, steps: usize) -> Result<Vec<Cloud>> {
    let (start, mut age, mut clouds) = (&problem.state, FIRST_AGE, Vec::new());
    // The radius grows as the k-th root of the age.
    let k = 2f64.ln() / (solution.radius(2.0) / solution.radius(1.0)).ln();
    for _ in 0..=steps {
        let stretch = solution.radius(age) / solution.radius(FIRST_AGE);
        let cloud = Cloud::new(start.dim(), &start.positions().iter().map(|x| x * stretch).collect::<Vec<_>>())?;
        let density: Vec<f64> = cloud.points().map(|x| solution.density(x, age)).collect();
        clouds.push(cloud.with_density(&density)?);
        age *= solution.jko_dilation(age, problem.dt)?.powf(k);
    }
    Ok(clouds)
}

/// The paper's relative L1 and L∞ errors after each of `steps` steps; NaN for those that a run did not reach.
pub fn errors(solution: &Barenblatt, clouds: &[Cloud], dt: f64, steps: usize) -> Vec<[f64; 2]> {
    let after = |step: usize| {
        let cloud = clouds.get(step)?;
        let (mut gaps, mut sum, mut worst, mut peak) = (0.0, 0.0, 0f64, 0f64);
        for (x, log) in cloud.points().zip(cloud.log_density()?) {
            let exact = solution.density(x, FIRST_AGE + step as f64 * dt);
            let gap = (log.exp() - exact).abs();
            (gaps, sum, worst, peak) = (gaps + gap, sum + log.exp(), worst.max(gap), peak.max(exact));
        }
        Some([gaps / sum, worst / peak])
    };
    (1..=steps).map(|step| after(step).unwrap_or([f64::NAN; 2])).collect()
}

pub fn run(lab: &Lab) -> Outcome {
    let (short, long) = lab.size((40, 100), (4, 10));
    let midpoint = lab.network == Network::Default;
    let mut table = Table::new(&format!(
        "m; d; Δt; paper L1, 40; exact JKO L1, {short}; L1, {short}; L∞, {short}; L1, {long}; L∞, {long}; midpoint L1, {short}"
    ));
    let (mut figure, mut random) = (Figure::new(3).panel_size(260, 260), Random::new(6));
    for &(m, dim, rows) in blocks(lab) {
        let trained = lab.trained(Recipe::Porous { m, dim })?;
        let mut curves = [(); 4].map(|()| Vec::new());
        for &(dt, paper) in rows {
            let (mut exact, mut ours, mut second_order) = (Vec::new(), Vec::new(), Vec::new());
            for _ in 0..lab.size(5, 1) {
                let c = random.uniform(0.1, 1.0);
                let start = starts::barenblatt(m, dim, c, FIRST_AGE, lab.size(256, 32), &mut random)?;
                let (solution, problem) = (Barenblatt::new(m, dim, c)?, Problem::new(start, dt));
                exact.push(errors(&solution, &exact_steps(&solution, &problem, short)?, dt, short));
                let run = trained.run(Plain, &problem, long)?;
                table.notes.extend(run.complaint(&format!("m = {m}, d = {dim}, Δt = {dt}, C = {c:.2}")));
                ours.push(errors(&solution, &run.clouds, dt, long));
                if midpoint {
                    second_order.push(errors(&solution, &trained.run(Midpoint, &problem, short)?.clouds, dt, short));
                }
            }
            let over = |runs: &[Vec<[f64; 2]>], steps: usize, norm: usize| {
                mean(runs.iter().flat_map(|errors| &errors[..steps]).map(|both| both[norm]))
            };
            let l1 = [paper, over(&exact, short, 0), over(&ours, short, 0), over(&second_order, short, 0)];
            let cells = [l1[1], l1[2], over(&ours, short, 1), over(&ours, long, 0), over(&ours, long, 1), l1[3]];
            table.row(&[&m, &dim, &dt, &format!("{paper:.3}")], cells.map(brief));
            curves.iter_mut().zip(l1).filter(|(_, l1)| l1.is_finite()).for_each(|(curve, l1)| curve.push([dt, l1]));
        }
        if rows.len() > 1 || blocks(lab).len() == 1 {
            figure = figure.panel(panel(curves).title(format!("m = {m}, d = {dim}")));
        }
    }
    table.notes.push("Unguarded. Each error is a mean over the values of C and over the steps named.".into());
    Ok((table, figure))
}

fn panel([paper, exact, ours, midpoint]: [Vec<[f64; 2]>; 4]) -> Panel {
    let panel = Panel::new().labels("Δt", "L1 error").log_x().log_y();
    let panel = panel.layer(Layer::line(exact).color(Color::Black).dashed().label("exact JKO steps"));
    let marked =
        [(paper, "paper", Color::Orange), (ours, "ours", Color::Blue), (midpoint, "ours, midpoint", Color::Green)];
    let layers = marked.into_iter().filter(|(points, ..)| !points.is_empty());
    layers.fold(panel, |panel, (points, name, color)| {
        panel.layer(Layer::markers(points).color(color).size(4.5).label(name))
    })
}
