//! Training the network with Adam, on crops of simulated and recorded traces.
//!
//! Every random draw has a fixed index, and the gradients of a step are added in a fixed order, so the weights do not
//! depend on the number of threads.

use std::f64::consts::PI;

use rayon::prelude::*;

use super::examples::{Example, GroundTruth};
use super::loss::Loss;
use super::network::{Activations, CONTEXT, Network, SAMPLES_BEFORE};
use crate::neuro::random::Stream;

const CROPS_PER_STEP: usize = 12;
const CROP_SAMPLES: usize = 448;
/// New examples are made this often, so that memory does not grow with the steps and no example is learnt by heart.
const STEPS_PER_ROUND: usize = 500;
const CROPS_PER_EXAMPLE: usize = 15;
const LEARNING_RATE: f64 = 0.004;
const WARM_UP_STEPS: usize = 50;
const WEIGHT_DECAY: f32 = 0.05;
const MAX_GRADIENT_NORM: f32 = 1.0;
/// Adam's β₁ and β₂: the decay per step of the running means of the gradient and of its square.
const BETAS: [f32; 2] = [0.9, 0.99];

/// The trained network, and the loss at each step. Without `recorded` neurons it learns from simulations alone.
pub fn train(recorded: &[GroundTruth], steps: usize, stream: Stream, progress: impl Fn(f64)) -> (Network, Vec<f64>) {
    let (mut network, mut adam, loss) = (Network::random(stream.child(0)), Adam::new(), Loss::new());
    let mut activations: Vec<Activations> = (0..CROPS_PER_STEP).map(|_| Activations::default()).collect();
    let (mut examples, mut losses) = (Vec::new(), Vec::with_capacity(steps));
    for step in 0..steps {
        if step % STEPS_PER_ROUND == 0 {
            let count = (STEPS_PER_ROUND.min(steps - step) * CROPS_PER_STEP).div_ceil(CROPS_PER_EXAMPLE) as u64;
            let draws = stream.child(1).child(step as u64);
            examples = (0..count).into_par_iter().map(|at| Example::draw(recorded, &loss, draws.child(at))).collect();
        }
        let draws = stream.child(2).child(step as u64);
        let of_crop = |(crop, activations): (usize, &mut Activations)| {
            let draws = draws.child(crop as u64);
            let example: &Example = &examples[draws.below(0, examples.len())];
            let first = draws.below(1, example.counts.len().saturating_sub(CROP_SAMPLES) + 1);
            gradient(&network, example, first, &loss, activations)
        };
        let crops: Vec<(f64, Network)> = activations.par_iter_mut().enumerate().map(of_crop).collect();

        let mut mean = Network::zero();
        for (_, own) in &crops {
            let pairs = mean.weights_mut().iter_mut().zip(own.weights());
            pairs.for_each(|(mean, own)| *mean += own / CROPS_PER_STEP as f32);
        }
        let warmed = ((step + 1) as f64 / WARM_UP_STEPS as f64).min(1.0);
        let cooled = (1.0 + libm::cos(PI * step as f64 / steps as f64)) / 2.0;
        adam.update(&mut network, &mean, (LEARNING_RATE * warmed * cooled) as f32);
        losses.push(crops.iter().map(|(loss, _)| loss).sum::<f64>() / CROPS_PER_STEP as f64);
        progress((step + 1) as f64 / steps as f64);
    }
    (network, losses)
}

/// The loss on the crop of an example that starts at the sample `first`, and its gradient.
fn gradient(
    network: &Network,
    example: &Example,
    first: usize,
    loss: &Loss,
    activations: &mut Activations,
) -> (f64, Network) {
    let Example { input, counts, .. } = example;
    let excerpt = input.excerpt(&(0..counts.len()), first as isize - SAMPLES_BEFORE as isize, CROP_SAMPLES + CONTEXT);
    let length = CROP_SAMPLES.min(counts.len());
    let outputs = network.forward(&excerpt[..length + CONTEXT], &input.whole, activations);
    let (value, at_output) = loss.of(outputs, example, first);
    (value, network.backward(&at_output, &input.whole, activations))
}

/// Adam with decoupled weight decay (Loshchilov and Hutter 2019).
struct Adam {
    means: Vec<[f32; 2]>,
    /// β₁ and β₂ to the power of the number of steps, for Adam's bias correction.
    beta_powers: [f32; 2],
}

impl Adam {
    fn new() -> Self {
        Self { means: vec![[0.0; 2]; Network::WEIGHTS], beta_powers: [1.0; 2] }
    }

    fn update(&mut self, network: &mut Network, gradient: &Network, rate: f32) {
        let norm = gradient.weights().iter().map(|slope| slope * slope).sum::<f32>().sqrt();
        if !norm.is_finite() {
            return;
        }
        let clipped = MAX_GRADIENT_NORM / norm.max(MAX_GRADIENT_NORM);
        self.beta_powers =
            [0, 1].map(|at| if self.beta_powers[at] < 1e-9 { 0.0 } else { self.beta_powers[at] * BETAS[at] });
        for ((weight, slope), [mean, square]) in
            network.weights_mut().iter_mut().zip(gradient.weights()).zip(&mut self.means)
        {
            let slope = slope * clipped;
            *mean = BETAS[0] * *mean + (1.0 - BETAS[0]) * slope;
            *square = BETAS[1] * *square + (1.0 - BETAS[1]) * slope * slope;
            let change = *mean / (1.0 - self.beta_powers[0]) / ((*square / (1.0 - self.beta_powers[1])).sqrt() + 1e-8);
            *weight -= rate * (change + WEIGHT_DECAY * *weight);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_gradient_of_every_matrix_matches_finite_differences() {
        let (loss, activations) = (Loss::new(), &mut Activations::default());
        // A few steps of training move the biases off 0, so that their paths through the network are tested too.
        let (network, _) = train(&[], 5, Stream(1), |_| ());
        let draw = |seed| Example::draw(&[], &loss, Stream(seed));
        let example = (0..).map(draw).find(|example| example.counts[..CROP_SAMPLES].iter().sum::<f32>() > 5.0).unwrap();
        let (_, exact) = gradient(&network, &example, 0, &loss, activations);
        for (matrix, slopes) in exact.weights().chunks(256).enumerate() {
            // Along the gradient itself and along one at random with the same signs, no term cancels another.
            let scattered = slopes.iter().zip(0..).map(|(slope, at)| slope.signum() * Stream(7).uniform(at) as f32);
            for direction in [slopes.to_vec(), scattered.collect()] {
                let step = 2e-3 / direction.iter().map(|part| part * part).sum::<f32>().sqrt();
                let mut moved = |by: f32| {
                    let mut network = network.clone();
                    let weights = network.weights_mut()[256 * matrix..].iter_mut();
                    weights.zip(&direction).for_each(|(weight, part)| *weight += by * part);
                    gradient(&network, &example, 0, &loss, activations).0
                };
                let measured = (moved(step) - moved(-step)) / 2.0;
                let expected = f64::from(step * slopes.iter().zip(&direction).map(|(a, b)| a * b).sum::<f32>());
                assert!((measured / expected - 1.0).abs() < 0.02, "matrix {matrix}: {measured} is not {expected}");
            }
        }
    }
}
