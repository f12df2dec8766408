//! Trains one operator for a whole family of swarms, with no solved examples, then evolves a star that it has never
//! seen into a ring.
//!
//! `cargo run --release --example aggregation [PICTURE]`

use std::ops::ControlFlow;
use std::time::Instant;

use proxflow::check::reference::ring_radius;
use proxflow::data::{Evolving, starts};
use proxflow::energy::PowerLaw;
use proxflow::operator::MultiscaleConfig;
use proxflow::plot::{self, Figure, Layer, Panel};
use proxflow::{Cloud, Jko, Multiscale, Problem, Random, Result, Settings, Trainer, evolve, io};

const P: f64 = 0.5;
const Q: f64 = 3.0;
const STEPS: usize = 100;

/// A swarm under the force r^p − r^q, with 0 < p < 1 and p < q < 10.
fn swarm(random: &mut Random) -> Result<Problem> {
    let p = random.uniform(0.0, 1.0);
    let q = random.uniform(p, 10.0);
    Ok(Problem::new(starts::rectangle_or_triangle(1.0, 64, random)?, 1.0).with("p", p).with("q", q))
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let picture = std::env::args().nth(1).unwrap_or_else(|| "aggregation.png".into());
    plot::check_path(&picture)?;
    io::check_output(&picture, &[])?;

    let objective = Jko::new(PowerLaw::new());
    let network = Multiscale::new(MultiscaleConfig::default(), 0)?;
    let data = Evolving::new(swarm).trajectories(16).steps(6);
    let settings = Settings::default().updates(400).inner_updates(30).batch(8).micro_batch(4).decay(1.0);
    let mut trainer = Trainer::new(&objective, network, data, settings)?;
    let clock = Instant::now();
    trainer.run(|update| {
        if update.number % 100 == 0 {
            println!(
                "update {:4}, dataset {:2}, {:3.0} s",
                update.number,
                update.outer + 1,
                clock.elapsed().as_secs_f64()
            );
        }
        ControlFlow::Continue(())
    })?;

    let star = starts::star(5, 0.4, 1.0, 1024, &mut Random::new(1))?;
    let clock = Instant::now();
    let clouds = evolve(&objective, trainer.operator(), &Problem::new(star, 1.0).with("p", P).with("q", Q), STEPS)?;
    println!("{STEPS} steps of 1024 particles, {:.1} ms each", clock.elapsed().as_secs_f64() * 1e3 / STEPS as f64);
    let theory = ring_radius(P, Q)?;
    println!("the ring's radius is {:.6}; theory says {theory:.6}", clouds[STEPS].radius());

    let panels = [0, 1, 3, 10, STEPS].map(|step| snapshot(&clouds[step], theory).title(format!("t = {step}")));
    let figure = Figure::new(panels.len()).title(format!("A swarm with p = {P} and q = {Q}")).panels(panels);
    figure.caption("The dashed circle is the steady ring that theory predicts.").save(&picture)?;
    println!("wrote {picture}");
    Ok(())
}

fn snapshot(cloud: &Cloud, ring: f64) -> Panel {
    let (points, mean) = (cloud.points().map(|point| [point[0], point[1]]), cloud.mean());
    let axes = Panel::new().labels("x", "y").equal_scales().x_range(-1.1..=1.1).y_range(-1.1..=1.1);
    axes.layer(Layer::points(points)).layer(Layer::circle([mean[0], mean[1]], ring).dashed())
}
