//! `solve`, `evolve` and `plot`.

use proxflow::{Frame, Gaussian, Random, data::starts, io::write_cloud};

use super::{Desk, ROOTS, assert_says};

fn distance(frame: &Frame) -> f64 {
    frame.cloud.positions()[2] - frame.cloud.positions()[0]
}

#[track_caller]
fn assert_near(found: f64, wanted: f64, tolerance: f64) {
    assert!((found - wanted).abs() <= tolerance, "{found} is not {wanted}");
}

/// The number that follows `words` in `message`.
fn number_after(message: &str, words: &str) -> usize {
    message.split_once(words).unwrap_or_else(|| panic!("{message}")).1.trim().parse().unwrap()
}

#[test]
fn solve_follows_the_closed_form_and_reports_it() {
    let desk = Desk::new();
    let said =
        desk.ok(&format!("solve swarm.toml {ROOTS} --steps 5 --every 2 --out run.csv --report run.json --threads 1"));
    assert_eq!(said, "");
    assert!(desk.read("run.csv").starts_with(b"step,time,tracer,particle,x0,x1,weight\n0,0.0,0,0,0.0,0.0,0.5\n"));
    let frames = desk.frames("run.csv");
    assert_eq!(frames.iter().map(|frame| frame.step).collect::<Vec<_>>(), [0, 2, 4, 5]);
    let exact = |step: usize| 4f64.powf(0.5f64.powi(step as i32));
    frames.iter().for_each(|frame| assert_near(distance(frame), exact(frame.step), 1e-5));

    let report = desk.report("run.json");
    let energy = |r: f64| (r.powi(3) / 3.0 - r * r / 2.0) / 4.0;
    assert_near(report["start_energy"].as_f64().unwrap(), energy(4.0), 1e-5);
    for step in 0..5 {
        assert_near(report["energy"][step].as_f64().unwrap(), energy(exact(step + 1)), 1e-5);
        assert_near(report["residual"][step].as_f64().unwrap(), 0.0, 1e-4);
        assert_eq!(report["step_fraction"][step], 1.0);
    }
    assert!(report["seconds"].as_f64().unwrap() > 0.0 && report["energy"][5].is_null());
}

#[test]
fn options_change_the_step_as_the_formulas_say() {
    let desk = Desk::new();
    let after = |options: &str| {
        desk.ok(&format!("solve swarm.toml {ROOTS} --steps 1 --out run.npz {options}"));
        desk.frames("run.npz").swap_remove(1)
    };
    // The distance solves r = 4 + M·Δt·(r − r²).
    let half = (33f64.sqrt() - 1.0) / 2.0;
    assert_near(distance(&after("--dt 0.5")), half, 1e-5);
    assert_near(distance(&after("--set problem.dt=0.5")), half, 1e-5);
    assert_near(distance(&after("--scheme midpoint")), 2.0 * half - 4.0, 1e-5);
    assert!((distance(&after("--max-evals 2")) - 2.0).abs() > 1e-3);
    let heavy = after("--mass 2 --dt 0.5");
    assert_near(distance(&heavy), 2.0, 1e-5);
    assert_eq!((heavy.time, heavy.cloud.mass()), (0.5, 2.0));

    let carried = after("--tracers pair.csv");
    assert_eq!(carried.cloud, after("").cloud);
    assert_near(carried.tracers.unwrap().positions()[2], 3.0, 1e-4);
}

#[test]
fn a_trajectory_starts_the_next_run_with_its_time_and_mass() {
    let desk = Desk::new();
    let options = "--param p=1 --param q=2 --dt 0.5 --steps 1";
    desk.ok(&format!("solve swarm.toml --input pair.csv --mass 2 {options} --out first.csv"));
    assert_says(&desk.ok(&format!("solve swarm.toml --input first.csv {options} --out next.csv")), &["took step 1"]);
    let end = desk.frames("next.csv").swap_remove(1);
    assert_eq!((end.step, end.time), (1, 1.0));
    assert_near(distance(&end), 2f64.sqrt(), 1e-5);
}

