//! Formulas, against plain Rust, finite differences and random text.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use proxflow::formula::{Bound, Variables};
use proxflow::{Error, Formula, Params, Random, limits};

fn plane() -> Variables {
    Variables::space(2).with_time().params(["a", "beta"])
}

fn params() -> Params {
    Params::new().with("a", 1.5).with("beta", 3.0).with("t", 0.25)
}

fn bound(text: &str) -> Bound {
    Formula::parse(text, &plane()).unwrap_or_else(|error| panic!("{text}: {error}")).bind(&params()).unwrap()
}

fn refusal(text: &str, variables: &Variables) -> String {
    match Formula::parse(text, variables) {
        Err(Error::Invalid { why, .. }) => why,
        other => panic!("{text}: {other:?}"),
    }
}

#[test]
fn spellings_of_half_the_square_agree() {
    let points = [0.3, -0.7, 0.0, 0.0, -0.5, 0.0];
    for text in [
        "r^2 / 2",
        "(x**2 + y**2)/2",
        ".5*x0^2 + 5e-1*x1^2",
        "-(-r^2) * 2^-1",
        "r^2 * 2^3^2 / 1024",
        "-ln(exp(-r^2 / 2))",
        "r^2 − r^2/2",
        "r^2 / 4 / 0.5",
        "(pow(x, 2) + y*y) / 2",
        "(x² + y²) · 2⁻¹ × cos(2*π)",
        "np.hypot(x, y)^2.0 * math.log(e) ÷ 2",
        "(x^(beta - 1) + y^(8 * t))\n / 2.",
        "sqrt(x^2 + y^2)^2 / 2",
    ] {
        let (values, gradients) = bound(text).values_and_gradients(&points);
        assert!(values.iter().zip([0.29, 0.0, 0.125]).all(|(a, b)| (a - b).abs() < 1e-14), "{text}: {values:?}");
        assert!(gradients.iter().zip(points).all(|(a, b)| (a - b).abs() < 1e-14), "{text}: {gradients:?}");
    }
}

#[test]
fn awkward_points_have_the_limit_or_no_slope() {
    for (text, x, value, slope) in [
        ("r", 0.0, 0.0, 0.0),
        ("r^1.5", 0.0, 0.0, 0.0),
        ("r^3 + abs(x)^a", 0.0, 0.0, 0.0),
        ("r^2 * log(r)", 0.0, 0.0, 0.0),
        ("x^3 + x^-1", -1.0, -2.0, 2.0),
        ("x^101", -1.0, -1.0, 101.0),
        ("(r<1)*sqrt(1-r^2)", 2.0, 0.0, 0.0),
        ("(r<1)*sqrt(1-r^2)", 1.0, 0.0, 0.0),
        ("x + sqrt(1-r^2)*(r<1)", 2.0, 2.0, 1.0),
        ("x - 2*x*(r<1)/x*log(1-r)", 2.0, 2.0, 1.0),
        ("x + (1 - (r>1))/sqrt(1-r)", 2.0, 2.0, 1.0),
        ("x + (t>1)*sqrt(t-1)", 2.0, 2.0, 1.0),
        ("max(1 - r^2, 0)^0.5", 2.0, 0.0, 0.0),
        ("where(x > 0, sqrt(x), 3*x)", -1.0, -3.0, 3.0),
        ("-1 < x < 1", -2.0, 0.0, 0.0),
        ("-1 < x < 1", 0.5, 1.0, 0.0),
        ("3 > x >= 2 != 5", 2.0, 1.0, 0.0),
        ("x % 3", -1.0, 2.0, 1.0),
    ] {
        assert_eq!(bound(text).values_and_gradients(&[x, 0.0]), (vec![value], vec![slope, 0.0]), "{text} at {x}");
    }
    for text in ["log(x)", "max(log(x), 0)", "log(x) < 1", "(x < 0) * sqrt(x)", "sqrt(x)^2", "erf(log(x))"] {
        assert!(bound(text).values(&[-1.0, 0.0])[0].is_nan(), "{text} hides that it is undefined");
    }
}

