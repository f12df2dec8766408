//! Cuts a formula into numbers, names and signs.

use super::variables::{continues_name, starts_name};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind<'a> {
    Number(f64),
    /// An exponent in raised digits.
    Raised(f64),
    Name(&'a str),
    /// An operator, a bracket or a comma, in its plain spelling.
    Sign(&'static str),
    End,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Token<'a> {
    pub kind: Kind<'a>,
    /// As it was typed.
    pub text: &'a str,
    /// The offset of its first byte.
    pub at: usize,
}

/// Each sign's spellings, the plain one first. A sign comes before those that it begins with.
const SIGNS: &[&[&str]] = &[
    &["^", "**"],
    &["<=", "≤"],
    &[">=", "≥"],
    &["!=", "≠"],
    &["=="],
    &["<"],
    &[">"],
    &["+"],
    &["-", "−", "–"],
    &["*", "·", "⋅", "×", "∗"],
    &["/", "÷"],
    &["%"],
    &["("],
    &[")"],
    &[","],
];
const RAISED: &str = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻";

/// The tokens of `text`, of which the last is the end.
pub(super) fn tokens(text: &str) -> Result<Vec<Token<'_>>, String> {
    let (mut tokens, mut rest) = (Vec::new(), text.trim_start());
    loop {
        let at = text.len() - rest.len();
        let Some(first) = rest.chars().next() else {
            tokens.push(Token { kind: Kind::End, text: "", at });
            return Ok(tokens);
        };
        let (kind, len) = token(rest, first).map_err(|(what, advice)| mistake(text, at, &what, advice))?;
        tokens.push(Token { kind, text: &rest[..len], at });
        rest = rest[len..].trim_start();
    }
}

/// The token that `rest` begins with, and its bytes.
fn token(rest: &str, first: char) -> Result<(Kind<'_>, usize), (String, &'static str)> {
    let run = |from: usize, inside: &dyn Fn(char) -> bool| {
        rest[from..].find(|letter| !inside(letter)).map_or(rest.len(), |len| from + len)
    };
    let digit = |letter: char| letter.is_ascii_digit();
    let number = |digits: &str, len: usize| {
        let value = digits.parse().ok().filter(|value: &f64| value.is_finite());
        value.ok_or_else(|| (format!("has {}", quoted(&rest[..len])), "that is not a finite number"))
    };
    if digit(first) || first == '.' {
        let mut len = run(0, &|letter| digit(letter) || letter == '.');
        if let Some(exponent) = rest[len..].strip_prefix(['e', 'E']) {
            let digits = exponent.strip_prefix(['+', '-', '−']).unwrap_or(exponent);
            if digits.starts_with(digit) {
                len = run(rest.len() - digits.len(), &digit);
            }
        }
        return Ok((Kind::Number(number(&rest[..len].replace('−', "-"), len)?), len));
    }
    if RAISED.contains(first) {
        let len = run(0, &|letter| RAISED.contains(letter));
        let lower = |letter| RAISED.chars().zip("0123456789-".chars()).find(|pair| pair.0 == letter).map(|pair| pair.1);
        return Ok((Kind::Raised(number(&rest[..len].chars().filter_map(lower).collect::<String>(), len)?), len));
    }
    if starts_name(first) {
        let prefixed = |module: &&str| rest.strip_prefix(module).is_some_and(|name| name.starts_with(starts_name));
        let from = ["np.", "numpy.", "math."].into_iter().find(prefixed).map_or(0, str::len);
        let len = run(from, &continues_name);
        return Ok((Kind::Name(&rest[from..len]), len));
    }
    for spellings in SIGNS {
        if let Some(typed) = spellings.iter().find(|typed| rest.starts_with(**typed)) {
            return Ok((Kind::Sign(spellings[0]), typed.len()));
        }
    }
    let advice = match first {
        '|' => "write `abs(x)` for |x|, and `max(a, b)` for either of two conditions",
        '&' => "multiply conditions that must both hold",
        '[' | ']' | '{' | '}' => "brackets are round, and coordinates are `x0`, `x1`, …",
        '=' => "give only the right-hand side, and compare with `==`, `<=` or `>=`",
        '√' => "write `sqrt(…)`",
        _ => "it has no meaning in a formula",
    };
    Err((format!("has `{}`", first.escape_debug()), advice))
}

/// "`what` at column n: `advice`", for the byte `at` of `text`.
pub(super) fn mistake(text: &str, at: usize, what: &str, advice: &str) -> String {
    let before = &text[..at];
    let column = before.chars().rev().take_while(|&letter| letter != '\n').count() + 1;
    let line =
        if text.trim_end().contains('\n') { format!("line {}, ", before.split('\n').count()) } else { "".into() };
    format!("{what} at {line}column {column}: {advice}")
}

/// `text` between backticks, cut short if it would drown the message.
pub(super) fn quoted(text: &str) -> String {
    match text.char_indices().nth(40) {
        Some((end, _)) => format!("`{}…`", &text[..end]),
        None => format!("`{text}`"),
    }
}
