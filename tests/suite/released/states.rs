//! States, parameters, starts, errors and limits.

use std::path::PathBuf;

use proxflow::check::reference::{self, Barenblatt};
use proxflow::data::starts;
use proxflow::{
    Cloud, CloudBatch, Device, Error, Frame, Gaussian, Mixture, ParamBatch, Params, Problem, ProblemBatch, Random,
    Result, State, Tensor, VectorBatch, device, limits,
};

use super::traits::Own;
use super::{AnyList, AnyString, Data, Shared};

methods! {
    [] Cloud {
        new(usize, &[f32]) -> Result<Self>; new(usize, &[f64]) -> Result<Self>;
        with_weights(Self, &[f32]) -> Result<Self>; with_weights(Self, &[f64]) -> Result<Self>;
        with_density(Self, &[f32]) -> Result<Self>; with_density(Self, &[f64]) -> Result<Self>;
        with_log_density(Self, &[f32]) -> Result<Self>; with_log_density(Self, &[f64]) -> Result<Self>;
        with_mass(Self, f64) -> Result<Self>; scaled(Self, f64) -> Result<Self>;
        without_density(Self) -> Self; with_estimated_density(Self) -> Result<Self>;
        len(&Self) -> usize; dim(&Self) -> usize; positions(&Self) -> &[f64]; weights(&Self) -> &[f64];
        log_density(&Self) -> Option<&[f64]>; mass(&Self) -> f64; mean(&Self) -> Vec<f64>; radius(&Self) -> f64;
    }
    [] CloudBatch {
        positions(&Self) -> Tensor<3>; weights(&Self) -> Tensor<3>; log_density(&Self) -> Result<Tensor<3>>;
        integrate(&Self, Tensor<3>) -> Tensor<1>; mass(&Self) -> Tensor<1>; mean(&Self) -> Tensor<3>;
        radius(&Self) -> Tensor<1>;
    }
    [] VectorBatch { values(&Self) -> Tensor<3>; }
    [] Frame {
        new(usize, f64, Cloud) -> Self; with_tracers(Self, Cloud) -> Self; with_tracers(Self, Option<Cloud>) -> Self;
    }
    [] Gaussian {
        new(&[f64], &[f64]) -> Result<Self>; isotropic(&[f64], f64) -> Result<Self>; standard(usize) -> Result<Self>;
        mean(&Self) -> &[f64]; covariance(&Self) -> Vec<f64>; log_density(&Self, &[f64]) -> f64;
    }
    [] Mixture {
        new(AnyList<(f64, Gaussian)>) -> Result<Self>; fit(&Cloud) -> Result<Self>; from(Gaussian) -> Self;
        padded(Self, usize) -> Result<Self>; components(&Self) -> &[(f64, Gaussian)]; dim(&Self) -> usize;
        log_density(&Self, &[f64]) -> f64;
    }
    [] Params {
        new() -> Self; with(Self, AnyString, f64) -> Self;
        with_matrix(Self, AnyString, usize, &[f32]) -> Self; with_matrix(Self, AnyString, usize, &[f64]) -> Self;
        with_target(Self, &Mixture) -> Self; with_target_samples(Self, &Cloud) -> Result<Self>;
    }
    [] ParamBatch {
        stack(&[Params], &Device) -> Result<Self>; get(&Self, &str) -> Result<Tensor<3>>;
        vector(&Self, &str, usize) -> Result<Tensor<3>>; scalar(&Self, &str) -> Result<Tensor<3>>;
    }
    [P] Problem<P> { new(P, f64) -> Self; with(Self, AnyString, f64) -> Self; with_params(Self, Params) -> Self; }
    [S: State] ProblemBatch<S> {
        stack(&[Problem<S::Plain>], &Device) -> Result<Self>; len(&Self) -> usize; with_state(&Self, S) -> Self;
        select(&Self, &[usize]) -> Result<Self>; concat(&[Self]) -> Result<Self>;
    }
    [] Random {
        new(u64) -> Self; uniform(&mut Self, f64, f64) -> f64; log_uniform(&mut Self, f64, f64) -> f64;
        normal(&mut Self) -> f64; index(&mut Self, usize) -> usize; even_points(&mut Self, usize, usize) -> Vec<f64>;
    }
    [] Barenblatt {
        new(f64, usize, f64) -> Result<Self>; density(&Self, &[f64], f64) -> f64; radius(&Self, f64) -> f64;
        jko_dilation(&Self, f64, f64) -> Result<f64>;
    }
    [] Error { invalid(AnyString, AnyString) -> Self; is_bad_input(&Self) -> bool; }
}

