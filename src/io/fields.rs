//! Lines into fields, and fields into numbers.
//!
//! The `csv` crate will not do: the delimiter may be a run of blanks, and a stray quote must not swallow the rows below.

use super::source::{Fault, Parsed};
use super::text::quoted;

/// Stands for any run of blanks.
pub(super) const BLANKS: char = ' ';

/// The most lines that a quoted label may span.
const LABEL_LINES: usize = 32;

/// Each row of `text` after the number of its first line. A row is one line, unless a quoted label holds a line break.
pub(super) fn rows(mut text: &str, delimiter: char) -> impl Iterator<Item = (usize, &str)> {
    let mut next = 1;
    std::iter::from_fn(move || {
        let line = text.lines().next()?;
        let is_open = line.contains('"') && comment(line).is_none() && split(line, delimiter).is_none();
        let row = is_open.then(|| continued(text, delimiter)).flatten().unwrap_or(line);
        let number = next;
        next += 1 + if is_open { row.matches('\n').count() } else { 0 };
        text = text.get(row.len() + 1..).unwrap_or_default();
        Some((number, row))
    })
}

/// The start of `text` up to the line that closes its open quote, unless that would join rows by two stray quotes.
fn continued(text: &str, delimiter: char) -> Option<&str> {
    let ends = text.match_indices('\n').map(|(at, _)| at).chain([text.len()]).take(LABEL_LINES);
    let (row, fields) = ends.map(|end| &text[..end]).find_map(|row| Some((row, split(row, delimiter)?)))?;
    let numbers = |fields: &[&str]| fields.iter().filter(|field| number(field).is_some()).count();
    let is_row = |line: &&str| {
        let bare = line.replace('"', "_");
        split(&bare, delimiter).is_some_and(|own| own.len() >= fields.len() && numbers(&own) >= numbers(&fields).max(1))
    };
    let is_closed = fields.iter().all(|field| !(field.contains('\n') && field.starts_with('"')));
    (is_closed && row.lines().filter(is_row).count() < 2).then_some(row)
}

/// The fields of `line`, trimmed and unquoted, or `None` if a quote is left open.
pub(super) fn split(line: &str, delimiter: char) -> Option<Vec<&str>> {
    let ends = |c: char| if delimiter == BLANKS { c.is_whitespace() } else { c == delimiter };
    let pads = |c: char| c.is_whitespace() && (delimiter == BLANKS || c != delimiter);
    let (mut rest, mut fields) = (line.trim_matches(pads), Vec::new());
    loop {
        rest = rest.trim_start_matches(pads);
        let mut closed = 0;
        // A doubled quote closes one quoted stretch and opens the next.
        while rest[closed..].starts_with('"') {
            closed += rest[closed + 1..].find('"')? + 2;
        }
        let end = rest[closed..].find(ends).map_or(rest.len(), |at| closed + at);
        let field = rest[..end].trim();
        let inside = |quote: char| field.strip_prefix(quote)?.strip_suffix(quote);
        fields.push(inside('"').or_else(|| inside('\'')).unwrap_or(field).trim());
        let mut tail = rest[end..].chars();
        if tail.next().is_none() {
            return Some(fields);
        }
        rest = tail.as_str();
    }
}

/// How many `fields` there are, not counting empty ones at the end.
pub(super) fn width(fields: &[&str]) -> usize {
    fields.iter().rposition(|field| !field.is_empty()).map_or(0, |last| last + 1)
}

/// The text of `line` if it is a comment. Excel's error values, such as `#N/A`, are data.
pub(super) fn comment(line: &str) -> Option<&str> {
    const EXCEL: [&str; 7] = ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"];
    let line = line.trim_start();
    let marked = line.starts_with(['#', '%', '!']) || line.starts_with("//");
    (marked && !EXCEL.iter().any(|value| line.starts_with(value)))
        .then(|| line.trim_start_matches(['#', '%', '!', '/']))
}

/// The value of `field`, which may have a decimal comma, a typeset minus or a Fortran exponent.
pub(super) fn number(field: &str) -> Option<f64> {
    if let Ok(value) = field.parse() {
        return Some(value);
    }
    if field.starts_with(',') || field.ends_with(',') {
        return None;
    }
    let mut plain = field.replace(',', ".").replace(['D', 'd'], "e").replace('−', "-");
    // Fortran drops the letter of an exponent with three digits: 0.1-100.
    if let [.., b'0'..=b'9', b'+' | b'-', b'1'..=b'3', b'0'..=b'9', b'0'..=b'9'] = plain.as_bytes()
        && plain.contains('.')
    {
        plain.insert(plain.len() - 4, 'e');
    }
    plain.parse().ok()
}

/// Whether `field` could be a unit, such as `mm`, `[kg]`, `1/m^2` or `-`, and is no damaged or missing number.
pub(super) fn is_unit(field: &str) -> bool {
    const MISSING: [&str; 6] = ["na", "n/a", "null", "none", "missing", "?"];
    let is_numeral = field
        .trim_start_matches(['+', '-', '−', '.', '<', '>', '~', '$', '€'])
        .starts_with(|c: char| c.is_ascii_digit());
    let is_missing = field.starts_with('#') || MISSING.iter().any(|word| word.eq_ignore_ascii_case(field));
    number(field).is_none() && !is_missing && (!is_numeral || field.starts_with("1/") || field.starts_with("10^"))
}

/// The decimal marks that a file has used, to catch commas and points that may group thousands.
#[derive(Default)]
pub(super) struct Marks {
    point: Option<(usize, String)>,
    comma: Option<(usize, String)>,
    comma_is_decimal: bool,
}

impl Marks {
    pub fn see(&mut self, line: usize, field: &str) {
        if let Some((whole, fraction)) = field.trim_start_matches(['+', '-', '−']).split_once(',') {
            self.comma.get_or_insert_with(|| (line, field.to_owned()));
            self.comma_is_decimal |= fraction.len() != 3 || whole.len() > 3 || whole.starts_with('0');
        } else if self.point.is_none() && field.contains('.') {
            self.point = Some((line, field.to_owned()));
        }
    }

    pub fn check(&self, delimiter: char) -> Parsed<()> {
        let Some((line, comma)) = &self.comma else { return Ok(()) };
        let doubt = match &self.point {
            Some((other, point)) => format!("has a comma, but {} on line {other} has a point", quoted(point)),
            None if self.comma_is_decimal || delimiter == ';' => return Ok(()),
            None => "may have a decimal comma or a thousands separator".into(),
        };
        Err(Fault::at(*line, format!("{} {doubt}; use decimal points and no thousands separators", quoted(comma))))
    }
}
