//! Results as a Markdown table, and the statistics that fill it.

use std::fmt;

pub struct Table {
    pub columns: Vec<String>,
    pub rows: Vec<Vec<String>>,
    /// Lines below the table.
    pub notes: Vec<String>,
}

impl Table {
    /// `columns` are separated by semicolons.
    pub fn new(columns: &str) -> Self {
        Self { columns: columns.split("; ").map(Into::into).collect(), rows: Vec::new(), notes: Vec::new() }
    }

    /// Adds a column for each of `steps`.
    pub fn with_steps(mut self, prefix: &str, steps: &[usize]) -> Self {
        self.columns.extend(steps.iter().map(|step| format!("{prefix}{step}")));
        self
    }

    pub fn row(&mut self, labels: &[&dyn ToString], cells: impl IntoIterator<Item = String>) {
        self.rows.push(labels.iter().map(|label| label.to_string()).chain(cells).collect());
    }
}

impl fmt::Display for Table {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        writeln!(out, "| {} |\n|{}", self.columns.join(" | "), "---|".repeat(self.columns.len()))?;
        self.rows.iter().try_for_each(|row| writeln!(out, "| {} |", row.join(" | ")))?;
        self.notes.iter().try_for_each(|note| writeln!(out, "\n{note}"))
    }
}

/// To `places` decimals. A value that a failed run never reached is a dash.
pub fn fixed(value: f64, places: usize) -> String {
    match value.abs() {
        size if size < 1e4 => format!("{value:.places$}"),
        _ => brief(value),
    }
}

/// To three significant digits.
pub fn brief(value: f64) -> String {
    match value.abs() {
        size if !size.is_finite() => "–".into(),
        0.0 => "0".into(),
        size if (1e-3..1e3).contains(&size) => fixed(value, (2.0 - size.log10().floor()) as usize),
        _ => format!("{value:.2e}"),
    }
}

pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) = values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

/// The mean and the standard deviation.
pub fn spread(values: &[f64]) -> [f64; 2] {
    let centre = mean(values.iter().copied());
    [centre, mean(values.iter().map(|value| (value - centre).powi(2))).sqrt()]
}

/// NaN, which marks a failed run, counts as the largest value.
pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().map(|value| value.min(f64::INFINITY)).collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(f64::NAN)
}

/// The Euclidean distance between two points or fields.
pub fn distance(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}

pub fn length(values: &[f64]) -> f64 {
    values.iter().map(|value| value * value).sum::<f64>().sqrt()
}

/// Two cells: the median, and each seed's own value.
pub fn over_seeds(values: impl Iterator<Item = f64> + Clone) -> [String; 2] {
    [brief(median(values.clone())), values.map(brief).collect::<Vec<_>>().join(", ")]
}
