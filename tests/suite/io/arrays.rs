//! Clouds in NumPy's formats.

use std::io::{Cursor, Write};

use zip::write::SimpleFileOptions;

use super::{assert_refused, load};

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
        (npz(&[("x", pair()), ("y", pair())]), "all coordinates in `x`"),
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