#[test]
fn mistakes_get_a_column_and_a_cause() {
    for (text, column, cause) in [
        ("(x^2 + y^2", 1, "no `)`"),
        ("x + y)", 6, "no `(`"),
        ("1 + epx(x)", 5, "`exp`"),
        ("k * x^2", 1, "declare it in `params`"),
        ("π·z^2", 3, "`dim` is 2"),
        ("x7", 1, "`dim` is 2"),
        ("rho * x", 1, "`internal`"),
        ("2x", 2, "`2*x`"),
        ("a(x + 1)", 2, "`a*(`"),
        ("xy", 1, "`x*y`"),
        ("betta", 1, "`beta`"),
        ("sin x", 1, "brackets"),
        ("min(x)", 1, "2 or more"),
        ("exp()", 1, "not 0"),
        ("x +", 4, "must follow"),
        ("|x|", 1, "abs"),
        ("0,5 * x", 2, "point"),
        ("1e999", 1, "finite"),
        ("x +\n  * y", 3, "line 2"),
    ] {
        let why = refusal(text, &plane());
        assert!(why.contains(&format!("column {column}:")) && why.contains(cause), "{text} {why}");
    }
    assert!(refusal("x^2", &Variables::distance()).contains("the distance `r`"));
    assert!(refusal("t * rho", &Variables::density()).contains("time"));
    for name in ["x", "x12", "r", "t", "rho", "pi", "exp", "2a", "a b", ""] {
        refusal("1", &Variables::density().params([name]));
    }
}

#[test]
fn parameters_are_listed_and_checked() {
    let formula = Formula::parse("e * t * ρ + e", &Variables::density().with_time().params(["e", "unused"])).unwrap();
    assert_eq!(formula.params().collect::<Vec<_>>(), ["e", "t"]);
    assert_eq!(formula.bind(&params().with("e", 4.0)).unwrap().values(&[3.0]), [7.0]);
    assert!(matches!(formula.bind(&params()), Err(Error::MissingParameter { name, .. }) if name == "e"));
    assert!(formula.bind(&params().with("e", f64::NAN)).is_err());
    assert!(formula.bind(&params().with_matrix("e", 1, &[1.0, 2.0])).is_err());
}

#[test]
fn size_is_limited_and_never_overflows_the_stack() {
    let nested = |open: &str, close: &str, depth| open.repeat(depth) + "x" + &close.repeat(depth);
    for (open, close) in [("(", ")"), ("-", ""), ("1^", ""), ("abs(", ")")] {
        bound(&nested(open, close, limits::FORMULA_DEPTH));
        assert!(refusal(&nested(open, close, 40_000), &plane()).contains("too deep"));
    }
    assert!(refusal(&nested("x+", "", limits::FORMULA_LENGTH), &plane()).contains("too long"));
    let sum = bound(&nested("x+", "", 99_999));
    assert_eq!(sum.values_and_gradients(&[2.0, 0.0]), (vec![200_000.0], vec![100_000.0, 0.0]));
}

#[test]
fn a_dense_potential_in_32_dimensions_matches_its_matrix_at_many_points() {
    let mut random = Random::new(1);
    let mut draw = |len: usize| (0..len).map(|_| (random.normal() * 2e11).round() / 1e12).collect::<Vec<_>>();
    let (matrix, points) = (draw(32 * 32), draw(32 * 601));
    let well = |row: &[f64]| {
        let u: Vec<_> = row.iter().enumerate().map(|(axis, a)| format!("({a:.12}) * x{axis}")).collect();
        format!("(exp(({0})) - ({0}))", u.join(" + "))
    };
    let text = matrix.chunks(32).map(well).collect::<Vec<_>>().join(" + ");
    let potential = Formula::parse(&text, &Variables::space(32)).unwrap().bind(&Params::new()).unwrap();
    let (values, gradients) = potential.values_and_gradients(&points);
    assert_eq!(values, potential.values(&points));
    for ((point, value), gradient) in points.chunks(32).zip(values).zip(gradients.chunks(32)) {
        let u: Vec<f64> = matrix.chunks(32).map(|row| row.iter().zip(point).map(|(a, x)| a * x).sum()).collect();
        assert!((value - u.iter().map(|u| u.exp() - u).sum::<f64>()).abs() < 1e-11);
        for (axis, slope) in gradient.iter().enumerate() {
            let truth: f64 = matrix.chunks(32).zip(&u).map(|(row, u)| row[axis] * u.exp_m1()).sum();
            assert!((slope - truth).abs() < 1e-11);
        }
    }
    assert_eq!(potential.values_and_gradients(&[]), (vec![], vec![]));
}

