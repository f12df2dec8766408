//! Which of several sets of particles of one density follows it most closely.

use rayon::prelude::*;

/// The set whose blurred histogram is nearest in L¹ to the mean of them all, which stands in for the density's.
///
/// There must be a set, and all must have one size.
pub(super) fn evenest(mut sets: Vec<Vec<f64>>, dim: usize) -> Vec<f64> {
    if sets.len() < 3 {
        return sets.swap_remove(0);
    }
    let side = (((sets[0].len() / dim) as f64).powf(1.0 / dim as f64) as usize).max(2);
    let extent = |axis: usize| {
        let along = sets.iter().flat_map(|set| set.iter().skip(axis).step_by(dim));
        along.fold([1.0_f64, 0.0], |[low, high], &x| [low.min(x), high.max(x)])
    };
    let ends: Vec<_> = (0..dim).map(extent).collect();
    let histograms: Vec<_> = sets.par_iter().map(|set| blurred(set, &ends, side)).collect();
    let mean = |node: usize| histograms.iter().map(|each| each[node]).sum::<f64>() / sets.len() as f64;
    let mean: Vec<_> = (0..histograms[0].len()).map(mean).collect();
    let distance = |each: &Vec<f64>| each.iter().zip(&mean).map(|(a, b)| (a - b).abs()).sum::<f64>();
    let nearest = histograms.iter().map(distance).enumerate().min_by(|a, b| a.1.total_cmp(&b.1));
    sets.swap_remove(nearest.map_or(0, |(index, _)| index))
}

/// The points' counts on `side` nodes along each axis, spread over about the distance between two nodes.
fn blurred(points: &[f64], ends: &[[f64; 2]], side: usize) -> Vec<f64> {
    let mut counts = vec![0.0; side.pow(ends.len() as u32)];
    for point in points.chunks_exact(ends.len()) {
        let mut places = [0.0; 3];
        for ((place, x), [low, high]) in places.iter_mut().zip(point).zip(ends) {
            *place = (x - low) / (high - low).max(f64::MIN_POSITIVE) * (side - 1) as f64;
        }
        for corner in 0..1_usize << ends.len() {
            let (node, share) =
                places[..ends.len()].iter().enumerate().fold((0, 1.0), |(node, share), (axis, &place)| {
                    let near = (place as usize).min(side - 2) + ((corner >> axis) & 1);
                    (node * side + near, share * (1.0 - (place - near as f64).abs()))
                });
            counts[node] += share;
        }
    }
    // Four means of neighbours are a binomial filter. It shifts every histogram alike.
    for stride in (0..ends.len()).flat_map(|axis| [side.pow(axis as u32); 4]) {
        for block in counts.chunks_exact_mut(stride * side) {
            (stride..block.len()).for_each(|at| block[at - stride] = (block[at - stride] + block[at]) / 2.0);
        }
    }
    counts
}
