//! Operators that carry a density, far from their training and at rest.

use proxflow::io::write_cloud;
use proxflow::{Cloud, Random};

use super::Desk;
use crate::diffusion::assert_below;

/// A desk with a short training of the example `name`, and bare samples of N(0, I).
fn trained(name: &str) -> Desk {
    let (desk, mut random) = (Desk::new(), Random::new(0));
    desk.ok(&format!("init {name} --out flow.toml"));
    let brief = "--set train.updates=50 --set starts.particles=192 --set data.trajectories=4 --set data.steps=2";
    desk.ok(&format!("train flow.toml --out flow.model {brief} --set train.batch=4"));
    let points: Vec<f64> = (0..800).map(|_| random.normal()).collect();
    write_cloud(desk.path("normal.csv"), &Cloud::new(2, &points).unwrap()).unwrap();
    desk
}

/// What a run towards N(0, `variance`·I) says, and the relative error of its last variance.
fn towards(desk: &Desk, variance: f64, steps: usize) -> (String, f64) {
    desk.write("target.toml", format!("[[component]]\nmean = [0, 0]\ncov = [[{variance}, 0], [0, {variance}]]"));
    let run = "evolve flow.model --input normal.csv --target target.toml --out run.csv --report run.json";
    let said = desk.ok(&format!("{run} --steps {steps} --every {steps}"));
    (said, (desk.frames("run.csv")[1].cloud.radius().powi(2) / 2.0 / variance - 1.0).abs())
}

#[test]
fn the_fokker_planck_example_reaches_a_narrow_target() {
    let desk = trained("fokker-planck");
    assert_below(towards(&desk, 0.01, 5).1, 0.15);
    assert_eq!(desk.report("run.json")["helped"][0], true);
}

#[test]
fn the_gaussian_example_reaches_a_narrow_target_and_rests_without_a_warning() {
    let desk = trained("gaussian");
    assert_below(towards(&desk, 0.01, 50).1, 0.15);
    let (said, error) = towards(&desk, 1.0, 500);
    assert!(!said.contains("guard") && !said.contains("steps"), "{said}");
    assert_below(error, 0.15);
}