type Unary = fn(f64) -> f64;
type Binary = fn(f64, f64) -> f64;

const ONE: &[(&str, Unary)] = &[
    ("exp", f64::exp),
    ("expm1", |x| x.exp() - 1.0),
    ("log", f64::ln),
    ("log2", f64::log2),
    ("log10", f64::log10),
    ("log1p", f64::ln_1p),
    ("sqrt", f64::sqrt),
    ("cbrt", f64::cbrt),
    ("abs", f64::abs),
    ("sin", f64::sin),
    ("cos", f64::cos),
    ("tan", f64::tan),
    ("asin", f64::asin),
    ("acos", f64::acos),
    ("atan", f64::atan),
    ("sinh", f64::sinh),
    ("cosh", f64::cosh),
    ("tanh", f64::tanh),
    ("sech", |x| 2.0 / (x.exp() + (-x).exp())),
    ("asinh", f64::asinh),
    ("acosh", f64::acosh),
    ("atanh", f64::atanh),
];
const TWO: &[(&str, Binary)] =
    &[("min", f64::min), ("max", f64::max), ("hypot", f64::hypot), ("atan2", f64::atan2), ("pow", f64::powf)];

#[test]
fn each_function_has_its_value_and_its_slope() {
    let check = |text: String, truth: &dyn Fn(f64, f64) -> f64| {
        for (x, y) in [(0.4, 0.9), (1.7, -0.6), (-0.3, 2.0)] {
            let (value, gradient) = bound(&text).values_and_gradients(&[x, y]);
            let slopes = [truth(x + 1e-6, y) - truth(x - 1e-6, y), truth(x, y + 1e-6) - truth(x, y - 1e-6)];
            for (found, truth) in
                [(value[0], truth(x, y)), (gradient[0], slopes[0] / 2e-6), (gradient[1], slopes[1] / 2e-6)]
            {
                assert!(truth.is_nan() || (found - truth).abs() < 1e-6, "{text} at {x}, {y}: {found}, not {truth}");
            }
        }
    };
    ONE.iter().for_each(|(name, f)| check(format!("{name}(x)"), &|x, _| f(x)));
    TWO.iter().for_each(|(name, f)| check(format!("{name}(x, y)"), f));
    let height = |u: f64| (-u * u).exp() * 2.0 / std::f64::consts::PI.sqrt();
    let erf = |x: f64| (0..4000).map(|at| height(x * (f64::from(at) + 0.5) / 4000.0) * x / 4000.0).sum::<f64>();
    check("erf(x) + erfc(y)".into(), &|x, y| erf(x) + 1.0 - erf(y));
    check("floor(x) + 2 * ceil(x) + 4 * sign(x)".into(), &|x, _| x.floor() + 2.0 * x.ceil() + 4.0 * x.signum());
    check("clip(x, 0, 1) * heaviside(y)".into(), &|x, y| if y > 0.0 { x.clamp(0.0, 1.0) } else { 0.0 });
    check("mod(x, y)".into(), &|x, y| (x % y + y) % y);
}

#[derive(Clone, Debug)]
enum Tree {
    Leaf(&'static str),
    Minus(Box<Tree>),
    Infix(char, Box<Tree>, Box<Tree>),
    Call(usize, Box<Tree>),
}

impl Tree {
    /// The text with no bracket that Python would not need, in a place that binds as tightly as `place`.
    fn print(&self, place: u8) -> String {
        let (text, binding) = match self {
            Self::Leaf(text) => ((*text).into(), 5),
            Self::Call(index, x) => (format!("{}({})", ONE[*index].0, x.print(0)), 5),
            Self::Minus(x) => (format!("-{}", x.print(3)), 3),
            Self::Infix('^', a, b) => (format!("{}^{}", a.print(5), b.print(3)), 4),
            Self::Infix(sign @ ('*' | '/'), a, b) => (format!("{}{sign}{}", a.print(2), b.print(3)), 2),
            Self::Infix(sign, a, b) => (format!("{} {sign} {}", a.print(1), b.print(2)), 1),
        };
        if binding < place { format!("({text})") } else { text }
    }

