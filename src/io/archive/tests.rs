use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

fn sample() -> Archive {
    let array = |shape: &[usize], values| Array { shape: shape.to_vec(), values };
    Archive {
        kind: "model".into(),
        meta: [("version".into(), "ρ = \"1\"\n".into())].into(),
        arrays: [
            ("a".into(), array(&[3, 1], Values::F32(vec![1.0, -2.5, 1e-40]))),
            ("b".into(), array(&[], Values::F64(vec![0.1]))),
            ("none".into(), array(&[0, 4], Values::F64(Vec::new()))),
        ]
        .into(),
    }
}

fn bytes(archive: &Archive) -> Vec<u8> {
    let file = tempfile::NamedTempFile::new().unwrap();
    archive.write(file.path()).unwrap();
    std::fs::read(file.path()).unwrap()
}

fn read(bytes: &[u8]) -> Result<Archive> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(file.path(), bytes).unwrap();
    Archive::read(file.path())
}

#[test]
fn an_archive_comes_back_and_is_safetensors() {
    let bytes = bytes(&sample());
    assert_eq!(read(&bytes).unwrap(), sample());
    assert_eq!(SafeTensors::deserialize(&bytes).unwrap().tensor("b").unwrap().data(), 0.1_f64.to_le_bytes());
}

#[test]
fn every_truncation_and_every_changed_byte_is_refused() {
    let whole = bytes(&sample());
    for at in 0..whole.len() {
        let error = read(&whole[..at]).unwrap_err();
        assert!(error.to_string().contains("truncated"), "{error}");
        let mut changed = whole.clone();
        changed[at] ^= 1;
        assert!(matches!(read(&changed), Err(Error::File { .. })), "byte {at}");
    }
}

#[test]
fn newer_foreign_and_boastful_files_are_named() {
    let whole = bytes(&sample());
    let mut newer = whole.clone();
    newer[whole.windows(13).position(|part| part == br#""version":"1""#).unwrap() + 11] = b'2';
    let boastful = [&(1_u64 << 60).to_le_bytes(), &whole[8..]].concat();
    let cases: [(&[u8], _); 4] = [
        (&newer, "newer format version 2"),
        (b"x,y\n0.5,0.25\n", FOREIGN),
        (b"\x02\0\0\0\0\0\0\0{}", FOREIGN),
        (&boastful, "corrupted"),
    ];
    for (bytes, cause) in cases {
        let error = read(bytes).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(0), failure_persistence: None, ..Default::default() })]

    #[test]
    fn damage_never_passes_for_other_contents(edits in prop::collection::vec((any::<usize>(), 32..127_u8), 1..5)) {
        let mut bytes = bytes(&sample());
        let len = bytes.len();
        edits.into_iter().for_each(|(at, byte)| bytes[at % len] = byte);
        prop_assert!(read(&bytes).ok().is_none_or(|archive| archive == sample()));
    }
}
