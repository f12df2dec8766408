//! A user's energy that gives the wrong shape or precision.

use proxflow::burn::tensor::DType;
use proxflow::energy::{Closure, Entropy, Internal, Kl, Potential};
use proxflow::{Cloud, CloudBatch, Energy, Jko, MapSolver, ParamBatch, Problem, Tensor, evolve};

fn refusal(energy: impl Energy) -> String {
    let cloud = Cloud::new(2, &[0.0, 0.0, 1.0, 0.0, 0.0, 1.0, 2.0, 3.0, 1.0, 1.0]).unwrap().with_density(&[1.0; 5]);
    let error = evolve(&Jko::new(energy), &MapSolver::new(), &Problem::new(cloud.unwrap(), 0.1), 1).unwrap_err();
    assert!(error.is_bad_input());
    error.to_string()
}

#[test]
fn the_error_names_the_energy_and_both_shapes() {
    let own =
        |value: fn(&CloudBatch) -> Tensor<1>| Closure::new("own", move |c: &CloudBatch, _: &ParamBatch| Ok(value(c)));
    let each = |cloud: &CloudBatch| cloud.positions().flatten(0, 2);
    let cases = [
        (refusal(own(each)), "own must give one value for each problem, [1] in F64, not [10] in F64"),
        (
            refusal(own(|cloud| cloud.mass().cast(DType::F32))),
            "own must give one value for each problem, [1] in F64, not [1] in F32",
        ),
        (
            refusal(own(|cloud| cloud.integrate(cloud.positions().swap_dims(1, 2)))),
            "own integrates [1, 2, 5] in F64, not [1, 5, 1]",
        ),
        (refusal(own(each).times(2.0).plus(Entropy)), "2 (own) + entropy adds [10] in F64 to [1] in F64"),
        (refusal(Potential::new("v", |x, _| Ok(x.narrow(1, 0, 3)))), "potential v integrates [1, 3, 2]"),
        (refusal(Potential::new("v", |x, _| Ok(x.sum_dim(2).swap_dims(1, 2)))), "potential v integrates [1, 1, 5]"),
        (
            refusal(Potential::new("v", |x, _| Ok(x.sum_dim(2).cast(DType::F32)))),
            "[1, 5, 1] in F32, not [1, 5, 1] in F64",
        ),
        (refusal(Internal::new("u", |rho, _| Ok(rho.sum_dim(1)))), "internal u gives [1, 1, 1] in F64, not [1, 5, 1]"),
        (refusal(Kl::new("pi", |x, _| Ok(x))), "KL to pi gives [1, 5, 2] in F64, not [1, 5, 1]"),
    ];
    for (message, cause) in cases {
        assert!(message.contains(cause), "{message}");
    }
}
