//! `train` and `inspect`.

use proxflow::config::Config;
use proxflow::{Network, energy::Entropy, io::Model, operator::NetworkConfig};

use super::{Desk, ROOTS, assert_says};

#[test]
fn training_gives_an_operator_that_nears_the_exact_step() {
    let desk = Desk::new();
    desk.write("near.csv", "x,y\n0,0\n1.44,0\n");
    let own = "--set starts={kind='files',paths=['near.csv'],particles=2} --set problem.p=1 --set problem.q=2";
    desk.ok(&format!("train swarm.toml --out a.model {own} --set train.updates=80 --plot loss.svg"));
    desk.ok("evolve a.model --input near.csv --steps 1 --no-guard --out run.csv");
    let distance = 2.0 * desk.frames("run.csv")[1].cloud.radius();
    assert!((distance - 1.2).abs() < 0.03, "{distance}");
    assert_eq!(desk.names(), ["a.model", "loss.svg", "near.csv", "pair.csv", "run.csv", "swarm.toml"]);
    assert_says(&desk.exits(2, &format!("train swarm.toml {own} --out near.csv")), &["would overwrite the input"]);
}

#[test]
fn what_inspect_shows_trains_the_same_model_on_any_number_of_threads() {
    let desk = Desk::new();
    desk.ok("train swarm.toml --out a.model --seed 5 --set train.stop=greedy --set train.micro_batch=2 --threads 2");
    let shown = desk.shows("inspect a.model");
    assert_says(&shown, &["# model of format 1", "# updates: 12", "seed = 5", "stop = \"greedy\"", "decay = "]);
    desk.write("again.toml", shown);
    desk.ok("train again.toml --out b.model --threads 1");
    assert!(desk.read("a.model") == desk.read("b.model"));

    desk.ok("train again.toml --out c.model --seed 6");
    let step = |model: &str| {
        desk.ok(&format!("evolve {model} {ROOTS} --steps 1 --no-guard --out run.csv"));
        desk.frames("run.csv")
    };
    assert_ne!(step("a.model"), step("c.model"));
}

#[test]
fn a_resumed_training_writes_the_same_bytes_and_other_settings_are_refused() {
    let desk = Desk::new();
    desk.ok("train swarm.toml --out whole.model");
    let config = Config::load(desk.path("swarm.toml"), &[]).unwrap();
    let mut trainer = config.trainer().unwrap();
    (0..7).for_each(|_| assert!(trainer.step().unwrap().is_some()));
    config.checkpoint(&trainer).unwrap().save(desk.path("a.model.checkpoint")).unwrap();

    let resume = "train swarm.toml --out a.model --resume";
    let others =
        [("--seed 1", "`train.seed` is 0 there, and 1 here"), ("--set starts.particles=9", "`starts.particles`")];
    for (option, cause) in others {
        assert_says(&desk.exits(2, &format!("{resume} {option}")), &["a.model.checkpoint", cause]);
    }
    assert_says(&desk.ok(resume), &["resuming at update 7"]);
    assert!(desk.read("a.model") == desk.read("whole.model") && !desk.path("a.model.checkpoint").exists());
}

#[cfg(unix)]
#[test]
fn a_kill_and_ctrl_c_both_leave_a_checkpoint_to_go_on_from() {
    let desk = Desk::new();
    let line = "train swarm.toml --out a.model --set train.updates=1e6";
    let mut child = desk.start(&format!("{line} --set train.checkpoint_every=3"));
    child.wait_until(|| desk.path("a.model.checkpoint").exists());
    drop(child);

    let said = super::interrupt(desk.start(&format!("{line} --resume --set train.checkpoint_every=0")), "resuming at");
    let (_, rest) = said.split_once("interrupted; a.model.checkpoint holds the state after update ").unwrap();
    let updates: usize = rest.split(';').next().unwrap().parse().unwrap();
    assert_says(&desk.shows("inspect a.model.checkpoint"), &["# checkpoint", &format!("# updates: {updates}\n")]);
    assert!(updates >= 3 && !desk.path("a.model").exists());

    let checkpoint = desk.read("a.model.checkpoint");
    assert_says(&desk.ok("train swarm.toml --out a.model"), &["starting afresh"]);
    assert!(desk.read("a.model.checkpoint.old") == checkpoint);
}

#[test]
fn a_diverging_training_keeps_its_last_good_state() {
    let desk = Desk::new();
    let schedule = "train.schedule={kind='piecewise',knots=[[2,0.01],[3,1e30]]}";
    let said =
        desk.exits(1, &format!("train swarm.toml --out a.model --set {schedule} --set train.checkpoint_every=1"));
    assert_says(&said, &["training diverged", "not finite", "holds the state after update 3"]);
    assert!(!desk.path("a.model").exists());
    desk.ok(&format!("evolve a.model.checkpoint {ROOTS} --steps 1 --no-guard --out run.csv"));
    assert!(desk.frames("run.csv")[1].cloud.radius() < 4.0);
}

#[test]
fn a_model_from_the_library_can_be_inspected_but_not_evolved() {
    let (desk, design) = (Desk::new(), NetworkConfig::default().width(5));
    Model::new(Network::new(design, 0).unwrap(), &Entropy).save(desk.path("own.model")).unwrap();
    assert_says(&desk.shows("inspect own.model"), &["# operator: network", "\"width\":5"]);
    let said = desk.exits(2, &format!("evolve own.model {ROOTS} --steps 1 --out run.csv"));
    assert_says(&said, &["own.model: holds no configuration"]);
}

#[test]
fn a_file_of_starts_that_has_changed_is_not_resumed_on() {
    let (desk, own) = (Desk::new(), "starts={kind='files',paths=['pair.csv'],particles=2}");
    let config = Config::load(desk.path("swarm.toml"), &[own]).unwrap();
    let mut trainer = config.trainer().unwrap();
    config.checkpoint(&trainer).unwrap();
    trainer.step().unwrap();
    desk.write("pair.csv", "x,y\n0,0\n5,0\n");
    config.checkpoint(&trainer).unwrap().save(desk.path("a.model.checkpoint")).unwrap();

    let resume = format!("train swarm.toml --out a.model --resume --set {own}");
    assert_says(&desk.exits(2, &resume), &["a.model.checkpoint", "pair.csv has changed"]);
    desk.write("pair.csv", super::PAIR);
    assert_says(&desk.ok(&resume), &["resuming at update 1"]);
}

#[test]
fn a_model_is_no_configuration_and_a_picture_no_trajectory() {
    let desk = Desk::new();
    desk.ok("train swarm.toml --out a.model");
    let said = desk.exits(2, &format!("solve a.model {ROOTS} --steps 1 --out run.csv"));
    assert_says(&said, &["a.model: is a model", "evolve"]);
    assert_says(&desk.exits(2, &format!("evolve a.model {ROOTS} --steps 1 --out run.PNG")), &["run.PNG", "--plot"]);
    assert_eq!(desk.names(), ["a.model", "pair.csv", "swarm.toml"]);
}