#[test]
fn a_flow_at_rest_draws_no_warning_and_a_bad_operator_is_helped() {
    let desk = Desk::new();
    assert_eq!(desk.ok(&format!("solve swarm.toml {ROOTS} --scheme midpoint --dt 0.2 --steps 200 --out run.csv")), "");
    desk.ok("train swarm.toml --out wild.model --set network.kind=transformer --set network.output_scale=1e6");
    let run = format!("evolve wild.model {ROOTS} --steps 4 --out run.csv");
    assert_says(&desk.ok(&format!("{run} --report run.json")), &["radius is 2, but"]);
    assert_eq!(desk.report("run.json")["helped"], serde_json::json!([true, true, true, true]));
    assert!((2.0 * desk.frames("run.csv")[4].cloud.radius() - 4f64.powf(1.0 / 16.0)).abs() < 1e-4);
    desk.ok(&format!("{run} --no-guard"));
    assert!(desk.frames("run.csv")[1].cloud.mean().iter().any(|x| x.abs() > 10.0));
}

#[test]
fn a_fold_is_an_error_at_the_cloud_and_a_warning_at_tracers() {
    let desk = Desk::new();
    let wild = "--set network={kind='transformer',width=8,output_scale=1e6} --set data.steps=0 --set train.updates=2";
    desk.ok(&format!("train swarm.toml --out wild.model --set problem={{energy='entropy',dim=2,dt=1}} {wild}"));
    let points: Vec<_> = (0..64).map(|at| format!("{},{},1\n", at / 8 - 4, at % 8 - 4)).collect();
    desk.write("grid.csv", format!("x,y,density\n{}", points.concat()));
    let run = |input: &str| {
        format!("evolve wild.model --input {input} --tracers grid.csv --no-guard --steps 1 --out run.csv")
    };
    assert_says(&desk.exits(1, &run("grid.csv")), &["the map of step 1 folds"]);
    let unfolded = points.iter().find_map(|point| {
        desk.write("one.csv", format!("x,y,density\n{point}"));
        Some(desk.command(&run("one.csv")).output().unwrap()).filter(|output| output.status.success())
    });
    assert_says(&super::said(&unfolded.unwrap(), 0), &["step 1 folds at", "tracers"]);
}

#[test]
fn an_energy_that_falls_without_bound_is_an_error() {
    let desk = Desk::new();
    desk.ok("train swarm.toml --out swarm.model --set network.rounds=6");
    for command in ["evolve swarm.model", "solve swarm.toml"] {
        let said = desk.exits(
            1,
            &format!("{command} --input pair.csv --param p=3 --param q=0.5 --dt 10 --steps 50 --out run.csv"),
        );
        let last = number_after(&said, "run.csv holds the run up to step");
        assert_says(&said, &[&format!("blows up at step {}", last + 1)]);
    }
}

#[test]
fn a_flow_that_blows_up_keeps_its_steps() {
    let desk = Desk::new();
    desk.ok("train swarm.toml --out wild.model --set network.kind=transformer --set network.output_scale=1e6");
    let said = desk.exits(
        1,
        &format!("evolve wild.model {ROOTS} --no-guard --steps 500 --every 100 --out run.csv --plot run.svg"),
    );
    let last = number_after(&said, "run.csv holds the run up to step");
    assert_says(&said, &[&format!("is not finite at step {}", last + 1)]);
    assert!(last > 0 && desk.frames("run.csv").pop().unwrap().step == last && desk.path("run.svg").exists());
}

#[cfg(unix)]
#[test]
fn ctrl_c_keeps_the_steps_so_far() {
    let desk = Desk::new();
    desk.ok("train swarm.toml --out a.model");
    let child = desk.start(&format!("evolve a.model {ROOTS} --steps 1e6 --every 999999 --out run.csv"));
    let last = number_after(&super::interrupt(child, "trained on"), "interrupted; run.csv holds the run up to step");
    assert_eq!(desk.frames("run.csv").pop().unwrap().step, last);
    assert_eq!(desk.names(), ["a.model", "pair.csv", "run.csv", "swarm.toml"]);
}

