//! Ranges, ticks, and numbers as text.

use std::ops::RangeInclusive;

use super::text;
use crate::{Error, Result};

/// Larger values count as infinite, so that no difference of two overflows.
const HUGE: f64 = 1e300;

/// What the user asked of an axis or a colour bar.
#[derive(Clone, Debug, Default)]
pub(super) struct Axis {
    pub label: String,
    pub log: bool,
    pub range: Option<RangeInclusive<f64>>,
}

impl Axis {
    /// The value or its logarithm, if the axis can show it.
    pub fn place(&self, value: f64) -> Option<f64> {
        Some(if self.log { value.log10() } else { value }).filter(|place| place.abs() <= HUGE)
    }

    pub fn check(&self, what: &str) -> Result<()> {
        let Some(range) = &self.range else { return Ok(()) };
        match (self.place(*range.start()), self.place(*range.end())) {
            (Some(low), Some(high)) if low < high => Ok(()),
            _ => {
                let rule = if self.log { "finite, positive" } else { "finite" };
                Err(Error::invalid(what, format!("must be {rule} and increasing, not {range:?}")))
            }
        }
    }

    /// The fixed range, or else that of `values` with `margin` of it added at each end.
    pub fn span(&self, values: impl Iterator<Item = f64>, margin: f64) -> Span {
        match &self.range {
            Some(range) => Span::of([*range.start(), *range.end()].into_iter().filter_map(|end| self.place(end))),
            None => {
                let span = Span::of(values.filter_map(|value| self.place(value)));
                span.with_length(span.length() * (1.0 + 2.0 * margin))
            }
        }
    }
}

/// An interval of places along an axis.
#[derive(Clone, Copy)]
pub(super) struct Span {
    pub low: f64,
    pub high: f64,
}

impl Span {
    /// The least interval that holds the finite `places`, or the point 0 if there are none.
    pub fn of(places: impl Iterator<Item = f64>) -> Self {
        let points = places.filter(|place| place.abs() <= HUGE).map(|place| Self { low: place, high: place });
        let hull = points.reduce(|a, b| Self { low: a.low.min(b.low), high: a.high.max(b.high) });
        hull.unwrap_or(Self { low: 0.0, high: 0.0 })
    }

    pub fn length(self) -> f64 {
        self.high - self.low
    }

    pub fn with_length(self, length: f64) -> Self {
        let growth = (length - self.length()) / 2.0;
        Self { low: self.low - growth, high: self.high + growth }
    }

    fn magnitude(self) -> f64 {
        self.low.abs().max(self.high.abs())
    }

    /// Whether floating point is too coarse to tell places in it apart.
    pub fn is_point(self) -> bool {
        self.length() <= (self.magnitude() * 1e-13).max(1.0 / HUGE)
    }

    /// The same interval, or one around it if it is a point.
    pub fn opened(self) -> Self {
        let length = if self.magnitude() < 1e-290 { 2.0 } else { self.magnitude() * 0.2 };
        if self.is_point() { self.with_length(length) } else { self }
    }

    pub fn share(self, place: f64) -> f64 {
        (place - self.low) / self.length()
    }
}

/// An axis with its range and ticks settled.
pub(super) struct Scale {
    axis: Axis,
    span: Span,
    /// Each tick's share of the length, and its text.
    pub ticks: Vec<(f64, String)>,
    /// The label, with the offset and the factor that were taken out of the ticks.
    pub label: String,
    /// Whether there is such an offset or factor.
    pub reduced: bool,
}

impl Scale {
    /// A scale with about `count` ticks, which is at least 3.
    pub fn new(axis: &Axis, span: Span, count: f64) -> Self {
        let span = span.opened();
        let mut scale = Self { axis: axis.clone(), span, ticks: vec![], label: axis.label.clone(), reduced: false };
        if !axis.log {
            scale.linear_ticks(span, count);
        } else if span.length() < 0.8 {
            scale.linear_ticks(Span::of([span.low, span.high].into_iter().map(|p| 10_f64.powf(p))).opened(), count);
        } else {
            scale.log_ticks(count);
        }
        scale
    }

