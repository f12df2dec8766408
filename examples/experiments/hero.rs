//! Four typed equations in one wide picture.

use proxflow::plot::{Figure, Layer, Panel};
use proxflow::run::{Options, Placement, Runner, Scheme};
use proxflow::{Bounds, Grid};

use crate::Outcome;
use crate::lab::Lab;
use crate::table::{Table, fixed};

/// A configuration in `examples/` with its changes, and what to show of a run.
struct Flow {
    name: &'static str,
    file: &'static str,
    changes: &'static str,
    start: &'static str,
    reach: f64,
    shown: [usize; 7],
}

const FLOWS: [Flow; 4] = [
    Flow {
        name: "porous medium",
        file: "heat",
        changes: "problem.internal='rho^2'",
        start: "exp(-6*((x+0.75)^2 + (y+0.45)^2)) + exp(-6*((x-0.75)^2 + (y+0.45)^2)) + exp(-6*(x^2 + (y-0.85)^2))",
        reach: 2.2,
        shown: [0, 4, 10, 20, 40, 80, 160],
    },
    Flow {
        name: "double well",
        file: "double-well",
        changes: "problem.params.nu=0.2",
        start: "exp(-8 * ((x - 0.05)^2 + (y - 1)^2))",
        reach: 2.2,
        shown: [0, 5, 10, 18, 30, 60, 150],
    },
    Flow {
        name: "Keller-Segel",
        file: "keller-segel",
        changes: "problem.params.chi=5",
        start: "exp(-16 * (r - 1.3)^2)",
        reach: 2.2,
        shown: [0, 3, 10, 20, 35, 50, 65],
    },
    Flow {
        name: "clumping",
        file: "aggregation-diffusion",
        changes: "problem.interaction='-5*exp(-3*r^2)'",
        start: "(abs(x) < 1.9) * (abs(y) < 1.9)",
        reach: 2.2,
        shown: [0, 5, 10, 20, 30, 45, 80],
    },
];

pub fn run(lab: &Lab) -> Outcome {
    let mut table = Table::new("flow; steps; steps helped; first energy; last energy");
    let mut figure = Figure::new(7).compact().panel_size(160, 160).row_labels(FLOWS.map(|flow| flow.name));
    for (at, Flow { name, file, changes, start, reach, shown }) in FLOWS.into_iter().enumerate() {
        let toy = lab.size("", "starts.particles=256 data.steps=1 data.trajectories=1 train.updates=1");
        let config = lab.load(file, &format!("{changes} {toy}"))?;
        let trained = lab.trained_by(&format!("hero-{at}"), &config, || config.trainer())?;
        let (notes, shown) = (&mut table.notes, lab.size(shown, [0, 1, 2, 3, 4, 5, 6]));
        let placement = Placement::new(&config).bounds(Some(Bounds::new(&[[-3.0, 3.0]; 2])?));
        let params = config.params(&[], None, 2, notes)?;
        let start = placement.particles(Some(lab.size(16_384, 512))).formula(start, params, notes)?;
        let options = Options::new(config.dt()).scheme(Scheme::Midpoint);
        let runner = Runner::new(&trained.objective, &trained.network, options);
        let (mut run, grid) = (runner.start(&start)?, Grid::new(Bounds::new(&[[-reach, reach]; 2])?, &[160; 2])?);
        let first = run.energy()?;
        for step in shown {
            (run.steps()..step).try_for_each(|_| run.step().map(drop))?;
            let density = runner.snapshot(&run.frame()?, &grid)?.density;
            let peak = density.iter().copied().fold(0.0, f64::max);
            let axes = Panel::new().labels("x", "y").equal_scales().title(format!("t = {}", run.time() as f32));
            let map = Layer::heat_map(&grid, density.iter().map(|value| value / peak));
            figure = figure.panel(axes.layer(map).color_range(0.0..=1.0).color_label("density over its peak"));
        }
        notes.extend(run.warnings()?.iter().map(|warning| format!("{name}: {warning}.")));
        let helped = run.report().helped.iter().filter(|&&is| is).count();
        table.row(&[&name, &run.steps(), &helped], [first, run.energy()?].map(|energy| fixed(energy, 4)));
    }
    Ok((table, figure.shared_colors()))
}
