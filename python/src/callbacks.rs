//! Python functions as a potential and as a stop rule.

use std::collections::HashMap;

use proxflow::burn::tensor::TensorData;
use proxflow::energy::TIME;
use proxflow::stop::{Losses, Progress};
use proxflow::{CloudBatch, Energy, Error, ParamBatch, Result, StopRule, Tensor};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::convert::{bytes, floats, from_caller};

/// `call(points, dim, params)` returns V and ∇V for one problem. `reads` names the parameters that it wants.
#[derive(FromPyObject)]
pub struct Potential {
    call: Py<PyAny>,
    reads: Vec<String>,
}

impl Energy for Potential {
    fn value(&self, cloud: &CloudBatch, params: &ParamBatch) -> Result<Tensor<1>> {
        let (x, mut values, mut slopes) = (cloud.positions(), Vec::new(), Vec::new());
        let [batch, len, dim] = x.dims();
        let scalars = self.reads.iter().map(|name| numbers(params.scalar(name)?)).collect::<Result<Vec<_>>>()?;
        for (at, points) in numbers(x.clone())?.chunks(len * dim).enumerate() {
            let own: HashMap<_, _> = self.reads.iter().zip(scalars.iter().map(|all| all[at])).collect();
            let call = |py: Python| self.call.call1(py, (bytes(py, &[points])?, dim, own))?.extract(py);
            let found: (PyBackedBytes, PyBackedBytes) = Python::attach(call).map_err(from_caller)?;
            let found = [floats(&found.0), floats(&found.1)];
            let is_finite = |row: &usize| found[1][row * dim..][..dim].iter().all(|x| (x + found[0][*row]).is_finite());
            if let Some(row) = (0..len).find(|row| !is_finite(row)) {
                let place = format!("at x = {:?}", &points[row * dim..][..dim]);
                return Err(Error::NotFinite { what: "the `potential` or its gradient", place });
            }
            values.extend(&found[0]);
            slopes.extend(&found[1]);
        }
        let like = x.clone().inner();
        let tensor = |all: Vec<f64>, width: usize| {
            Tensor::<3>::from_data(TensorData::new(all, [batch, len, width]), (&like.device(), like.dtype()))
        };
        // The first term is zero, and gives autodiff the gradient.
        Ok(cloud.integrate(((x - like.clone()) * tensor(slopes, dim)).sum_dim(2) + tensor(values, 1)))
    }

    fn name(&self) -> String {
        "a potential in Python".into()
    }

    fn reads_time(&self) -> bool {
        self.reads.iter().any(|name| name == TIME)
    }
}

fn numbers(tensor: Tensor<3>) -> Result<Vec<f64>> {
    tensor.inner().try_into_vec_as::<f64>().map_err(|cause| Error::Device(cause.to_string()))
}

/// `call(outer, inner, losses, birth)`. Each table costs a pass over the data, so it is `None` unless `reads` names it.
#[derive(FromPyObject)]
pub struct Rule {
    call: Py<PyAny>,
    reads: Vec<String>,
}

impl StopRule for Rule {
    fn should_stop(&mut self, progress: &Progress) -> Result<bool> {
        let table = |name: &str, find: &dyn Fn() -> Result<Losses>| {
            self.reads.iter().any(|read| read == name).then(|| Ok::<_, Error>(find()?.rows().to_vec())).transpose()
        };
        let (losses, birth) = (table("losses", &|| progress.losses())?, table("birth", &|| progress.birth())?);
        let arguments = (progress.outer, progress.inner, losses, birth);
        Python::attach(|py| self.call.call1(py, arguments)?.is_truthy(py)).map_err(from_caller)
    }
}
