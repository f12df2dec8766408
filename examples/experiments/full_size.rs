//! One update of each of the paper's configurations, at its full width and particle count, on a shortened dataset.

use proxflow::plot::{Figure, Layer, Panel};
use proxflow::{Learner, Result};

use crate::lab::{Lab, count_weights};
use crate::table::{Table, brief, fixed};
use crate::{Outcome, meter};

/// The states in each update. As many are in memory at once as there are threads, so the fewest is two.
const STATES: [usize; 2] = [2, 6];

pub fn run(lab: &Lab) -> Outcome {
    let mut table = Table::new("configuration; weights; states; largest change of a weight; CPU seconds; peak MB");
    let mut panel = Panel::new().labels("states in the update", "peak MB");
    let mut highest = 0f64;
    for file in ["single", "aggregation", "porous", "fokker-planck"] {
        let mut peaks = Vec::new();
        for states in STATES {
            // One update ends the outer iteration, so that no stop rule adds to the time.
            let toy = lab.size("", "network.width=32 starts.particles=64");
            let changes = format!("data.steps=1 data.trajectories={} train.inner_updates=1 {toy}", states / 2);
            let config = lab.load(&format!("paper/{file}"), &changes)?;
            let started = meter::seconds();
            let (trainer, bytes) = meter::peak_bytes(|| -> Result<_> {
                let mut trainer = config.trainer()?;
                trainer.step()?;
                Ok(trainer)
            });
            let (trainer, seconds, megabytes) = (trainer?, meter::seconds() - started, bytes as f64 / 1e6);
            let pairs = trainer.operator().weights().into_iter().zip(config.network()?.weights());
            let change =
                pairs.map(|(after, before)| (after - before).max_abs().into_scalar::<f64>()).fold(0.0, f64::max);
            let cells = [brief(change), fixed(seconds, 1), fixed(megabytes, 1)];
            table.row(&[&file, &count_weights(trainer.operator()), &states], cells);
            peaks.push([states as f64, megabytes]);
            highest = highest.max(megabytes);
        }
        panel = panel.layer(Layer::line(peaks).label(file));
    }
    table.notes.push("Time and memory include making the network and the data.".into());
    Ok((table, Figure::from(panel.y_range(0.0..=1.1 * highest))))
}
