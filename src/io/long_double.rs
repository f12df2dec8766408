//! NumPy's `longdouble`. A file does not say which machine's it holds, so the bits must.

use super::source::Parsed;

const BIAS: i32 = 16383;

/// Values of 16 bytes, in the format under which all are well formed and the most are of an ordinary size.
pub(super) fn decode(all: &[u128]) -> Parsed<Vec<f64>> {
    let score = |judge: fn(u128) -> Option<bool>| all.iter().map(|&bits| judge(bits).map(usize::from)).sum();
    let [intel, ieee, pairs]: [Option<usize>; 3] = [score(judge_x87), score(judge_quad), score(judge_pair)];
    let decode = match () {
        () if ieee > intel.max(pairs) => quad,
        () if intel > ieee.max(pairs) || all.iter().all(|bits| bits << 1 == 0) => x87,
        () => return Err("holds long doubles of a format that cannot be told; save them as float64".into()),
    };
    Ok(all.iter().copied().map(decode).collect())
}

/// Intel's 80 bits. The bytes above them may hold anything.
pub(super) fn x87(bits: u128) -> f64 {
    value((bits >> 64) as u16, bits as u64)
}

/// IEEE's 128 bits, as on ARM under Linux.
fn quad(bits: u128) -> f64 {
    value((bits >> 112) as u16, (bits >> 49) as u64 | 1 << 63)
}

/// From the sign and exponent, and a significand that includes its leading bit.
fn value(top: u16, significand: u64) -> f64 {
    let magnitude = match i32::from(top & 0x7fff) {
        0 => 0.0,
        _ if significand >> 63 == 0 => f64::NAN,
        exponent => significand as f64 / 2f64.powi(63) * 2f64.powi(exponent - BIAS),
    };
    if top >> 15 == 1 { -magnitude } else { magnitude }
}

/// `None` if `bits` are no number of the format, and otherwise whether they speak for it.
fn judge_x87(bits: u128) -> Option<bool> {
    match (bits >> 64) as u16 & 0x7fff {
        0 => (bits as u64 == 0).then_some(false),
        exponent => (bits as u64 >> 63 == 1).then(|| is_ordinary(exponent)),
    }
}

fn judge_quad(bits: u128) -> Option<bool> {
    match (bits >> 112) as u16 & 0x7fff {
        0 => (bits << 1 == 0).then_some(false),
        exponent => Some(is_ordinary(exponent)),
    }
}

/// PowerPC's sum of a double and its rounding error, which is not read but could pass for IEEE's.
fn judge_pair(bits: u128) -> Option<bool> {
    let (high, low) = (f64::from_bits(bits as u64), f64::from_bits((bits >> 64) as u64));
    let is_error = low.is_normal() && (f64::EPSILON.powi(2)..=f64::EPSILON).contains(&(low / high).abs());
    (low == 0.0 || is_error).then_some(high != 0.0)
}

/// Whether a double has such an exponent too, NaN and infinity included.
fn is_ordinary(exponent: u16) -> bool {
    exponent == 0x7fff || (i32::from(exponent) - BIAS).abs() <= f64::MAX_EXP
}
