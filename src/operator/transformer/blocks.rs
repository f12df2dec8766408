//! The transformer's layers. Tokens are `[B, width, N]`.

use burn::tensor::Tensor;
use burn::tensor::activation::softmax;

use crate::Random;
use crate::operator::layers::{Dense, Jet, Weights, product, sum};

/// Multi-head attention to a weighted set of tokens.
#[derive(Clone, Debug)]
pub(super) struct Attention {
    heads: usize,
    query: Dense,
    key: Dense,
    value: Dense,
    output: Dense,
}

/// What is attended to. It is made once, and read by any number of queries.
pub(super) struct Memory {
    /// `[B, heads, width / heads, M]`, both.
    keys: Tensor<4>,
    values: Tensor<4>,
    /// `[B, 1, 1, M]`.
    log_masses: Tensor<4>,
}

impl Memory {
    /// The scores that one query takes, over the batch and the heads.
    pub fn scores(&self) -> usize {
        let [batch, heads, _, len] = self.keys.dims();
        batch * heads * len
    }
}

impl Attention {
    pub fn new(width: usize, heads: usize, weights: &mut Weights, random: &mut Random) -> Self {
        let [query, key, value, output] = [1.0, 1.0, 1.0, 0.5].map(|gain| weights.dense(width, width, gain, random));
        Self { heads, query, key, value, output }
    }

    pub fn memory(&self, weights: &Weights, tokens: Tensor<3>, log_masses: &Tensor<3>) -> Memory {
        let root = ((tokens.dims()[1] / self.heads) as f64).sqrt();
        let tokens = normalised(tokens);
        Memory {
            keys: self.by_head(self.key.apply(weights, tokens.clone()) / root),
            values: self.by_head(self.value.apply(weights, tokens)),
            log_masses: log_masses.clone().unsqueeze_dim(1),
        }
    }

    /// `tokens` plus what they read: Σⱼ wⱼ exp(q·kⱼ) vⱼ / Σⱼ wⱼ exp(q·kⱼ) for each head.
    pub fn read(&self, weights: &Weights, memory: &Memory, tokens: Tensor<3>) -> Tensor<3> {
        let queries = self.by_head(self.query.apply(weights, normalised(tokens.clone())));
        let scores = product(queries.swap_dims(2, 3), memory.keys.clone());
        let mean = |shares: Tensor<4>| product(memory.values.clone(), shares.swap_dims(2, 3));
        let shares = |scores: Tensor<4>| softmax(scores + memory.log_masses.clone(), 3);
        let found = if scores.is_tracked() {
            // Autodiff's softmax takes each exponential twice. This has the same value and gradient, from the fused one.
            let fixed = scores.clone().inner();
            let shares = shares(fixed.clone()) * (scores - fixed + 1.0);
            mean(shares.clone()) / shares.sum_dim(3).swap_dims(2, 3)
        } else {
            mean(shares(scores))
        };
        self.output.apply(weights, found.reshape(tokens.dims())) + tokens
    }

    /// The same with the tangents.
    pub fn carry(&self, weights: &Weights, memory: &Memory, tokens: Jet) -> Jet {
        let scale = inverse_size(tokens[0].clone());
        let unit = tokens[0].clone() * scale.clone();
        let across = |tangent: &Tensor<3>| {
            (tangent.clone() - unit.clone() * (unit.clone() * tangent.clone()).mean_dim(1)) * scale.clone()
        };
        let queries =
            self.query.carry(weights, [unit.clone()].into_iter().chain(tokens[1..].iter().map(across)).collect());
        let scores = |queries: &Tensor<3>| product(self.by_head(queries.clone()).swap_dims(2, 3), memory.keys.clone());
        let shares = softmax(scores(&queries[0]) + memory.log_masses.clone(), 3);
        let shifts = queries[1..].iter().map(|tangent| {
            let rises = scores(tangent) * shares.clone();
            rises.clone() - shares.clone() * rises.sum_dim(3)
        });
        let mean = |shares: Tensor<4>| product(memory.values.clone(), shares.swap_dims(2, 3)).reshape(unit.dims());
        sum(&self.output.carry(weights, [shares.clone()].into_iter().chain(shifts).map(mean).collect()), &tokens)
    }

    fn by_head(&self, tokens: Tensor<3>) -> Tensor<4> {
        let [batch, width, len] = tokens.dims();
        tokens.reshape([batch, self.heads, width / self.heads, len])
    }
}

/// Each token divided by its root mean square.
pub(super) fn normalised(tokens: Tensor<3>) -> Tensor<3> {
    tokens.clone() * inverse_size(tokens)
}

/// One over each token's root mean square, kept finite for a token of zeros.
fn inverse_size(tokens: Tensor<3>) -> Tensor<3> {
    ((tokens.clone() * tokens).mean_dim(1) + 1e-5).sqrt().recip()
}
