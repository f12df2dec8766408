//! Euler-Maruyama paths, as the reference for flows in many dimensions.

use proxflow::{Cloud, Random, Result};

/// Where the particles of `start` are at `time`, after `steps` of dx = drift·dt + √(2ν)·dW.
///
/// `drift` is given a point and the mean of all of them.
pub fn paths(
    start: &Cloud,
    nu: f64,
    time: f64,
    steps: usize,
    drift: impl Fn(&[f64], &[f64]) -> Vec<f64>,
) -> Result<Cloud> {
    let (mut cloud, mut random, dt) = (start.clone(), Random::new(7), time / steps as f64);
    for _ in 0..steps {
        let mean = cloud.mean();
        let drifted = cloud.points().flat_map(|x| x.iter().zip(drift(x, &mean)).map(|(x, drift)| x + dt * drift));
        let next: Vec<f64> = drifted.map(|x| x + (2.0 * nu * dt).sqrt() * random.normal()).collect();
        cloud = Cloud::new(cloud.dim(), &next)?;
    }
    Ok(cloud)
}

/// Prints the mean and the deviation along each axis, for the flow and for the paths.
pub fn compare(flow: &Cloud, paths: &Cloud) {
    let moments = |cloud: &Cloud, axis: usize| {
        let mean = cloud.mean()[axis];
        let squares: Vec<f64> = cloud.points().map(|x| (x[axis] - mean).powi(2)).collect();
        format!("{mean:7.3} ± {:.3}", cloud.average(&squares).sqrt())
    };
    println!("axis   flow              Langevin");
    (0..flow.dim()).for_each(|axis| println!("x{axis}   {}   {}", moments(flow, axis), moments(paths, axis)));
}
