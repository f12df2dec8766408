//! Every experiment at toy size, judged by the files that it writes.

use std::sync::Mutex;

use clap::Parser;
use proxflow::Cloud;
use tempfile::TempDir;

use crate::table::Table;
use crate::{Arguments, ring};

/// Memory is counted for the whole process, so the tests take turns.
static TURN: Mutex<()> = Mutex::new(());

/// Runs `command` in `folder`, and checks that the table and a picture are there.
fn run(folder: &TempDir, command: &str) -> Table {
    let out = ["experiments", "--toy", "--out", folder.path().to_str().unwrap()];
    let Arguments { experiment, lab } = Arguments::parse_from(out.into_iter().chain(command.split(' ')));
    let table = experiment.run(&lab).unwrap();
    println!("{command}\n{table}");
    let name = command.split(' ').next().unwrap();
    assert_eq!(std::fs::read_to_string(lab.path(name, "md")).unwrap(), table.to_string());
    assert!(std::fs::read(lab.path(name, "png")).unwrap().starts_with(b"\x89PNG"));
    assert!(table.rows.iter().all(|row| row.len() == table.columns.len()));
    table
}

fn in_turn(test: impl FnOnce(&TempDir)) {
    let _turn = TURN.lock();
    test(&TempDir::new().unwrap());
}

/// A column's numbers, with NaN for a dash.
fn column(table: &Table, name: &str) -> Vec<f64> {
    let at = table.columns.iter().position(|column| column == name).unwrap();
    table.rows.iter().map(|row| row[at].parse().unwrap_or(f64::NAN)).collect()
}

/// Whether each number of one column is below `factor` times that of another.
fn below(table: &Table, name: &str, factor: f64, other: &str) -> bool {
    column(table, name).iter().zip(column(table, other)).all(|(value, other)| *value < factor * other)
}

#[test]
fn the_dataset_nears_the_exact_steps_and_its_operator_is_reused() {
    in_turn(|folder| {
        let errors = column(&run(folder, "dataset"), "t = 1");
        assert!(errors[4] < 0.1 * errors[0]);
        let model = folder.path().join("single-toy.model");
        let written = || model.metadata().unwrap().modified().unwrap();
        let first = written();

        let energies = column(&run(folder, "baseline"), "t = 1");
        assert!((energies[1] - energies[0]).abs() < 0.01 && (energies[2] - energies[0]).abs() < 0.01);
        assert!(column(&run(folder, "particles"), "mean radius").iter().all(|radius| (radius - 0.5758).abs() < 0.03));
        assert_eq!(written(), first);
        run(folder, "particles --set train.updates=2");
        assert_ne!(written(), first);
    });
}

#[test]
fn swarms_end_as_the_theory_says() {
    in_turn(|folder| {
        let gallery = run(folder, "gallery");
        let (radii, clusters) = (column(&gallery, "mean radius"), column(&gallery, "clusters"));
        assert!((radii[0] - 0.5855).abs() < 0.02 && radii[6] < 0.1 && clusters[2] == 3.0);
        let distances = column(&run(folder, "ring-test"), "t = 50");
        assert!(distances[0] < 0.2 * distances[1] && distances[0] < distances[2]);
        let velocity = run(folder, "velocity");
        assert!(column(&velocity, "cosine with the ODE").iter().all(|&cosine| cosine > 0.8));
        assert!(below(&velocity, "learned against exact", 1.0, "exact against ODE"));
    });
}

#[test]
fn the_porous_medium_follows_barenblatt() {
    in_turn(|folder| {
        assert!(below(&run(folder, "porous"), "L1, 4", 2.0, "exact JKO L1, 4"));
        let profiles = run(folder, "profiles");
        assert!(
            below(&profiles, "mean divergence", 1.3, "formula") && below(&profiles, "formula", 1.3, "mean divergence")
        );
    });
}

#[test]
fn flows_lower_their_energy() {
    in_turn(|folder| {
        let flows = run(folder, "fokker-planck");
        assert!(below(&flows, "step 10", 1.0, "step 0"));
        // The last four rows are two flows between Gaussians, each followed by its closed form.
        assert!(column(&flows, "step 10")[7..].chunks(2).all(|pair| (pair[0] / pair[1] - 1.0).abs() < 0.3));
        assert!(below(&run(folder, "hero"), "last energy", 1.0, "first energy"));
    });
}

#[test]
fn the_comparisons_tell_their_arms_apart() {
    in_turn(|folder| {
        for command in ["stop-rules", "stop-rules-porous"] {
            let table = run(folder, command);
            let datasets = column(&table, "datasets");
            assert!(datasets[0] == 40.0 && datasets[2] <= 2.0 && datasets[3] <= 2.0);
            assert!(column(&table, "final error").iter().all(|&error| error < 0.5));
        }
        let errors = column(&run(folder, "networks"), "step error");
        assert!(errors[0] < errors[1] && errors[0] < errors[2]);
    });
}

#[test]
fn each_kind_of_data_teaches_its_own_operator() {
    in_turn(|folder| {
        let errors = column(&run(folder, "thesis --network pooled"), "final error");
        assert!(errors[0] < 0.9 && errors[0] != errors[1] && errors[0] != errors[2]);
    });
}

#[test]
fn steps_without_the_energy_beat_standing_still() {
    in_turn(|folder| {
        // Standing still scores 1 on a swarm, and over 0.2 on the porous medium.
        for (family, limit) in [("swarms", 0.9), ("porous", 0.2)] {
            assert!(column(&run(folder, &format!("unseen-{family} --network pooled")), "step 3")[0] < limit);
        }
        assert!(column(&run(folder, "unseen-fokker-planck"), "step 3")[0].abs() < 0.1);
    });
}

#[test]
fn the_transformer_runs_its_experiments() {
    in_turn(|folder| {
        let errors = column(&run(folder, "dataset --network transformer"), "t = 1");
        assert!(errors[4] < 0.7 * errors[0]);
        assert!(
            column(&run(folder, "profiles --network transformer"), "mean divergence").iter().all(|&rate| rate > 0.0)
        );
        let flows = run(folder, "fokker-planck --network transformer");
        let [first, last] = ["step 0", "step 10"].map(|step| column(&flows, step));
        // So short a training is good for nothing, but the start's KL is known, and the run must reach its end.
        assert!((first[7] - first[8]).abs() < 0.05 && last.iter().all(|kl| kl.is_finite()) && last[7] != first[7]);
    });
}

#[test]
fn memory_does_not_grow_with_the_batch() {
    in_turn(|folder| {
        // Each thread holds one state, so with one thread the peak is that of one state.
        let table =
            rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap().install(|| run(folder, "full-size"));
        assert!(column(&table, "largest change of a weight").iter().all(|change| (change - 1e-4).abs() < 1e-5));
        assert!(column(&table, "peak MB").chunks(2).all(|peaks| peaks[1] < 1.5 * peaks[0]));
    });
}

#[test]
fn the_measures_of_a_ring_are_right() {
    // Two opposite points of the unit circle: the mean of 2 − 2|cos θ| is 2 − 4/π.
    let pair = Cloud::new(2, &[-1.0, 0.0, 1.0, 0.0]).unwrap();
    assert!((ring::chamfer(&pair, 1.0) - (2.0 - 4.0 / std::f64::consts::PI)).abs() < 1e-4);
    assert_eq!([1.9, 2.0].map(|reach| ring::clusters(&pair, reach)), [2, 1]);
    // The paper has a stable ring at (0.5, 3), and none at (0.5, 6).
    assert!((3.0..6.0).contains(&ring::breaking_point(0.5).unwrap()));
}
