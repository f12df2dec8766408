//! A balanced k-d tree whose order of points outlives their positions: moved points need only new boxes.

use std::ops::Range;

/// The most points in a leaf. More make the search cheaper, and give each point more candidates that it does not need.
const LEAF: usize = 16;

/// The lowest and the highest corner.
#[derive(Clone, Copy, Debug)]
pub(super) struct Block<const D: usize>(pub [f64; D], pub [f64; D]);

impl<const D: usize> Block<D> {
    pub fn around(points: impl Iterator<Item = [f64; D]>) -> Self {
        points.fold(Self([f64::INFINITY; D], [f64::NEG_INFINITY; D]), |block, point| block.join(Self(point, point)))
    }

    #[inline(always)]
    fn join(self, other: Self) -> Self {
        let pick = |keep: bool, ours: f64, theirs: f64| if keep { ours } else { theirs };
        Self(
            std::array::from_fn(|a| pick(self.0[a] < other.0[a], self.0[a], other.0[a])),
            std::array::from_fn(|a| pick(self.1[a] > other.1[a], self.1[a], other.1[a])),
        )
    }

    /// The squared distance between the nearest points of two blocks.
    #[inline(always)]
    pub fn gap(&self, other: &Self) -> f64 {
        let larger = |a: f64, b: f64| if a > b { a } else { b };
        (0..D).map(|a| larger(larger(self.0[a] - other.1[a], other.0[a] - self.1[a]), 0.0).powi(2)).sum()
    }

    pub fn centre(&self) -> [f64; D] {
        std::array::from_fn(|a| (self.0[a] + self.1[a]) / 2.0)
    }

    pub fn diagonal(&self) -> f64 {
        (0..D).map(|a| (self.1[a] - self.0[a]).powi(2)).sum::<f64>().sqrt()
    }
}

/// Node 1 is the root, and node k has the children 2k and 2k + 1.
pub(super) struct Tree<const D: usize> {
    /// The index in the cloud of each of `points`.
    pub order: Vec<u32>,
    pub points: Vec<[f64; D]>,
    blocks: Vec<Block<D>>,
}

impl<const D: usize> Tree<D> {
    pub fn new(positions: &[[f64; D]]) -> Self {
        let mut items: Vec<_> = positions.iter().copied().zip(0..).collect();
        let (len, leaves) = (items.len(), leaves(items.len()));
        sort(&mut items, 0..leaves, &|leaf| leaf * len / leaves);
        Self::with_order(positions, items.into_iter().map(|(_, index)| index).collect())
    }

    /// The tree of another's `order`. It is right for any positions, and quick while neighbours stay neighbours.
    pub fn with_order(positions: &[[f64; D]], order: Vec<u32>) -> Self {
        let points: Vec<_> = order.iter().map(|&index| positions[index as usize]).collect();
        let blocks = vec![Block([0.0; D], [0.0; D]); 2 * leaves(points.len())];
        let mut tree = Self { order, points, blocks };
        for node in (1..tree.blocks.len()).rev() {
            tree.blocks[node] = match node.checked_sub(tree.leaves()) {
                Some(leaf) => Block::around(tree.points[tree.leaf(leaf)].iter().copied()),
                None => tree.blocks[2 * node].join(tree.blocks[2 * node + 1]),
            };
        }
        tree
    }

    pub fn leaves(&self) -> usize {
        self.blocks.len() / 2
    }

    /// The places of a leaf's points.
    #[inline(always)]
    pub fn leaf(&self, leaf: usize) -> Range<usize> {
        let shift = self.leaves().ilog2();
        (leaf * self.points.len()) >> shift..((leaf + 1) * self.points.len()) >> shift
    }

    pub fn leaf_block(&self, leaf: usize) -> Block<D> {
        self.blocks[self.leaves() + leaf]
    }

    pub fn extent(&self) -> Block<D> {
        self.blocks[1]
    }

    /// For each node, the largest of its points' `values`.
    pub fn maxima(&self, values: &[f64]) -> Vec<f64> {
        let mut maxima = vec![0.0; self.blocks.len()];
        for node in (1..maxima.len()).rev() {
            maxima[node] = match node.checked_sub(self.leaves()) {
                Some(leaf) => values[self.leaf(leaf)].iter().copied().fold(0.0, f64::max),
                None => maxima[2 * node].max(maxima[2 * node + 1]),
            };
        }
        maxima
    }

    /// Visits the places of each leaf that is within `reach`(node) of `block`, as are all the nodes above it.
    #[inline(always)]
    pub fn near(&self, block: &Block<D>, reach: impl Fn(usize) -> f64, mut visit: impl FnMut(Range<usize>)) {
        let mut node = 1usize;
        loop {
            if self.blocks[node].gap(block) <= reach(node).powi(2) {
                match node.checked_sub(self.leaves()) {
                    Some(leaf) => visit(self.leaf(leaf)),
                    None => {
                        node *= 2;
                        continue;
                    }
                }
            }
            // Up past every right child, then over to the right.
            node >>= node.trailing_ones();
            if node == 0 {
                return;
            }
            node += 1;
        }
    }
}

fn leaves(len: usize) -> usize {
    len.div_ceil(LEAF).next_power_of_two()
}

/// Halves `items`, which fill `leaves`, across their widest axis, and so on down.
fn sort<const D: usize>(items: &mut [([f64; D], u32)], leaves: Range<usize>, start: &(impl Fn(usize) -> usize + Sync)) {
    if leaves.len() < 2 {
        return;
    }
    let Block(low, high) = Block::around(items.iter().map(|item| item.0));
    let axis = (1..D).fold(0, |best, a| if high[a] - low[a] > high[best] - low[best] { a } else { best });
    let middle = leaves.start.midpoint(leaves.end);
    let (cut, is_large) = (start(middle) - start(leaves.start), items.len() >= 4096);
    items.select_nth_unstable_by(cut, |a, b| a.0[axis].total_cmp(&b.0[axis]));
    let (left, right) = items.split_at_mut(cut);
    let (mut left, mut right) = (|| sort(left, leaves.start..middle, start), || sort(right, middle..leaves.end, start));
    if is_large {
        rayon::join(left, right);
    } else {
        left();
        right();
    }
}
