//! Random clouds come back from their files, and random damage never makes a reader panic.

use std::sync::LazyLock;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use proxflow::io::{CloudReader, read_mixture, read_trajectory};
use proxflow::{Bounds, Cloud, Error, Frame};

use super::arrays::{bytes, npy, npz};
use super::mixtures::PAIR;
use super::{load, run, through, written};

/// Pieces that mean something to one of the parsers, between tildes.
const TOKENS: &str = ",~;~\t~ ~\n~\n~\r~\"~'~#~:~|~x~y~x1~weight~density~step,time,tracer~0~1~1,5~.5~-~−~e~D~nan~(~)~[~]~=~é~\
                      \u{a0}~99999999999999999999~4294967296~1e308";

static SEEDS: LazyLock<Vec<Vec<u8>>> = LazyLock::new(|| {
    vec![
        "Title\n\n\"\";\"x [m]\";y;weight\n\"1\";0,5;1D-3;2\n# note\n\"2\";−1;4;0\n".into(),
        ",0,1\n0,0.5,1.5\n1,2.5,3.5\n".into(),
        "\u{feff}# x y\n1 2\n3 4\n".encode_utf16().flat_map(u16::to_le_bytes).collect(),
        "cell,x,y,rho\n,m,m,1\n\"a\nb\",0,0,1\nb,0,1,0\nc,1,0,2\nd,1,1,3\n".into(),
        "0 1 2\n3 0 4\n".into(),
        PAIR.into(),
        written(&run(), "csv"),
        written(&run(), "npz"),
        npy(">f2", "True", "3, 2", &[60; 12]),
        npz(&[("x", bytes("2, 1", &[1, 2])), ("weight", bytes("2,", &[1, 2]))]),
    ]
});

fn token() -> impl Strategy<Value = Vec<u8>> {
    select(TOKENS.split('~').map(Vec::from).collect::<Vec<_>>())
}

/// `original` with a few stretches overwritten, replaced or removed.
fn damaged(original: impl Strategy<Value = Vec<u8>>) -> impl Strategy<Value = Vec<u8>> {
    let edit = (any::<usize>(), prop::option::of(0..6_usize), prop_oneof![token(), vec(any::<u8>(), 0..3)]);
    (original, vec(edit, 1..4)).prop_map(|(mut bytes, edits)| {
        for (at, removed, piece) in edits {
            let at = at % bytes.len();
            bytes.splice(at..bytes.len().min(at + removed.unwrap_or(piece.len())), piece);
        }
        bytes
    })
}

/// Each reader gives either valid clouds or an error that names the file.
fn assert_sound(bytes: &[u8]) {
    let results = through(bytes, |path| {
        [
            CloudReader::new().read(path).map(|loaded| vec![loaded.cloud]),
            CloudReader::new().columns(["x1", "0"]).read(path).map(|loaded| vec![loaded.cloud]),
            CloudReader::new()
                .values_on(Bounds::new(&[[0.0, 1.0]; 2]).unwrap())
                .read(path)
                .map(|loaded| vec![loaded.cloud]),
            read_trajectory(path).map(|frames| frames.into_iter().map(|frame| frame.cloud).collect()),
            read_mixture(path).map(|_| Vec::new()),
        ]
    });
    for result in results {
        let is_valid = |cloud: &Cloud| {
            let rebuilt = Cloud::new(cloud.dim(), cloud.positions()).and_then(|new| new.with_weights(cloud.weights()));
            rebuilt.is_ok() && cloud.log_density().is_none_or(|logs| logs.len() == cloud.len())
        };
        assert!(result.map_or_else(|error| matches!(error, Error::File { .. }), |clouds| clouds.iter().all(is_valid)));
    }
}

fn clouds() -> impl Strategy<Value = Cloud> {
    let coordinate = prop_oneof![any::<f64>(), -9.0..9.0, (-9..9).prop_map(f64::from)];
    (1..5_usize, 1..6_usize)
        .prop_flat_map(move |(dim, len)| (Just(dim), vec(coordinate.clone(), dim * len), vec(1e-9..1.0, len)))
        .prop_map(|(dim, positions, weights)| Cloud::new(dim, &positions).unwrap().with_weights(&weights).unwrap())
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(0), failure_persistence: None, ..Default::default() })]

    #[test]
    fn numbers_round_trip(cloud in clouds(), tracers in any::<bool>(), extension in select(&["csv", "npz"][..])) {
        let tracers = tracers.then(|| Cloud::new(cloud.dim(), cloud.positions()).unwrap());
        let frames = [0, 7].map(|step| Frame::new(step, 0.1 * step as f64, cloud.clone()).with_tracers(tracers.clone()));
        prop_assert_eq!(through(written(&frames, extension), |path| read_trajectory(path)).unwrap(), frames);
    }

    #[test]
    fn any_dialect_gives_the_same_points(
        cloud in clouds(),
        (delimiter, mark) in select(&[(",", "."), (", ", "."), (";", "."), (";", ","), ("\t", "."), ("  ", ".")][..]),
        end in select(&["\n", "\r\n", "\r", "\n\n"][..]),
        (title, quotes, index) in any::<(bool, bool, bool)>(),
    ) {
        let line = |label: String, cells: Vec<String>| {
            let cells = index.then_some(label).into_iter().chain(cells);
            cells.map(|cell| if quotes { format!("\"{cell}\"") } else { cell }).collect::<Vec<_>>().join(delimiter) + end
        };
        let mut text = if title { format!("Run 3, cooled{end}") } else { String::new() };
        text += &line("id".into(), (0..cloud.dim()).map(|axis| format!("X{axis}")).collect());
        for (row, point) in cloud.points().enumerate() {
            text += &line(row.to_string(), point.iter().map(|x| format!("{x:?}").replace('.', mark)).collect());
        }
        let loaded = load(&text).map_err(|error| TestCaseError::fail(format!("{error} in {text:?}")))?;
        prop_assert_eq!(loaded.cloud.positions(), cloud.positions(), "{:?}", text);
    }

    #[test]
    fn damaged_files_are_read_or_refused(files in vec(damaged(select(SEEDS.clone())), 8)) {
        files.iter().for_each(|bytes| assert_sound(bytes));
    }

    #[test]
    fn damaged_arrays_in_a_sound_archive_are_read_or_refused(
        x in damaged(Just(bytes("2, 2, 1", &[1, 2, 3, 4]))),
        name in select(&["x", "tracer_x"][..]),
    ) {
        let mut arrays = vec![(name, x), ("step", bytes("2,", &[0, 1])), ("time", bytes("2,", &[0, 1]))];
        arrays.extend((name != "x").then(|| ("x", bytes("2, 1, 1", &[1, 2]))));
        assert_sound(&npz(&arrays));
    }

    #[test]
    fn random_text_is_read_or_refused(texts in vec(vec(token(), 0..24), 8)) {
        texts.iter().for_each(|tokens| assert_sound(&tokens.concat()));
    }
}
