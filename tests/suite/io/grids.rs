//! Densities on grids, as tables, arrays and pictures.

use proxflow::io::{CloudReader, Loaded};
use proxflow::{Bounds, Cloud, Frame, Grid, Random, Result};

use super::arrays::{bytes, npz};
use super::{assert_refused, load, through, written};

/// On the cells of [0, 1] × [0, 6], each of volume 1, with the first index along x.
const VALUES: [u8; 6] = [0, 1, 2, 3, 0, 4];

fn on(ends: &[[f64; 2]], file: impl AsRef<[u8]>) -> Result<Loaded> {
    through(file, |path| CloudReader::new().values_on(Bounds::new(ends).unwrap()).read(path))
}

fn boxed(file: impl AsRef<[u8]>) -> Result<Loaded> {
    on(&[[0.0, 1.0], [0.0, 6.0]], file)
}

fn table(nodes: impl IntoIterator<Item = [f64; 3]>) -> String {
    nodes.into_iter().fold("x,y,density\n".into(), |text, [x, y, rho]| text + &format!("{x:.3},{y:.3},{rho}\n"))
}

#[test]
fn every_form_of_a_grid_gives_the_same_start() {
    let grid = Grid::new(Bounds::new(&[[0.0, 1.0], [0.0, 6.0]]).unwrap(), &[2, 3]).unwrap();
    let rows = "0.25,1,0\n0.25,3,1\n0.25,5,2\n0.75,1,3\n0.75,3,-1e-17\n0.75,5,4\n";
    let forms = [
        load(format!("x,y,density\n{rows}")),
        boxed(format!("x,y,density\n{rows}")),
        boxed(rows),
        boxed("0 1 2\n3 0 4\n"),
        boxed(bytes("2, 3", &VALUES)),
        boxed(npz(&[("rho", bytes("2, 3", &VALUES)), ("t", bytes("", &[0]))])),
    ];
    for loaded in forms.map(Result::unwrap) {
        assert_eq!(loaded.cloud.positions(), [0.25, 3.0, 0.25, 5.0, 0.75, 1.0, 0.75, 5.0]);
        assert_eq!(loaded.cloud.weights(), [1.0, 2.0, 3.0, 4.0]);
        assert_eq!(loaded.cloud.log_density().unwrap(), [1.0, 2.0, 3.0, 4.0].map(f64::ln));
        assert_eq!(loaded.grid, Some((grid.clone(), VALUES.map(f64::from).to_vec())));
        assert!(
            loaded.notes.concat().contains("2 × 3 cells: the masses follow the density, and sum to 10.0000; dropped 2")
        );
    }
}

#[test]
fn an_archive_gives_a_grid_by_its_lines_or_its_mesh() {
    let (x, y, across) =
        (("x", bytes("2,", &[0, 1])), ("y", bytes("3,", &[0, 1, 2])), bytes("3, 2", &[0, 3, 1, 0, 2, 4]));
    let mesh =
        [("X", bytes("3, 2", &[0, 1, 0, 1, 0, 1])), ("Y", bytes("3, 2", &[0, 0, 1, 1, 2, 2])), ("Rho", across.clone())];
    for arrays in [[x.clone(), y.clone(), ("density", bytes("2, 3", &VALUES))], [x, y, ("rho", across)], mesh] {
        assert_eq!(load(npz(&arrays)).unwrap().grid.unwrap().1, VALUES.map(f64::from));
    }
}

#[test]
fn a_gaussian_keeps_its_variance_in_any_order_with_holes_or_stretched() {
    let node = |[x, y]: [f64; 2]| [x, y, (-2.0 * (x * x + y * y)).exp() * 2.0 / std::f64::consts::PI];
    let mut even: Vec<_> = (0..1024).map(|at| [at % 32, at / 32].map(|at| f64::from(at) * 5.0 / 31.0 - 2.5)).collect();
    let mut random = Random::new(0);
    (1..even.len()).for_each(|at| even.swap(at, random.index(at + 1)));
    let disc = even.iter().copied().filter(|[x, y]| x.hypot(*y) < 2.4).collect();
    let stretched = even.iter().map(|point| point.map(|x| x.sinh() / 2.0)).collect();
    for (nodes, is_regular) in [(even, true), (disc, true), (stretched, false)] {
        let Loaded { cloud, grid, .. } = load(table(nodes.into_iter().map(node))).unwrap();
        assert!((cloud.radius().powi(2) - 0.5).abs() < 2e-3 && (cloud.mass() - 1.0).abs() < 1e-2);
        assert_eq!(grid.is_some(), is_regular);
    }
}

