//! Gaussian mixtures in TOML.

use std::ops::Range;
use std::path::Path;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::text::quoted;
use super::{line_at, nearest, read_text};
use crate::{Error, Gaussian, Mixture, Result};

/// The place in the text, and what is wrong there.
type Located<T> = Result<T, (Range<usize>, String)>;
type Value<'a> = Spanned<DeValue<'a>>;

/// The mixture in a TOML file of `[[component]]` tables.
///
/// Each has a `mean` and a `cov`, the rows of its covariance. `weight` is relative; give it for all or for none.
///
/// ```
/// # fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("target.toml");
/// std::fs::write(&path, "[[component]]\nweight = 1\nmean = [0, 0]\ncov = [[1, 0], [0, 1]]\n")?;
/// assert_eq!(proxflow::io::read_mixture(&path)?, proxflow::Gaussian::standard(2)?.into());
/// # Ok(()) }
/// ```
pub fn read_mixture(path: impl AsRef<Path>) -> Result<Mixture> {
    let path = path.as_ref();
    // Word processors leave these, and TOML allows them nowhere but in comments and strings.
    let text = read_text(path)?.replace('\u{a0}', " ").replace('−', "-");
    let components =
        parse(&text).map_err(|(span, cause)| Error::file(path, Some(line_at(&text, span.start)), cause))?;
    Mixture::new(components).map_err(|cause| Error::file(path, None, cause))
}

fn parse(text: &str) -> Located<Vec<(f64, Gaussian)>> {
    let root = DeTable::parse(text).map_err(|cause| (cause.span().unwrap_or(0..0), cause.message().to_owned()))?;
    let [list] = entries(root.get_ref(), ["component"])?;
    let tables = items(list.ok_or((0..0, "is empty: it has no [[component]] table".into()))?);
    let mut components: Vec<(Option<f64>, Gaussian)> = Vec::new();
    for table in tables {
        let next = component(table)?;
        if let Some(first) = components.first() {
            let (dim, expected) = (next.1.mean().len(), first.1.mean().len());
            if dim != expected {
                return Err((table.span(), format!("this component has dimension {dim}, and the first {expected}")));
            }
            if next.0.is_some() != first.0.is_some() {
                return Err((table.span(), "give a `weight` for every component or for none".into()));
            }
        }
        components.push(next);
    }
    Ok(components.into_iter().map(|(weight, gaussian)| (weight.unwrap_or(1.0), gaussian)).collect())
}

fn component(table: &Value) -> Located<(Option<f64>, Gaussian)> {
    let fields = table.get_ref().as_table().ok_or((table.span(), "expected a [[component]] table".into()))?;
    let [weight, mean, cov] = entries(fields, ["weight", "mean", "cov"])?;
    let missing = |key: &str| (table.span(), format!("this component has no `{key}`"));
    let (mean, cov) = (numbers(mean.ok_or_else(|| missing("mean"))?)?, cov.ok_or_else(|| missing("cov"))?);
    let rows = items(cov).iter().map(numbers).collect::<Located<Vec<_>>>()?;
    let dim = mean.len();
    if rows.len() != dim || rows.iter().any(|row| row.len() != dim) {
        return Err((cov.span(), format!("`cov` must have {dim} rows of {dim} numbers, to match `mean`")));
    }
    let gaussian = Gaussian::new(&mean, &rows.concat()).map_err(|cause| (cov.span(), cause.to_string()))?;
    let positive = |value: &Value| {
        crate::error::positive("the weight", number(value)?).map_err(|cause| (value.span(), cause.to_string()))
    };
    Ok((weight.map(positive).transpose()?, gaussian))
}

/// The value of each of the `known` keys, in any letter case. Any other key is an error.
fn entries<'t, 'a, const N: usize>(table: &'t DeTable<'a>, known: [&str; N]) -> Located<[Option<&'t Value<'a>>; N]> {
    let mut found = [None; N];
    for (key, value) in table {
        let name: &str = key.get_ref();
        let Some(at) = known.iter().position(|other| other.eq_ignore_ascii_case(name)) else {
            let near = nearest(name, known).unwrap_or_default();
            return Err((key.span(), format!("unknown key {}; the nearest known one is `{near}`", quoted(name))));
        };
        if found[at].replace(value).is_some() {
            return Err((key.span(), format!("`{}` is given twice, in different letter cases", known[at])));
        }
    }
    Ok(found)
}

/// The items of an array. Anything else counts as an array of one.
fn items<'t, 'a>(value: &'t Value<'a>) -> &'t [Value<'a>] {
    value.get_ref().as_array().map_or(std::slice::from_ref(value), |array| array)
}

fn numbers(value: &Value) -> Located<Vec<f64>> {
    items(value).iter().map(number).collect()
}

fn number(value: &Value) -> Located<f64> {
    let parsed = match value.get_ref() {
        DeValue::Integer(whole) => i128::from_str_radix(whole.as_str(), whole.radix()).ok().map(|whole| whole as f64),
        DeValue::Float(real) => real.as_str().parse().ok(),
        DeValue::String(text) if text.trim().parse::<f64>().is_ok() => text.trim().parse().ok(),
        other => return Err((value.span(), format!("expected a number, not a value of type {}", other.type_str()))),
    };
    parsed.filter(|value| value.is_finite()).ok_or((value.span(), "expected a finite number".into()))
}