    /// How far along the axis `value` lies: in [0, 1] if it is in range.
    pub fn share(&self, value: f64) -> Option<f64> {
        self.axis.place(value).map(|place| self.span.share(place).clamp(-1e12, 1e12))
    }

    pub fn widest_tick(&self, size: f64) -> f64 {
        self.ticks.iter().map(|(_, label)| text::width(label, size)).fold(0.0, f64::max)
    }

    fn tick(&mut self, value: f64, label: String) {
        if let Some(share) = self.share(value).filter(|share| (-1e-9..=1.0 + 1e-9).contains(share)) {
            self.ticks.push((share, label));
        }
    }

    fn linear_ticks(&mut self, values: Span, count: f64) {
        let rough = values.length() / count;
        let decade = 10_f64.powf(rough.log10().floor());
        let step = decade * [1.0, 2.0, 5.0].into_iter().find(|k| rough <= 1.5 * k * decade).unwrap_or(10.0);
        let coarse = 10_f64.powf(values.length().log10().ceil() + 1.0);
        let far = values.magnitude() > 1e3 * values.length();
        let offset = if far { (values.low / coarse).round() * coarse } else { 0.0 };
        let rest = Span { low: values.low - offset, high: values.high - offset };
        let exponent = rest.magnitude().log10().floor() as i32;
        let exponent = if (-3..=4).contains(&exponent) { 0 } else { exponent };
        let unit = 10_f64.powi(exponent);
        let decimals = (-(step / unit).log10() - 1e-6).ceil().max(0.0) as usize;
        for k in ((rest.low / step).floor() as i64..=(rest.high / step).ceil() as i64).take(100) {
            let value = k as f64 * step;
            self.tick(value + offset, format!("{:.decimals$}", value / unit).replace('-', "−"));
        }
        self.reduced = far || exponent != 0;
        if self.reduced && self.label.is_empty() {
            self.label = "value".into();
        }
        if far {
            let sign = if offset < 0.0 { '+' } else { '−' };
            let shifted = format!("{} {sign} {}", self.label, number(offset.abs(), 14));
            self.label = if exponent == 0 { shifted } else { format!("({shifted})") };
        }
        if exponent != 0 {
            self.label = format!("{} / {}", self.label, power(exponent));
        }
    }

    fn log_ticks(&mut self, count: f64) {
        let decades = self.span.length();
        let stride = (decades / (count + 1.0)).ceil().max(1.0) as i32;
        let plain = self.span.low > -3.5 && self.span.high < 4.5;
        let multiples: &[f64] = match decades {
            ..1.7 => &[1.0, 2.0, 5.0],
            ..2.2 => &[1.0, 3.0],
            _ => &[1.0],
        };
        for exponent in (self.span.low.floor() as i32..=self.span.high.ceil() as i32).filter(|e| e % stride == 0) {
            for multiple in multiples {
                let value = multiple * 10_f64.powi(exponent);
                self.tick(value, if plain { number(value, 1) } else { scientific(value, 1) });
            }
        }
    }
}

/// `value` to at most `digits` significant digits, as 0.25 or 2.5×10⁻⁷.
pub(super) fn number(value: f64, digits: usize) -> String {
    if value == 0.0 || !value.is_finite() || (1e-3..1e6).contains(&value.abs()) {
        format!("{value:.*e}", digits - 1).parse().unwrap_or(value).to_string().replace('-', "−")
    } else {
        scientific(value, digits)
    }
}

fn scientific(value: f64, digits: usize) -> String {
    let text = format!("{value:.*e}", digits - 1);
    let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, "0"));
    let power = power(exponent.parse().unwrap_or(0));
    match mantissa.trim_end_matches('0').trim_end_matches('.') {
        "1" => power,
        mantissa => format!("{}×{power}", mantissa.replace('-', "−")),
    }
}

fn power(exponent: i32) -> String {
    let raise = |digit: char| digit.to_digit(10).and_then(|d| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(d as usize)).unwrap_or('⁻');
    format!("10{}", exponent.to_string().chars().map(raise).collect::<String>())
}