#[test]
fn samples_weights_equal_densities_and_trajectories_are_no_grid() {
    let mut random = Random::new(0);
    let line = Cloud::new(1, &[0.0, 1.0, 2.0]).unwrap().with_density(&[1.0, 2.0, 3.0]).unwrap();
    let run = [Frame::new(0, 0.0, line)];
    let files = [
        table((0..100).map(|_| [random.normal(), random.normal(), random.uniform(1.0, 2.0)])).into_bytes(),
        "x,density\n0,1\n1,2\n3,3\n".into(),
        "x,density\n0,1\n1,2\n2,3\n2,3\n".into(),
        "x,density\n0,2\n1,2\n2,2\n".into(),
        "x,density,weight\n0,1,1\n1,2,1\n2,3,1\n".into(),
        written(&run, "csv"),
        written(&run, "npz"),
    ];
    for Loaded { cloud, grid, .. } in files.map(|file| load(file).unwrap()) {
        assert!(grid.is_none() && cloud.weights().iter().all(|w| (w * cloud.len() as f64 - 1.0).abs() < 1e-12));
    }
}

#[test]
fn a_box_leaves_a_cloud_a_cloud() {
    for file in [bytes("3, 2", &VALUES), "0 1\n2 3\n0 4\n".into(), "x,y\n0,1\n2,3\n0,4\n".into()] {
        let loaded = boxed(file).unwrap();
        assert!(loaded.grid.is_none() && loaded.cloud.positions() == VALUES.map(f64::from));
    }
    assert_eq!(boxed(bytes("3, 2", &VALUES)).unwrap().notes, ["took the rows for points: 3 of dimension 2"]);
    assert!(on(&[[0.0, 9.0]], bytes("6, 1", &VALUES)).unwrap().grid.is_none());
    assert!(on(&[[0.0, 9.0]], bytes("1, 6", &VALUES)).unwrap().grid.is_some());
    assert!(on(&[[0.0, 1.0]], bytes("6,", &VALUES)).unwrap().grid.is_some());
    assert_refused(on(&[[0.0, 9.0]], bytes("6,", &VALUES)), None, "points in the box or densities on it");
    assert_eq!(boxed(format!("{0}\n{0}\n", "2 ".repeat(2000))).unwrap().grid.unwrap().0.cells(), [2, 2000]);
}

#[test]
fn a_grid_that_is_no_density_is_refused() {
    assert_refused(boxed("0 1 2\n3 -1 4\n"), None, "at [0.75, 3.0] must be finite and not negative, not -1");
    assert_refused(boxed("0 0 0\n0 0 0\n"), None, "no mass");
    assert_refused(boxed("0 1 2\n3 nan 4\n"), Some(2), "not `nan`");
    assert_refused(load("x,density\n0,1\n1,0\n5,1\n"), Some(3), "unless the rows are a grid");
    assert_refused(load(bytes("1, 2, 3", &VALUES)), None, "--box");
}

#[cfg(feature = "plot")]
#[test]
fn a_picture_is_read_upright_with_mass_one() {
    use png::{BitDepth, ColorType};
    let picture = |colour, depth, pixel: fn(u8) -> Vec<u8>| {
        let mut file = Vec::new();
        let mut encoder = png::Encoder::new(&mut file, 2, 3);
        encoder.set_color(colour);
        encoder.set_depth(depth);
        encoder.write_header().unwrap().write_image_data(&[2, 4, 1, 0, 0, 3].map(pixel).concat()).unwrap();
        file
    };
    let grey = picture(ColorType::Grayscale, BitDepth::Eight, |level| vec![level]);
    let deep = picture(ColorType::Grayscale, BitDepth::Sixteen, |level| (u16::from(level) * 200).to_be_bytes().into());
    let clear = picture(ColorType::Rgba, BitDepth::Eight, |level| vec![9, 9, 9, level]);
    for file in [&grey, &deep, &clear] {
        assert_eq!(boxed(file).unwrap().grid.unwrap().1, VALUES.map(|level| f64::from(level) / 10.0));
    }
    assert_refused(load(&grey), None, "--box");
    assert_refused(boxed(&grey[..50]), None, "damaged PNG");
    assert_refused(boxed(picture(ColorType::Rgb, BitDepth::Eight, |level| vec![level, 0, 0])), None, "greyscale");
}
