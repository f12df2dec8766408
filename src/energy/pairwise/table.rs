//! A kernel as cubics in u = r²/unit², each found from the leading bits of u.
//!
//! A piece takes K at its left end, and K′ at both ends and in the middle. Differences of K would lose the slope to
//! rounding wherever K is nearly flat. The force is the exact derivative of each piece.

use std::hash::{DefaultHasher, Hash, Hasher};

use super::smoothing::Core;

/// The bits of u that pick a piece within an octave. One more divides the error by 8, and doubles what the processor's
/// cache must hold. With 6, the force of a power law is right to about 10⁻⁶.
const BITS: u32 = 6;
const PIECES: usize = 1 << BITS;
/// The bits of u that lie within a piece.
pub(super) const SHIFT: u32 = 52 - BITS;
/// The left end of the last piece below 1. That piece comes first, and serves all the way down to 0.
pub(super) const FIRST: f64 = 1.0 - 0.5 / PIECES as f64;
/// Where a piece's slope is checked, which is where it errs most.
const CHECK: f64 = 0.21;
/// An error is judged against the forces of this many octaves further in too, or a tail that dies fast would fail.
const MEMORY: usize = 3;

/// The distances that a table covers: u from 1 to 2^`octaves`.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub unit: f64,
    pub octaves: usize,
    /// Whether the unit is a resolution. If not, pairs below it count as coincident.
    pub smoothed: bool,
}

impl Layout {
    /// Where [`Table::new`] reads the kernel.
    pub fn distances(self) -> impl Iterator<Item = f64> {
        let within = |piece: usize| [0.0, CHECK, 0.5].map(|share| left(piece) + share * width(piece));
        let nodes = (0..self.octaves * PIECES).flat_map(within).chain([left(self.octaves * PIECES)]);
        nodes.map(move |u| self.unit * u.sqrt()).chain(Core::distances(self.unit))
    }
}

/// The largest force in an octave, and the largest errors of the force and the value.
#[derive(Clone, Copy, Default)]
struct Octave {
    force: f64,
    slip: f64,
    jump: f64,
}

pub(super) struct Table {
    /// The coefficients of the powers of u less the piece's left end.
    pub pieces: Vec<[f64; 4]>,
    /// u/r².
    pub scale: f64,
    /// The largest u. Larger ones are read as this.
    pub last: f64,
    pub layout: Layout,
    /// A hash of the contents. What is derived from a table outlives a change of parameters that K does not read.
    pub id: u64,
    octaves: Vec<Octave>,
}

impl Table {
    /// From K and K′ at the layout's distances.
    pub fn new(layout: Layout, dim: usize, values: &[f64], derivatives: &[f64]) -> Self {
        let (count, unit) = (layout.octaves * PIECES, layout.unit);
        let (mut pieces, mut octaves) = (vec![[0.0; 4]; count + 1], vec![Octave::default(); layout.octaves]);
        if layout.smoothed {
            let core = Core::balanced(unit, dim, &values[3 * count + 1..], &derivatives[3 * count + 1..]);
            let ((value, slope), [_, _, c, d, _]) = (core.at(FIRST * unit * unit), core.coefficients);
            pieces[0] = [value, slope * unit * unit, c + 3.0 * d * (FIRST - 1.0), d];
        }
        for (at, piece) in pieces[1..].iter_mut().enumerate() {
            let (start, width) = (left(at), width(at));
            let slope =
                |node: usize, share: f64| derivatives[3 * at + node] * unit / (start + share * width).sqrt() / 2.0;
            let (first, middle, last) = (slope(0, 0.0), slope(2, 0.5), slope(3, 1.0));
            let bend = (4.0 * middle - 3.0 * first - last) / (2.0 * width);
            let cubic = [values[3 * at], first, bend, (first - 2.0 * middle + last) / (1.5 * width * width)];
            let slip = (evaluate(&cubic, CHECK * width).1 - slope(1, CHECK)).abs() * 2.0 * start.sqrt() / unit;
            let jump = (evaluate(&cubic, width).0 - values[3 * at + 3]).abs() - 8.0 * f64::EPSILON * cubic[0].abs();
            let octave = &mut octaves[at / PIECES];
            // A mesh reads a little beyond the cloud, so a piece that is not finite stays zero.
            if (slip + jump).is_finite() {
                *piece = cubic;
                octave.force = octave.force.max(derivatives[3 * at].abs());
                (octave.slip, octave.jump) = (octave.slip.max(slip), octave.jump.max(jump));
            } else {
                octave.slip = f64::INFINITY;
            }
        }
        let mut hasher = DefaultHasher::new();
        let folded = |piece: &[f64; 4]| piece.iter().fold(0u64, |sum, c| sum.rotate_left(17).wrapping_add(c.to_bits()));
        (unit.to_bits(), pieces.iter().map(folded).collect::<Vec<_>>()).hash(&mut hasher);
        Self { pieces, scale: unit.powi(-2), last: left(count).next_down(), layout, id: hasher.finish(), octaves }
    }

