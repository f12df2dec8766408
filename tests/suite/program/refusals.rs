//! Bad input, and outputs that cannot be written.

use super::{Desk, PAIR, PROGRAM, ROOTS, assert_says, said};

#[test]
fn bad_input_exits_with_2_names_its_cause_and_changes_nothing() {
    let desk = Desk::new();
    desk.ok("train swarm.toml --out a.model --set problem.dim=2");
    desk.write("cut.model", &desk.read("a.model")[..500]);
    desk.write("solid.csv", "x,y,z\n0,0,0\n");
    desk.write("gap.csv", "x,y\n0,0\n1,nan\n");
    desk.write("run.csv", "old");
    let (before, run) = (desk.names(), "--steps 1 --out run.csv");
    let good = format!("evolve a.model {ROOTS} {run}");
    let other_input = |name: &str| good.replace("pair.csv", name);
    let cases = [
        (format!("evolve a.model --input pair.csv --param p=1 {run}"), "add --param q=VALUE"),
        (format!("{good} --param r=1"), "`r` is not one of this energy's (it has p, q)"),
        (format!("{good} --param p=2"), "`p` is given twice"),
        (format!("{good} --param p=0,5"), "decimal point"),
        (format!("{good} --target swarm.toml"), "only a KL flow"),
        (format!("{good} --dt -1"), "must be positive"),
        (format!("{good} --mass 0"), "must be positive"),
        (format!("{good} --every 0"), "--every"),
        (format!("{good} --threads 0"), "--threads"),
        (format!("{good} --device abacus"), "`abacus` is unknown"),
        (format!("{good} --device cpu,cpu"), "several devices"),
        (format!("{good} --tracers solid.csv"), "solid.csv: has dimension 3, but the cloud has dimension 2"),
        (format!("{good} --plot run.jpg"), "must end in .png"),
        (format!("{good} --report ./run.csv"), "are one file"),
        (format!("{good} --report pair.csv"), "would overwrite the input pair.csv"),
        (format!("{good} --report a.model"), "would overwrite the input a.model"),
        (good.replace("--steps 1", "--steps 2e9"), "limit"),
        (good.replace("--steps 1", "--steps 9 --dt 1e308"), "no finite time"),
        (good.replace("a.model", "cut.model"), "cut.model: is truncated"),
        (other_input("solid.csv"), "solid.csv: has dimension 3, but the model is for dimension 2"),
        (other_input("gap.csv"), "gap.csv, line 3"),
        (other_input("none.csv"), "none.csv: cannot be read"),
        ("train swarm.toml --out nowhere/b.model".into(), "nowhere does not exist"),
        ("train swarm.toml --out swarm.toml".into(), "would overwrite the input"),
        ("train swarm.toml --out b.model --resume".into(), "no b.model.checkpoint"),
        ("train swarm.toml --out b.model --set train.update=3".into(), "`train.updates`"),
        ("inspect swarm.toml".into(), "swarm.toml: is not a proxflow model"),
        ("plot pair.csv --out run.png".into(), "pair.csv: is not a trajectory"),
    ];
    for (line, cause) in cases {
        assert_says(&desk.exits(2, &line), &[cause]);
        assert_eq!((desk.names(), desk.read("run.csv")), (before.clone(), b"old".to_vec()), "{line}");
    }
    assert_eq!(desk.read("pair.csv"), PAIR.as_bytes());
}

#[test]
fn another_dimension_is_a_warning_unless_the_problem_fixes_it() {
    let desk = Desk::new();
    desk.ok("train swarm.toml --out a.model --set problem.p=1 --set problem.q=2");
    desk.write("solid.csv", "x,y,z\n0,0,0\n0,0,1\n");
    assert_says(&desk.ok("evolve a.model --input solid.csv --steps 1 --out run.csv"), &["the dimension is 3, but"]);
}

#[cfg(unix)]
#[test]
fn a_full_disk_leaves_the_old_files_whole() {
    let desk = Desk::new();
    desk.write("old", "old");
    let before = desk.names();
    for line in ["train swarm.toml".to_owned(), format!("solve swarm.toml {ROOTS} --steps 50")] {
        // With the signal ignored, a write past the limit of one block fails as it would on a full disk.
        let script = format!("trap '' XFSZ; ulimit -f 1; exec \"$0\" {line} --out old");
        let mut shell = std::process::Command::new("sh");
        let output = shell.args(["-c", &script, PROGRAM]).current_dir(&desk.0).output().unwrap();
        assert_says(&said(&output, 1), &["cannot write old"]);
        assert_eq!((desk.names(), desk.read("old")), (before.clone(), b"old".to_vec()));
    }
}
