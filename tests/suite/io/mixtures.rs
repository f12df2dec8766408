//! Mixtures in TOML.

use proxflow::io::read_mixture;
use proxflow::{Gaussian, Mixture};

use super::{assert_refused, through};

pub const PAIR: &str = "[[component]]\nweight = 1\nmean = [0, -1.5]\ncov = [[2, 0.5], [0.5, 1]]\n\
                        [[component]]\nweight = 3\nmean = [1, 1]\ncov = [[4, 0], [0, 4]]\n";

#[test]
fn a_mixture_reads_the_same_however_it_was_typed() {
    let first = Gaussian::new(&[0.0, -1.5], &[2.0, 0.5, 0.5, 1.0]).unwrap();
    let expected = Mixture::new([(0.25, first), (0.75, Gaussian::isotropic(&[1.0, 1.0], 2.0).unwrap())]).unwrap();
    let windows = format!("\u{feff}{}", PAIR.replace('\n', "\r\n"));
    let wide: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let pasted = PAIR.to_uppercase().replace(' ', "\u{a0}").replace('-', "−");
    let quoted = PAIR.replace("= 3", "= '3'");
    for bytes in [PAIR.as_bytes(), quoted.as_bytes(), windows.as_bytes(), &wide, pasted.as_bytes()] {
        assert_eq!(through(bytes, |path| read_mixture(path)).unwrap(), expected);
    }
    let bare = through("[component]\nmean = 0\ncov = 1\n", |path| read_mixture(path));
    assert_eq!(bare.unwrap(), Gaussian::standard(1).unwrap().into());
}

#[test]
fn a_faulty_mixture_is_refused_at_its_line() {
    let edits = [
        ("weight = 3", "weigth = 3", 6, "the nearest known one is `weight`"),
        ("weight = 3", "weight = -3", 6, "must be positive"),
        ("weight = 3", "weight = \"three\"", 6, "expected a number"),
        ("weight = 3", "", 5, "every component or for none"),
        ("mean = [1, 1]", "", 5, "has no `mean`"),
        ("[1, 1]", "[1, nan]", 7, "finite"),
        ("[1, 1]", "[1,5, 1]", 8, "3 rows of 3 numbers"),
        ("[1, 1]", "[1 1]", 7, ""),
        ("[[4, 0], [0, 4]]", "[[1, 2], [2, 1]]", 8, "not positive definite"),
        ("[[4, 0], [0, 4]]", "[[4, 1], [0, 4]]", 8, "not symmetric"),
        ("[1, 1]\ncov = [[4, 0], [0, 4]]", "[1]\ncov = [[4]]", 5, "has dimension 1, and the first 2"),
        (PAIR, "", 1, "is empty"),
    ];
    for (old, new, line, cause) in edits {
        assert_refused(through(PAIR.replace(old, new), |path| read_mixture(path)), Some(line), cause);
    }
}
