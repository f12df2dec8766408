//! Clouds in NumPy's formats.

use std::io::{Cursor, Write};

use proxflow::io::CloudReader;
use zip::write::SimpleFileOptions;

use super::{assert_refused, load, through};

pub fn npy(kind: &str, order: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header = format!("{{'descr': '{kind}', 'fortran_order': {order}, 'shape': ({shape}), }}\n");
    [b"\x93NUMPY\x01\0", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data].concat()
}

pub fn npz(arrays: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in arrays {
        zip.start_file(format!("{name}.npy"), SimpleFileOptions::default()).unwrap();
        zip.write_all(bytes).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

pub fn bytes(shape: &str, data: &[u8]) -> Vec<u8> {
    npy("|u1", "False", shape, data)
}

#[test]
fn every_type_and_order_gives_the_same_cloud() {
    const VALUES: [i8; 6] = [1, -2, 3, 4, -5, 6];
    let arrays = [
        npy("<f8", "False", "3, 2", &VALUES.map(|v| f64::from(v).to_le_bytes()).concat()),
        npy(">f4", "False", "3, 2", &VALUES.map(|v| f32::from(v).to_be_bytes()).concat()),
        npy("<f2", "False", "3, 2", &[0, 0x3c, 0, 0xc0, 0, 0x42, 0, 0x44, 0, 0xc5, 0, 0x46]),
        npy(">i2", "False", "3L, 2L", &VALUES.map(|v| i16::from(v).to_be_bytes()).concat()),
        npy("<i4", "False", "3, 2", &VALUES.map(|v| i32::from(v).to_le_bytes()).concat()),
        npy("<i8", "True", "3, 2", &[1, 3, -5, -2, 4, 6].map(i64::to_le_bytes).concat()),
        npz(&[("arr_0", npy("|i1", "False", "3, 2", &VALUES.map(i8::cast_unsigned)))]),
    ];
    for array in arrays {
        let cloud = load(array).unwrap().cloud;
        assert_eq!((cloud.dim(), cloud.positions()), (2, &VALUES.map(f64::from)[..]));
    }
}

#[test]
fn an_archive_gives_weights_and_densities() {
    let columns = [("x", [200, 7]), ("weight", [1, 3]), ("density", [1, 2]), ("colour", [0, 0])];
    let loaded = load(npz(&columns.map(|(name, data)| (name, bytes("2,", &data))))).unwrap();
    assert_eq!([loaded.cloud.positions(), loaded.cloud.weights()], [[200.0, 7.0], [0.25, 0.75]]);
    assert_eq!(loaded.cloud.log_density().unwrap(), [0.0, 2_f64.ln()]);
    assert_eq!(loaded.notes[0], "ignored the arrays `colour`");
}

#[test]
fn a_damaged_or_unfit_array_is_refused() {
    let pair = || bytes("2,", &[1, 2]);
    let arrays = [
        (bytes("3, 2", &[0; 5]), "is truncated: the shape [3, 2] needs 6 bytes, and 5 follow"),
        (pair()[..20].to_vec(), "truncated in its .npy header"),
        ([pair(), pair()].concat(), "more than one array"),
        (bytes("0, 2", &[]), "empty"),
        (bytes("1, 1, 1", &[0]), "not [points, coordinates]"),
        (bytes("2, 2000", &[0; 4000]), "each row must be one point"),
        (npy("<c8", "False", "1,", &[0; 8]), "not real numbers"),
        (npy("|O", "False", "1,", &[0; 8]), "not real numbers"),
        (
            npy("<f4", "False", "2,", &[0.0, f32::NAN].map(f32::to_le_bytes).concat()),
            "row 1, counted from 0, holds NaN",
        ),
        (npz(&[("x", bytes("1, 2", &[1, 2])), ("y", bytes("1, 2", &[3, 4]))]), "--array"),
        (npz(&[("x", pair()), ("y", bytes("3,", &[1, 2, 3]))]), "--array"),
        (npz(&[("points", pair()), ("positions", pair())]), "--array"),
        (npz(&[("x", pair()), ("w", pair()), ("mass", pair())]), "`w`, `mass` could each be the weight"),
        (npz(&[("x", pair()), ("weight", bytes("1,", &[1]))]), "array `weight`: has the shape [1], not [2]"),
        (npz(&[("x", pair())])[..60].to_vec(), "truncated or damaged zip"),
    ];
    for (array, cause) in arrays {
        assert_refused(load(array), None, cause);
    }
}

#[test]
fn a_file_that_lies_about_its_size_is_refused_on_its_header() {
    assert_refused(load(bytes("40000000, 10", &[0; 8])), None, "needs 400000000 bytes");
    assert_refused(load(bytes("4294967296, 4294967296", &[0; 8])), None, "is truncated");
    assert_refused(load(b"\x93NUMPY\x02\0\xff\xff\xff\xff{"), None, "claims an .npy header");
    let mut archive = npz(&[("x", bytes("40000000, 10", &[0; 8]))]);
    let claim = 400_000_000 + bytes("40000000, 10", &[]).len() as u32;
    let directory = archive.windows(4).rposition(|part| part == b"PK\x01\x02").unwrap();
    archive[directory + 24..][..4].copy_from_slice(&claim.to_le_bytes());
    assert_refused(load(archive), None, "more than the file can hold");
}

#[test]
fn arrays_are_known_by_their_usual_names() {
    let (points, pair) = (|| bytes("2, 2", &[1, 2, 3, 4]), |first, second| bytes("2,", &[first, second]));
    let archives = [
        vec![("X", points()), ("weights", pair(1, 3)), ("rho", pair(1, 2)), ("y", pair(0, 1))],
        vec![
            ("Positions", points()),
            ("W", bytes("2, 1", &[1, 3])),
            ("DENSITY", pair(1, 2)),
            ("mass", bytes("", &[9])),
        ],
        vec![("y", pair(2, 4)), ("x", pair(1, 3)), ("mass", pair(1, 3)), ("densities", pair(1, 2))],
        vec![
            ("x", points()),
            ("weight", pair(1, 3)),
            ("density", pair(1, 2)),
            ("step", pair(0, 0)),
            ("time", pair(0, 0)),
        ],
    ];
    for arrays in archives {
        let cloud = load(npz(&arrays)).unwrap().cloud;
        assert_eq!((cloud.positions(), cloud.weights()), (&[1.0, 2.0, 3.0, 4.0][..], &[0.25, 0.75][..]));
        assert_eq!(cloud.log_density().unwrap(), [0.0, 2_f64.ln()]);
    }
    let two = npz(&[("x", pair(5, 6)), ("weights", pair(1, 3)), ("later", points())]);
    let named = |file: &[u8], name: &str| through(file, |path| CloudReader::new().array(name).read(path));
    let cloud = named(&two, "Later").unwrap().cloud;
    assert_eq!((cloud.positions(), cloud.weights()), (&[1.0, 2.0, 3.0, 4.0][..], &[0.5, 0.5][..]));
    assert_refused(named(&two, "late"), None, "has no array `late`, only `x`, `weights`, `later`");
    assert_refused(named(&points(), "x"), None, "is not an .npz archive");
}

#[test]
fn long_doubles_are_told_apart_by_their_bits() {
    let read = |values: &[u128]| {
        let data: Vec<u8> = values.iter().flat_map(|bits| bits.to_le_bytes()).collect();
        load(npy("<f16", "False", &format!("{},", values.len()), &data)).map(|loaded| loaded.cloud.positions().to_vec())
    };
    // 1, −2.5, 0 and 0.1, in IEEE's format and in Intel's.
    let quad = [0x3fff << 112, 0xc000_4000 << 96, 0, 0x3ffb_9999_9999_9999_9999_9999_9999_999a];
    let x87 = [0x3fff_8000 << 48, 0xc000_a000 << 48, 0, 0x3ffb_cccc_cccc_cccc_cccd];
    for values in [quad, x87, x87.map(|bits| bits | 0x7ffd_12ab << 80)] {
        assert_eq!(read(&values).unwrap(), [1.0, -2.5, 0.0, 0.1]);
        assert_eq!(read(&values[..3]).unwrap(), [1.0, -2.5, 0.0]);
    }
    let powerpc = u128::from(0.1_f64.to_bits()) | u128::from((-5.55e-18_f64).to_bits()) << 64;
    for unclear in [quad[0] | x87[0], powerpc, u128::from(1_f64.to_bits())] {
        assert_refused(read(&[unclear]), None, "save them as float64");
    }
}
