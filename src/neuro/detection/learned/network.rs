//! The convolutional network, and its gradients.
//!
//! A linear layer turns eight samples of the two input channels into sixteen channels. Six residual blocks follow, each
//! with three taps, at distances that double. A last linear layer gives the outputs. The bias of every layer is a
//! linear function of the numbers that describe the whole trace. No layer pads, so each is shorter than the one before.

use std::ops::Range;

use multiversion::multiversion;

use super::kernel::{Matrix, Row, WIDTH, add_product, add_transposed_product};
use crate::neuro::random::Stream;

const BLOCKS: usize = 6;
/// The samples that the first layer sees at once.
const FIRST_TAPS: usize = WIDTH / 2;
/// An output depends on `SAMPLES_BEFORE` input samples before its own, and on `CONTEXT` other samples in all.
pub const SAMPLES_BEFORE: usize = (1 << BLOCKS) - 1 + FIRST_TAPS / 2 - 1;
pub const CONTEXT: usize = 2 * ((1 << BLOCKS) - 1) + FIRST_TAPS - 1;

/// The first channels of the last layer are the outputs: two rates before softplus, and the log odds that the neuron
/// fires at all.
pub const RELATIVE_RATE: usize = 0;
pub const EXPECTED_SPIKES: usize = 1;
pub const ACTIVITY: usize = 2;

/// The weights of the network, or the gradient of a loss with respect to them.
#[derive(Clone, Debug, PartialEq)]
pub struct Network {
    /// Each layer has a matrix for its bias, and then one for each tap.
    matrices: Vec<Matrix>,
}

/// The activations and gradients for one stretch of input. The buffers are reused between calls, to save allocations.
#[derive(Default)]
pub struct Activations {
    /// The input of each layer, and last the output of the network.
    values: [Vec<Row>; BLOCKS + 3],
    /// The gradient at the output of a layer, at the sums of its taps, and at its input.
    gradients: [Vec<Row>; 3],
}

#[derive(Clone, Copy)]
struct Layer {
    first_matrix: usize,
    taps: usize,
    dilation: usize,
}

impl Layer {
    fn all() -> impl DoubleEndedIterator<Item = (usize, Self)> {
        (0..BLOCKS + 2).map(|number| match number {
            0 => (number, Self { first_matrix: 0, taps: 1, dilation: 0 }),
            1..=BLOCKS => (number, Self { first_matrix: 4 * number - 2, taps: 3, dilation: 1 << (number - 1) }),
            _ => (number, Self { first_matrix: 4 * number - 2, taps: 1, dilation: 0 }),
        })
    }

    fn is_block(self) -> bool {
        self.taps > 1
    }

    fn matrices(self) -> Range<usize> {
        self.first_matrix..self.first_matrix + 1 + self.taps
    }
}

impl Network {
    const MATRICES: usize = 4 * BLOCKS + 4;
    pub const WEIGHTS: usize = Self::MATRICES * WIDTH * WIDTH;

    pub fn zero() -> Self {
        Self { matrices: vec![Matrix::default(); Self::MATRICES] }
    }

    /// The weights from which training starts.
    pub fn random(stream: Stream) -> Self {
        let mut network = Self::zero();
        for (number, layer) in Layer::all() {
            let (sd, outputs) = match number {
                0 => (0.3, WIDTH),
                1..=BLOCKS => (f64::sqrt(0.7 / (3 * WIDTH) as f64), WIDTH),
                _ => (0.02, ACTIVITY + 1),
            };
            let taps = network.matrices[layer.matrices()][1..].as_flattened_mut();
            for (weight, draw) in taps.iter_mut().flat_map(|row| &mut row[..outputs]).zip(0..) {
                *weight = (sd * stream.child(number as u64).normal(draw)) as f32;
            }
        }
        // Spikes are rare, so their output starts with a negative bias. This weight is that bias, since the first
        // summary statistic of a trace is always 1.
        network.matrices[Self::MATRICES - 2][0][EXPECTED_SPIKES] = -3.0;
        network
    }

    pub fn weights(&self) -> &[f32] {
        self.matrices.as_flattened().as_flattened()
    }

