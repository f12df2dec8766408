//! How far one square ends from the ring, all over the (p, q) of training.

use proxflow::check::reference::ring_radius;
use proxflow::plot::{Color, Figure, Layer, Panel};
use proxflow::rollout::Plain;
use proxflow::{Device, Evolution, Operator, Random, Result};

use crate::Outcome;
use crate::lab::Lab;
use crate::recipes::Recipe;
use crate::ring::{self, Start};
use crate::table::{Table, brief, median};

const REGIMES: [&str; 3] = ["I: stable ring", "II: clusters", "III: annulus or disc"];

struct Pair {
    p: f64,
    q: f64,
    regime: usize,
    distances: Vec<f64>,
}

pub fn run(lab: &Lab) -> Outcome {
    let trained = lab.trained(Recipe::Aggregation)?;
    // The paper's test has no guard. With its 1024 particles, fewer pairs fit in the time.
    let is_free = !trained.network.reads_energy();
    let (columns, rows, len) = lab.size(if is_free { (5, 20, 1024) } else { (15, 67, 64) }, (3, 5, 24));
    let steps = lab.size([0, 10, 50, 1000], [0, 2, 10, 50]);
    let start = Start::Square.sample(len, &mut Random::new(4))?;
    let share = |at: u8, of: u8| (f64::from(at) + 0.5) / f64::from(of);
    let mut pairs = Vec::new();
    for p in (0..columns).map(|at| share(at, columns)) {
        let breaking = ring::breaking_point(p)?;
        let regime = |q: f64| if q > breaking { 1 } else { 2 * usize::from(p * q <= 1.0) };
        let qs = (0..rows).map(|at| p + (10.0 - p) * share(at, rows));
        let mut column: Vec<_> = qs.map(|q| Pair { p, q, regime: regime(q), distances: Vec::new() }).collect();
        let problems: Vec<_> = column.iter().map(|pair| ring::problem(start.clone(), p, pair.q)).collect();
        let mut evolution = Evolution::new(&trained.objective, &trained.network, &problems, &Device::flex())?;
        if is_free {
            evolution = evolution.rollout(Plain);
        }
        for step in steps {
            (evolution.steps()..step).try_for_each(|_| evolution.advance().map(drop))?;
            for (pair, cloud) in column.iter_mut().zip(evolution.states()?) {
                pair.distances.push(ring::chamfer(&cloud, ring_radius(p, pair.q)?));
            }
        }
        pairs.extend(column);
    }

    let mut table = Table::new("regime; pairs").with_steps("t = ", &steps);
    table.columns.extend(["least at the end".into(), "greatest at the end".into()]);
    for (regime, name) in REGIMES.iter().enumerate() {
        let at = |time: usize| pairs.iter().filter(|pair| pair.regime == regime).map(move |pair| pair.distances[time]);
        let ends = [at(3).fold(f64::NAN, f64::min), at(3).fold(f64::NAN, f64::max)];
        table.row(&[name, &at(0).count()], (0..4).map(|time| median(at(time))).chain(ends).map(brief));
    }
    let floor = (std::f64::consts::TAU * ring_radius(0.5, 3.0)? / start.len() as f64).powi(2) / 12.0;
    let guard = if is_free { "unguarded" } else { "under the guard" };
    table.notes.push(format!("Median Chamfer distances, {guard}. A perfect ring of {len} has about {floor:.1e}."));
    Ok((table, draw(&pairs, steps, if pairs.len() > 100 { 3.2 } else { 8.0 })?))
}

fn draw(pairs: &[Pair], steps: [usize; 4], size: f64) -> Result<Figure> {
    let ps = (0..=50).map(|at| f64::from(at) / 50.0);
    let breaking = ps.clone().map(|p| Ok([p, ring::breaking_point(p)?])).collect::<Result<Vec<_>>>()?;
    let breaking = Layer::line(breaking).color(Color::Red).label("three clusters above");
    let blurring = Layer::line(ps.skip(5).map(|p| [p, 1.0 / p])).color(Color::Red).dashed().label("pq = 1");
    let panel = |time: usize| {
        let dots = Layer::points(pairs.iter().map(|pair| [pair.p, pair.q])).size(size);
        let panel = Panel::new().title(format!("t = {}", steps[time])).labels("p", "q").x_range(0.0..=1.0);
        let panel = panel.y_range(0.0..=10.0).log_color().color_label("Chamfer distance from the ring");
        panel
            .layer(dots.values(pairs.iter().map(|pair| pair.distances[time])))
            .layer(breaking.clone())
            .layer(blurring.clone())
    };
    Ok(Figure::new(4).panels((0..4).map(panel)).shared_colors().panel_size(150, 380))
}