    /// None where some part is so large or small that rounding decides the result.
    fn value(&self, x: f64, y: f64) -> Option<f64> {
        let value = match self {
            Self::Leaf("x") => x,
            Self::Leaf("y") => y,
            Self::Leaf("r") => x.hypot(y),
            Self::Leaf("a") => 1.5,
            Self::Leaf(number) => number.parse().unwrap(),
            Self::Minus(inner) => -inner.value(x, y)?,
            // Several functions have an infinite slope at ±1.
            Self::Call(index, inner) => ONE[*index].1(inner.value(x, y).filter(|u| (u.abs() - 1.0).abs() > 1e-3)?),
            Self::Infix(sign, a, b) => match (sign, a.value(x, y)?, b.value(x, y)?) {
                ('+', a, b) => a + b,
                ('-', a, b) => a - b,
                ('*', a, b) => a * b,
                ('/', a, b) => a / b,
                (_, a, b) => a.powf(b),
            },
        };
        (1e-2..1e2).contains(&value.abs()).then_some(value)
    }
}

fn trees() -> impl Strategy<Value = Tree> {
    let leaf = prop::sample::select(&["x", "y", "x", "y", "r", "a", "2", "3", "0.5", "1.3"][..]).prop_map(Tree::Leaf);
    leaf.prop_recursive(5, 24, 2, |inner| {
        let (inner, sign) = (inner.prop_map(Box::new), prop::sample::select(&['+', '-', '*', '/', '^'][..]));
        prop_oneof![
            1 => inner.clone().prop_map(Tree::Minus),
            2 => (0..ONE.len(), inner.clone()).prop_map(|(index, x)| Tree::Call(index, x)),
            6 => (sign, inner.clone(), inner).prop_map(|(sign, a, b)| Tree::Infix(sign, a, b)),
        ]
    })
}

fn scraps() -> impl Strategy<Value = String> {
    let pieces = "x y r t a rho 1 0 . 2e e- ( ( ) ) , + - − * ** ^ / % < >= == ² ⁻ π np. min( exp( where( \n é";
    let piece = prop_oneof![
        30 => prop::sample::select(pieces.split(' ').map(String::from).collect::<Vec<_>>()),
        1 => any::<char>().prop_map(String::from),
    ];
    prop::collection::vec(piece, 0..10).prop_map(|pieces| pieces.concat())
}

fn seeded() -> Config {
    Config { cases: 3000, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::default() }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn no_text_makes_it_panic(text in scraps()) {
        match Formula::parse(&text, &plane()) {
            Ok(formula) => prop_assert_eq!(formula.bind(&params())?.values_and_gradients(&[0.0, -1.0]).1.len(), 2),
            Err(error) => prop_assert!(text.trim().is_empty() || error.to_string().contains("column"), "{error}"),
        }
    }

    #[test]
    fn printed_trees_keep_their_values_and_slopes(tree in trees(), x in -2.0..2.0, y in -2.0..2.0) {
        let text = tree.print(0);
        let (value, gradient) = bound(&text).values_and_gradients(&[x, y]);
        let Some(truth) = tree.value(x, y) else { return Ok(()) };
        prop_assert!((value[0] - truth).abs() < 1e-7, "{text}: {value:?}, not {truth}");
        for (slope, (dx, dy)) in gradient.into_iter().zip([(1.0, 0.0), (0.0, 1.0)]) {
            let along = |h: f64| tree.value(x + h * dx, y + h * dy);
            let difference = |h: f64| Some((along(h)? - along(-h)?) / (2.0 * h));
            if let (Some(coarse), Some(fine)) = (difference(1e-5), difference(1e-6)) {
                let tolerance = 1e-5 * (1.0 + fine.abs()) + (coarse - fine).abs();
                prop_assert!((slope - fine).abs() < tolerance, "{text}: slope {slope}, not {fine}");
            }
        }
    }
}
