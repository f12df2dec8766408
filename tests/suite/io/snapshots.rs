//! Densities on grids.

use std::path::Path;

use proxflow::io::{GridWriter, is_grid, read_grid};
use proxflow::{Bounds, Grid, Snapshot};

use super::{assert_refused, run, through, written};

fn grid() -> Grid {
    Grid::new(Bounds::new(&[[-1.0, 0.3], [0.0, 6.0], [2.0, 3.0]]).unwrap(), &[2, 3, 1]).unwrap()
}

fn snapshot(step: u32) -> Snapshot {
    Snapshot::new(f64::from(step) / 4.0, (0..6).map(|cell| f64::from(10 * step + cell)).collect())
}

fn bytes(steps: u32) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("grid.npz");
    let mut writer = GridWriter::create(&path, &grid()).unwrap();
    (0..steps).for_each(|step| writer.write(&snapshot(step)).unwrap());
    assert!(!path.exists());
    writer.finish().unwrap();
    std::fs::read(path).unwrap()
}

fn read(path: &Path) -> proxflow::Result<(Grid, Vec<Snapshot>)> {
    read_grid(path)
}

#[test]
fn the_arrays_are_laid_out_as_numpy_expects() {
    let file = bytes(4);
    let holds = |part: &[u8]| file.windows(part.len()).any(|window| window == part);
    assert!(holds(b"'fortran_order': False, 'shape': (4,2,3,1,)"));
    assert!(holds(&[1.0, 3.0, 5.0].map(f64::to_le_bytes).concat()) && holds(b"x2.npy"));
    assert!(holds(&[4.0, 5.0, 10.0, 11.0].map(f64::to_le_bytes).concat()));
    assert_eq!(through(&file, read).unwrap(), (grid(), (0..4).map(snapshot).collect()));
}

#[test]
fn a_long_run_is_thinned_and_keeps_its_ends() {
    let (_, snapshots) = through(bytes(1000), read).unwrap();
    assert!((51..=102).contains(&snapshots.len()));
    assert_eq!((snapshots[0].time, snapshots.last()), (0.0, Some(&snapshot(999))));
    assert!(snapshots.iter().all(|each| *each == snapshot((4.0 * each.time) as u32)));
}

#[test]
fn other_files_and_damaged_ones_are_told_apart() {
    let (file, trajectory) = (bytes(2), written(&run(), "npz"));
    assert!(through(&file, |path| is_grid(path)));
    assert!(!through(&trajectory, |path| is_grid(path)) && !through("x,y", |path| is_grid(path)) && !is_grid("absent"));
    assert_refused(through(&trajectory, read), None, "lacks the array `x0`");
    assert_refused(through(&file[..file.len() / 2], read), None, "archive");
    for at in (0..file.len()).step_by(3) {
        let mut damaged = file.clone();
        damaged[at] ^= 0x11;
        assert!(through(damaged, read).ok().is_none_or(|found| found == (grid(), vec![snapshot(0), snapshot(1)])));
    }
}

#[test]
fn bad_snapshots_are_refused_and_the_old_file_stays() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("grid.npz");
    std::fs::write(&path, "old").unwrap();
    assert!(GridWriter::create(path.with_extension("csv"), &grid()).is_err());
    assert!(GridWriter::create(&path, &grid()).unwrap().finish().is_err());
    let mut writer = GridWriter::create(&path, &grid()).unwrap();
    writer.write(&snapshot(1)).unwrap();
    for (time, density) in [(0.0, vec![1.0; 6]), (f64::NAN, vec![1.0; 6]), (1.0, vec![1.0]), (1.0, vec![f64::NAN; 6])] {
        assert!(writer.write(&Snapshot::new(time, density)).unwrap_err().is_bad_input());
    }
    drop(writer);
    assert_eq!(std::fs::read(&path).unwrap(), b"old");
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
}
