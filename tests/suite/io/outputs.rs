//! Trajectories, and outputs that lose nothing.

use std::fs;
use std::io::ErrorKind;

use proxflow::io::{
    TrajectoryWriter, check_output, read_cloud, read_trajectory, skim_trajectory, write_atomically, write_cloud,
};
use proxflow::{Cloud, Error, Frame};

use super::{assert_refused, load, run, through, written};

#[test]
fn a_trajectory_has_the_documented_rows() {
    let expected = "step,time,tracer,particle,x0,x1,weight,density\n5,0.25,0,0,0.1,1.0,1.0,1.0\n\
                    5,0.25,0,1,-1e-7,5000000.0,3.0,1.0\n5,0.25,1,0,2.0,3.0,0.0,NaN\n";
    assert_eq!(String::from_utf8(written(&run()[1..2], "csv")).unwrap(), expected);
}

#[test]
fn a_trajectory_comes_back_and_its_last_step_starts_a_run() {
    for bytes in ["csv", "npz"].map(|extension| written(&run(), extension)) {
        assert_eq!(through(&bytes, |path| read_trajectory(path)).unwrap(), run());
        let loaded = load(&bytes).unwrap();
        assert_eq!((&loaded.cloud, loaded.step, loaded.time), (&run()[2].cloud, 10, 0.5));
        assert_eq!(loaded.notes, ["took step 10, the last of the trajectory, without its 1 tracers"]);
    }
}

#[test]
fn a_cut_or_shuffled_trajectory_is_refused() {
    let text = String::from_utf8(written(&run(), "csv")).unwrap();
    let lines: Vec<&str> = text.lines().collect();
    assert_refused(load(lines[..8].join("\n")), Some(8), "truncated");
    assert_refused(load(format!("{text}{}\n", lines[1])), Some(11), "step 0 comes after step 10");
    assert_refused(through("x\n1\n", |path| read_trajectory(path)), None, "is not a trajectory");
}

#[test]
fn a_frame_that_does_not_fit_is_refused_and_the_steps_so_far_are_kept() {
    let folder = tempfile::tempdir().unwrap();
    let (path, frames) = (folder.path().join("run.npz"), run());
    let mut writer = TrajectoryWriter::create(&path).unwrap();
    writer.write(&frames[1]).unwrap();
    for frame in [&frames[0], &frames[2].clone().with_tracers(None), &Frame::new(9, f64::NAN, frames[0].cloud.clone())]
    {
        assert!(writer.write(frame).unwrap_err().is_bad_input());
    }
    writer.finish().unwrap();
    assert_eq!(read_trajectory(path).unwrap(), frames[1..2]);
}

#[test]
fn a_failed_or_abandoned_write_leaves_the_old_file_alone() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.csv");
    fs::write(&path, "old").unwrap();
    let full = write_atomically(&path, |out| out.write_all(&[0; 100_000]).and(Err(ErrorKind::StorageFull.into())));
    assert!(matches!(full, Err(Error::Write { .. })));
    TrajectoryWriter::create(&path).unwrap().write(&run()[0]).unwrap();
    assert!(TrajectoryWriter::create(&path).unwrap().finish().is_err());
    assert_eq!(fs::read_to_string(&path).unwrap(), "old");
    assert_eq!(folder.path().read_dir().unwrap().count(), 1);
}

#[test]
fn an_unfit_output_is_found_beforehand() {
    let folder = tempfile::tempdir().unwrap();
    let [input, alias, lost, new] =
        ["in.csv", "alias.csv", "no/out.csv", "out.csv"].map(|name| folder.path().join(name));
    fs::write(&input, "x\n1\n").unwrap();
    fs::hard_link(&input, &alias).unwrap();
    for (path, cause) in [(&*alias, "overwrite the input"), (&lost, "does not exist"), (folder.path(), "directory")] {
        let error = check_output(path, &[&input]).unwrap_err();
        assert!(error.is_bad_input() && error.to_string().contains(cause), "{error}");
    }
    check_output(new, &[&input]).unwrap();
    assert_eq!(folder.path().read_dir().unwrap().count(), 2);
}

#[cfg(unix)]
#[test]
fn a_link_and_permissions_outlive_a_write() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = tempfile::tempdir().unwrap();
    let [file, link] = ["file", "link"].map(|name| folder.path().join(name));
    fs::write(&file, "old").unwrap();
    fs::set_permissions(&file, PermissionsExt::from_mode(0o640)).unwrap();
    symlink("file", &link).unwrap();
    write_atomically(&link, |out| write!(out, "new")).unwrap();
    assert!(link.is_symlink() && fs::read(&file).unwrap() == b"new");
    assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o640);
}

#[test]
fn an_npy_file_takes_only_a_cloud_that_it_can_hold() {
    let folder = tempfile::tempdir().unwrap();
    let (path, cloud) = (folder.path().join("cloud.npy"), Cloud::new(2, &[0.1, 0.2, 0.3, 0.4]).unwrap());
    write_cloud(&path, &cloud).unwrap();
    assert!(write_cloud(&path, &run()[0].cloud).unwrap_err().is_bad_input());
    assert_eq!(read_cloud(path).unwrap(), cloud);
}

#[test]
fn skimming_keeps_evenly_spaced_steps_and_the_last() {
    let frame = |step: usize| Frame::new(step, step as f64, Cloud::new(1, &[step as f64, 0.5]).unwrap());
    for (count, stride) in [(1, 1), (101, 1), (102, 2), (500, 8)] {
        let frames: Vec<_> = (0..count).map(frame).collect();
        let wanted: Vec<_> = (0..count).filter(|at| at % stride == 0 || at + 1 == count).map(frame).collect();
        for extension in ["csv", "npz"] {
            assert_eq!(through(written(&frames, extension), |path| skim_trajectory(path)).unwrap(), wanted);
        }
    }
}