    /// The distances around `span` between which the force errs by less than `tolerance`, as a share of the forces
    /// nearby or out to the cloud's `radius`. The lower one is zero for a smoothed kernel that is right throughout.
    pub fn trusted(&self, span: f64, radius: f64, tolerance: f64) -> Option<[f64; 2]> {
        let octave = |r: f64| (r * r * self.scale).log2() as usize;
        let distance = |octave: usize| self.layout.unit * (octave as f64 / 2.0).exp2();
        let (top, typical) = (octave(span), octave(radius).min(self.octaves.len() - 1));
        let largest = |octaves: &[Octave]| octaves.iter().fold(0.0, |most, octave| octave.force.max(most));
        let passes = |at: usize, outer: f64| {
            let allowed = tolerance * outer.max(largest(&self.octaves[at.saturating_sub(MEMORY)..=at]));
            let Octave { slip, jump, .. } = self.octaves[at];
            slip <= allowed + f64::MIN_POSITIVE && jump * PIECES as f64 <= allowed * distance(at).max(radius) + 1e-300
        };
        let high = (top..self.octaves.len()).take_while(|&at| passes(at, 0.0)).last()?;
        let (mut low, mut outer) = (top, 0.0f64);
        while low > 0 {
            outer = if low <= typical { outer.max(self.octaves[low].force) } else { 0.0 };
            if !passes(low - 1, outer) {
                break;
            }
            low -= 1;
        }
        let whole = self.layout.smoothed && low == 0 && self.pieces[0].iter().all(|c| c.is_finite());
        Some([if whole { 0.0 } else { distance(low) }, distance(high + 1)])
    }

    /// K and dK/d(r²) at r² = `square`. At zero, they are the limits from above.
    pub fn at(&self, square: f64) -> (f64, f64) {
        let u = (square * self.scale).min(self.last).max(if self.layout.smoothed { 0.0 } else { 1.0 });
        let bits = u.max(FIRST).to_bits() >> SHIFT;
        let (value, slope) = evaluate(self.piece(bits), u - f64::from_bits(bits << SHIFT));
        (value, slope * self.scale)
    }

    /// K′(r).
    pub fn force(&self, r: f64) -> f64 {
        2.0 * r * self.at(r * r).1
    }

    /// The piece for the leading `bits` of u.
    #[inline(always)]
    pub fn piece(&self, bits: u64) -> &[f64; 4] {
        &self.pieces[(bits.wrapping_sub(FIRST.to_bits() >> SHIFT) as usize).min(self.pieces.len() - 1)]
    }
}

fn left(piece: usize) -> f64 {
    f64::from_bits(1f64.to_bits() + ((piece as u64) << SHIFT))
}

fn width(piece: usize) -> f64 {
    left(piece + 1) - left(piece)
}

fn evaluate([a, b, c, d]: &[f64; 4], t: f64) -> (f64, f64) {
    (a + t * (b + t * (c + t * d)), b + t * (2.0 * c + t * 3.0 * d))
}