    pub fn weights_mut(&mut self) -> &mut [f32] {
        self.matrices.as_flattened_mut().as_flattened_mut()
    }

    /// The name of each layer, and the range of its weights in [`Self::weights`].
    pub fn layers() -> impl Iterator<Item = (String, Range<usize>)> {
        Layer::all().map(|(number, layer)| {
            let name = match number {
                0 => "input".to_owned(),
                1..=BLOCKS => format!("block-{number}"),
                _ => "output".to_owned(),
            };
            (name, layer.matrices().start * WIDTH * WIDTH..layer.matrices().end * WIDTH * WIDTH)
        })
    }

    /// The last layer's channels for all but [`CONTEXT`] of the input's samples.
    pub fn forward<'a>(&self, input: &[[f32; 2]], whole: &Row, activations: &'a mut Activations) -> &'a [Row] {
        let values = &mut activations.values;
        values[0].clear();
        values[0].extend(input.array_windows::<FIRST_TAPS>().map(|samples| samples.as_flattened().as_chunks().0[0]));
        for (number, layer) in Layer::all() {
            let [input, output] = values.get_disjoint_mut([number, number + 1]).expect("a layer lies between two");
            let matrices = &self.matrices[layer.matrices()];
            let mut bias = [Row::default()];
            add_product(&mut bias, &[*whole], &matrices[0]);
            output.clear();
            output.resize(input.len() - 2 * layer.dilation, bias[0]);
            for (tap, matrix) in matrices[1..].iter().enumerate() {
                add_product(output, &input[tap * layer.dilation..], matrix);
            }
            if layer.is_block() {
                rectify_and_add(output.as_flattened_mut(), input[layer.dilation..].as_flattened());
            }
        }
        &values[BLOCKS + 2]
    }

    /// The gradient with respect to the weights, given the gradient `at_output` of the last call to [`Self::forward`].
    pub fn backward(&self, at_output: &[Row], whole: &Row, activations: &mut Activations) -> Self {
        let mut gradient = Self::zero();
        let Activations { values, gradients: [at_layer_output, at_sums, at_input] } = activations;
        at_output.clone_into(at_layer_output);
        for (number, layer) in Layer::all().rev() {
            let (input, output) = (&values[number], &values[number + 1]);
            at_sums.clone_from(at_layer_output);
            at_input.clear();
            at_input.resize(input.len(), Row::default());
            if layer.is_block() {
                let passed = input[layer.dilation..].as_flattened();
                keep_where_active(at_sums.as_flattened_mut(), output.as_flattened(), passed);
                at_input[layer.dilation..][..output.len()].copy_from_slice(at_layer_output);
            }
            let (matrices, own) = (&self.matrices[layer.matrices()], &mut gradient.matrices[layer.matrices()]);
            add_transposed_product(&mut own[0], &[*whole], &[total(at_sums)]);
            for tap in 0..layer.taps {
                add_transposed_product(&mut own[1 + tap], &input[tap * layer.dilation..], at_sums);
                if number > 0 {
                    let at_tap = &mut at_input[tap * layer.dilation..][..output.len()];
                    add_product(at_tap, at_sums, &transposed(&matrices[1 + tap]));
                }
            }
            std::mem::swap(at_layer_output, at_input);
        }
        gradient
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn rectify_and_add(sums: &mut [f32], passed: &[f32]) {
    for (sum, passed) in sums.iter_mut().zip(passed) {
        *sum = passed + if *sum > 0.0 { *sum } else { 0.0 };
    }
}

/// The backward pass of the ReLU. A unit was active where the block's output exceeds its residual input.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn keep_where_active(gradients: &mut [f32], outputs: &[f32], passed: &[f32]) {
    for ((gradient, output), passed) in gradients.iter_mut().zip(outputs).zip(passed) {
        *gradient = if output > passed { *gradient } else { 0.0 };
    }
}

fn total(rows: &[Row]) -> Row {
    let mut sum = Row::default();
    for row in rows {
        sum.iter_mut().zip(row).for_each(|(sum, value)| *sum += value);
    }
    sum
}

fn transposed(matrix: &Matrix) -> Matrix {
    std::array::from_fn(|row| std::array::from_fn(|column| matrix[column][row]))
}
