//! NumPy's array format. A header is believed only once the file's length agrees with it.
//!
//! The `npyz` and `ndarray-npy` crates do not decode long doubles, and the last step of a trajectory must be read
//! without the others.

use std::io::{self, Read, Write};

use super::array::Array;
use super::long_double;
use super::request::Keep;
use super::source::Parsed;
use super::text::quoted;
use crate::limits;

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";

/// An array whose header has been read, and whose values come next.
pub(super) struct Npy<R> {
    input: R,
    pub shape: Vec<usize>,
    fortran_order: bool,
    big_endian: bool,
    /// Bytes in one value.
    size: usize,
    /// From little-endian bytes, padded with zeros. Long doubles of 16 bytes can only be told all together.
    decode: Option<fn(u128) -> f64>,
}

impl<R: Read> Npy<R> {
    /// Reads the header of an array of `len` bytes in all.
    pub fn open(mut input: R, len: u64) -> Parsed<Self> {
        let mut read = |count: usize| {
            let mut bytes = vec![0; count];
            input.read_exact(&mut bytes).map(|()| bytes).map_err(|_| "is truncated in its .npy header")
        };
        let field = match read(8)?.strip_prefix(MAGIC) {
            Some([1, _]) => 2,
            Some([2 | 3, _]) => 4,
            _ => return Err("is not an .npy array of version 1, 2 or 3".into()),
        };
        let length = read(field)?.iter().rev().fold(0, |sum, &byte| sum << 8 | usize::from(byte));
        if length > 1 << 16 {
            return Err(format!("claims an .npy header of {length} bytes").into());
        }
        let header = String::from_utf8_lossy(&read(length)?).replace('"', "'").replace(char::is_whitespace, "");
        if header.contains("'descr':[") {
            return Err("holds records; save a plain array, with a row for each point".into());
        }
        let (kind, fortran_order, shape) = parse(&header).ok_or("has a damaged .npy header")?;
        let (size, decode) = decoder(kind.trim_start_matches(['<', '>', '|', '=']))
            .ok_or_else(|| format!("holds values of type {}, not real numbers", quoted(kind)))?;
        if shape.contains(&0) {
            return Err(format!("is empty: its shape is {shape:?}").into());
        }
        let needed = shape.iter().fold(size as u128, |bytes, &extent| bytes.saturating_mul(extent as u128));
        let found = u128::from(len.saturating_sub((8 + field + length) as u64));
        if found != needed {
            let fault = if found < needed { "is truncated" } else { "holds more than one array, or is damaged" };
            return Err(format!("{fault}: the shape {shape:?} needs {needed} bytes, and {found} follow").into());
        }
        Ok(Self { input, shape, fortran_order, big_endian: kind.starts_with('>'), size, decode })
    }

    pub fn whole(self) -> Parsed<Array> {
        Ok(Array { shape: self.shape.clone(), values: self.values(Keep::All)? })
    }

    /// The values in C order, at those indices of the first axis that `keep` names.
    pub fn values(self, keep: Keep) -> Parsed<Vec<f64>> {
        match self.decode {
            Some(decode) => self.gather(keep, decode),
            None => long_double::decode(&self.gather(keep, std::convert::identity)?),
        }
    }

    fn gather<T: Clone + Default>(mut self, keep: Keep, decode: fn(u128) -> T) -> Parsed<Vec<T>> {
        let total: usize = self.shape.iter().product();
        let (count, row) = (self.shape.first().copied().unwrap_or(1), self.shape.iter().skip(1).product::<usize>());
        let rows = count.checked_sub(1).and_then(|last| keep.slot(last, count)).map_or(0, |slot| slot + 1);
        let kept = limits::count("the number of values", rows * row, limits::VALUES)?;
        let (mut values, mut block) = (vec![T::default(); kept], vec![0; self.size << 12]);
        for start in (0..total).step_by(1 << 12) {
            let block = &mut block[..(total - start).min(1 << 12) * self.size];
            self.input.read_exact(block).map_err(|cause| format!("is truncated or damaged: {cause}"))?;
            for (bytes, stored) in block.chunks_exact_mut(self.size).zip(start..) {
                let reverse = |(at, rest), extent| (at * extent + rest % extent, rest / extent);
                let at = if self.fortran_order { self.shape.iter().fold((0, stored), reverse).0 } else { stored };
                if self.big_endian {
                    bytes.reverse();
                }
                let mut padded = [0; 16];
                padded[..self.size].copy_from_slice(bytes);
                if let Some(slot) = keep.slot(at / row, count) {
                    values[slot * row + at % row] = decode(u128::from_le_bytes(padded));
                }
            }
        }
        // An archive compares its checksum when the end is read.
        self.input.read(&mut [0]).map_err(|cause| format!("is damaged: {cause}"))?;
        Ok(values)
    }
}

/// The type, the memory order and the shape, from a header with no blanks.
fn parse(header: &str) -> Option<(&str, bool, Vec<usize>)> {
    let between = |start: &str, end: &[char]| Some(header.split_once(start)?.1.split_once(end)?.0);
    let fortran_order = between("'fortran_order':", &[',', '}'])?.to_lowercase().parse().ok()?;
    let extents = between("'shape':(", &[')'])?.split_terminator(',');
    let shape = extents.map(|extent| extent.trim_end_matches('L').parse().ok()).collect::<Option<_>>()?;
    Some((between("'descr':'", &['\''])?, fortran_order, shape))
}

type Decoder = (usize, Option<fn(u128) -> f64>);

fn decoder(kind: &str) -> Option<Decoder> {
    let decode: fn(u128) -> f64 = match kind {
        "b1" | "u1" | "u2" | "u4" | "u8" => |bits| bits as u64 as f64,
        "i1" => |bits| f64::from(bits as i8),
        "i2" => |bits| f64::from(bits as i16),
        "i4" => |bits| f64::from(bits as i32),
        "i8" => |bits| bits as i64 as f64,
        "f2" => |bits| half::f16::from_bits(bits as u16).to_f64(),
        "f4" => |bits| f64::from(f32::from_bits(bits as u32)),
        "f8" => |bits| f64::from_bits(bits as u64),
        "f12" => long_double::x87,
        "f16" => return Some((16, None)),
        _ => return None,
    };
    Some((kind[1..].parse().ok()?, Some(decode)))
}

/// Writes the header of a C-ordered array, whose type is `kind` in NumPy's notation.
pub(super) fn write_header(out: &mut dyn Write, kind: &str, shape: &[usize]) -> io::Result<()> {
    let extents: String = shape.iter().map(|extent| format!("{extent},")).collect();
    let header = format!("{{'descr': '{kind}', 'fortran_order': False, 'shape': ({extents})}}");
    let length = (header.len() + 11).next_multiple_of(64) - 10;
    out.write_all(&[MAGIC, &[1, 0], &(length as u16).to_le_bytes()].concat())?;
    writeln!(out, "{header:<0$}", length - 1)
}

pub(super) fn write_values(out: &mut dyn Write, values: impl IntoIterator<Item = f64>) -> io::Result<()> {
    values.into_iter().try_for_each(|value| out.write_all(&value.to_le_bytes()))
}