#[test]
fn densities_are_kept_estimated_or_dropped_with_a_word() {
    let (desk, normal) = (Desk::new(), Gaussian::standard(1).unwrap());
    let cloud = starts::gaussian(&normal, 200, &mut Random::new(0)).unwrap();
    write_cloud(desk.path("given.csv"), &cloud).unwrap();
    write_cloud(desk.path("bare.csv"), &cloud.without_density()).unwrap();
    desk.write("probe.csv", "x\n0.5\n");
    desk.write("heat.toml", "[problem]\nenergy = 'entropy'\ndt = 0.1");
    let start = |options: &str| {
        let said = desk.ok(&format!("solve {options} --mass 3 --tracers probe.csv --steps 0 --out run.csv"));
        let Frame { cloud, tracers, .. } = desk.frames("run.csv").swap_remove(0);
        let gap = |cloud: &proxflow::Cloud| Some(cloud.log_density()?[0] - normal.log_density(&cloud.positions()[..1]));
        (said, gap(&cloud), gap(&tracers.unwrap()))
    };
    let (said, own, theirs) = start("heat.toml --input given.csv");
    assert!(said.contains("probe.csv: no densities") && !said.contains("given.csv"), "{said}");
    assert_near(own.unwrap(), 0.0, 1e-12);
    assert_near(theirs.unwrap(), 0.0, 0.05);

    let (said, own, theirs) = start("heat.toml --input bare.csv");
    assert_says(&said, &["bare.csv: no densities are given, so they are estimated"]);
    [own, theirs].into_iter().for_each(|gap| assert_near(gap.unwrap(), 3f64.ln(), 0.1));

    let (said, own, _) = start("swarm.toml --input given.csv --param p=1 --param q=2");
    assert!(said.contains("given.csv: dropped the densities") && own.is_none(), "{said}");
}

#[test]
fn a_kl_flow_goes_towards_its_target() {
    let desk = Desk::new();
    let cloud = starts::gaussian(&Gaussian::standard(1).unwrap(), 200, &mut Random::new(0)).unwrap();
    write_cloud(desk.path("start.csv"), &cloud).unwrap();
    let samples = starts::gaussian(&Gaussian::isotropic(&[2.0], 1.0).unwrap(), 200, &mut Random::new(1)).unwrap();
    write_cloud(desk.path("samples.csv"), &samples).unwrap();
    desk.write("target.toml", "[[component]]\nmean = [2]\ncov = [[1]]");
    desk.write("kl.toml", "[problem]\nenergy = 'kl'\ndt = 1");
    let run = "solve kl.toml --input start.csv --steps 1 --out run.csv";
    // The mean solves m = 0 + Δt·(2 − m).
    for target in ["target.toml", "samples.csv --set target.samples=8"] {
        desk.ok(&format!("{run} --target {target}"));
        assert_near(desk.frames("run.csv")[1].cloud.mean()[0], 1.0, 0.05);
    }
    assert_says(&desk.exits(2, run), &["target is missing"]);
    assert_says(&desk.exits(2, &format!("{run} --target samples.csv")), &["samples.csv: is a cloud"]);
    desk.write("target.toml", "[[component]]\nmean = [2, 0]\ncov = [[1, 0], [0, 1]]");
    assert_says(&desk.exits(2, &format!("{run} --target target.toml")), &["target.toml: has dimension 2"]);
}

#[test]
fn pictures_show_the_first_and_the_last_step() {
    let desk = Desk::new();
    desk.ok(&format!("solve swarm.toml {ROOTS} --steps 257 --max-evals 3 --out run.csv --plot live.svg"));
    desk.ok("plot run.csv --out later.svg");
    for name in ["live.svg", "later.svg"] {
        let picture = String::from_utf8(desk.read(name)).unwrap();
        assert!(picture.contains("t = 0") && picture.contains("t = 257"), "{name}");
        assert_eq!(picture.contains("energy"), name == "live.svg");
    }
}