fn points(cloud: &Cloud) -> impl ExactSizeIterator<Item = &[f64]> + Clone {
    cloud.points()
}

fn lookups<'a>(params: &'a Params, name: &str) -> (Option<&'a [f64]>, impl Iterator<Item = &'a str>) {
    (params.get(name), params.names())
}

functions! {
    starts::rectangle(&[f64], &[f64], usize, &mut Random) -> Result<Cloud>;
    starts::triangle([[f64; 2]; 3], usize, &mut Random) -> Result<Cloud>;
    starts::rectangle_or_triangle(f64, usize, &mut Random) -> Result<Cloud>;
    starts::star(usize, f64, f64, usize, &mut Random) -> Result<Cloud>;
    starts::gaussian(&Gaussian, usize, &mut Random) -> Result<Cloud>;
    starts::mixture(&Mixture, usize, &mut Random) -> Result<Cloud>;
    starts::resample(&Cloud, usize, &mut Random) -> Result<Cloud>;
    starts::barenblatt(f64, usize, f64, f64, usize, &mut Random) -> Result<Cloud>;
    starts::barenblatt_with_landmarks(f64, usize, f64, f64, usize, usize, &mut Random) -> Result<Cloud>;
    reference::ornstein_uhlenbeck(&Gaussian, &Gaussian, f64) -> Result<Gaussian>;
    reference::ring_radius(f64, f64) -> Result<f64>;
    device::parse(&str) -> Result<Device, Error>;
    device::parse_list(&str) -> std::result::Result<Vec<Device>, Error>;
}

fields! {
    Frame { step: usize, time: f64, cloud: Cloud, tracers: Option<Cloud> }
    Problem { state: Cloud, params: Params, dt: f64 }
    ProblemBatch<Own> { state: Own, params: ParamBatch, dt: Tensor<3> }
}

implement! {
    [Data + PartialEq] Cloud, Frame, Gaussian, Mixture, Params, Problem, Barenblatt;
    [Data + rand::TryRng<Error = std::convert::Infallible>] Random;
    [Shared + Clone + std::fmt::Debug] CloudBatch, VectorBatch, ParamBatch, ProblemBatch<Own>;
    [Default] Params, ParamBatch;
    [Copy] Barenblatt;
    [State<Plain = Cloud>] CloudBatch;
    [State<Plain = Vec<f64>>] VectorBatch;
    [Shared + std::error::Error] Error;
}

/// A user may build each variant, so none may gain a field.
fn errors(text: fn() -> String, path: fn() -> PathBuf, source: std::io::Error, n: usize, x: f64) -> [Error; 10] {
    [
        Error::Invalid { what: text(), why: text() },
        Error::TooLarge { what: "", found: n, limit: n },
        Error::MissingParameter { name: text(), given: vec![text()] },
        Error::MissingDensity,
        Error::NotFinite { what: "", place: text() },
        Error::Fold { step: n, points: n },
        Error::BlowUp { step: n, before: x, after: x },
        Error::File { path: path(), line: Some(n), cause: text() },
        Error::Write { path: path(), source },
        Error::Device(text()),
    ]
}

#[test]
fn no_limit_is_lower_than_it_was() {
    use limits::{DENSITY_DIMENSION, DEPTH, DIMENSION, FILE_BYTES, PARTICLES, STEPS, VALUES, WIDTH};
    let now: [usize; 7] = [PARTICLES, DIMENSION, DENSITY_DIMENSION, VALUES, STEPS, WIDTH, DEPTH];
    let then = [50_000_000, 1024, 64, 500_000_000, 1_000_000_000, 4096, 64];
    assert!(now.into_iter().zip(then).all(|(now, then)| now >= then));
    const { assert!(FILE_BYTES >= 8_000_000_000_u64) };
}
