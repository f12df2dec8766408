//! What a value may have meant, where its key cannot take it as it was typed.

use toml::Value;

/// The first spelling of `given` that `fits`, or else `given`.
///
/// The value as it was typed comes first, so the type that the key wants decides: a formula keeps its capitals, and
/// `"2"` stays a string where a string will do.
pub(super) fn fitting(given: Value, fits: impl Fn(&Value) -> bool) -> Value {
    if fits(&given) {
        return given;
    }
    let spellings: [&[Respell]; 4] = [&[unquoted], &[word], &[unquoted, word], &[quoted]];
    let spelt = |changes: &[Respell]| changes.iter().fold(given.clone(), |value, &change| throughout(value, change));
    spellings.into_iter().map(spelt).find(fits).unwrap_or(given)
}

/// Lets `2.0` and `1e3` serve as counts. Real keys take whole numbers anyway.
pub(super) fn with_whole_numbers(value: Value) -> Value {
    throughout(value, |value| match *value {
        Value::Float(real) if real.fract() == 0.0 && real.abs() < 1e15 => Some(Value::Integer(real as i64)),
        _ => None,
    })
}

/// Another spelling of a single value, if it has one.
type Respell = fn(&Value) -> Option<Value>;

fn throughout(value: Value, change: Respell) -> Value {
    match value {
        Value::Array(items) => Value::Array(items.into_iter().map(|item| throughout(item, change)).collect()),
        Value::Table(table) => {
            Value::Table(table.into_iter().map(|(key, item)| (key, throughout(item, change))).collect())
        }
        single => change(&single).unwrap_or(single),
    }
}

fn unquoted(value: &Value) -> Option<Value> {
    let text = value.as_str()?.trim().to_lowercase();
    let bare = text.parse::<Value>().ok().or_else(|| text.parse().ok().map(Value::Float))?;
    (bare.is_integer() || bare.is_float() || bare.is_bool()).then(|| with_whole_numbers(bare))
}

fn word(value: &Value) -> Option<Value> {
    Some(value.as_str()?.trim().to_lowercase().replace(['_', ' '], "-").into())
}

fn quoted(value: &Value) -> Option<Value> {
    (value.is_integer() || value.is_float()).then(|| value.to_string().into())
}
