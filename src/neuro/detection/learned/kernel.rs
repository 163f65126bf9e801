//! The two matrix products in which the network spends its time, on rows of sixteen numbers.
//!
//! Every multiply-add is fused and done in one fixed order, so the results are the same on any processor. The code uses
//! intrinsics, because the compiler vectorises it only at its highest level of optimisation.

#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::{__m256, __m512, _mm256_fmadd_ps, _mm256_set1_ps, _mm512_fmadd_ps, _mm512_set1_ps};
#[cfg(target_arch = "x86_64")]
use std::mem::transmute;

/// The number of channels in each layer of the network.
pub const WIDTH: usize = 16;

/// The channels of one sample.
pub type Row = [f32; WIDTH];
/// The weights from each of sixteen channels (the rows) to each of sixteen others.
pub type Matrix = [Row; WIDTH];

/// Adds to each row of `sums` the product of the same row of `rows` with `matrix`.
pub fn add_product(sums: &mut [Row], rows: &[Row], matrix: &Matrix) {
    dispatch(Product::Plain { sums, rows, matrix });
}

/// Adds to `sums` the product of the transpose of `left` with `right`.
pub fn add_transposed_product(sums: &mut Matrix, left: &[Row], right: &[Row]) {
    dispatch(Product::Transposed { sums, left, right });
}

enum Product<'a> {
    Plain { sums: &'a mut [Row], rows: &'a [Row], matrix: &'a Matrix },
    Transposed { sums: &'a mut Matrix, left: &'a [Row], right: &'a [Row] },
}

fn dispatch(product: Product) {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx512f") {
        // SAFETY: the processor has the instructions.
        return unsafe { with_avx512(product) };
    } else if is_x86_feature_detected!("fma") {
        // SAFETY: as above.
        return unsafe { with_fma(product) };
    }
    portable(product);
}

fn portable(product: Product) {
    let fused = |factor: f32, row: Row, sum: Row| std::array::from_fn(|lane| factor.mul_add(row[lane], sum[lane]));
    product.compute::<4, Row>(|row| row, fused, |row| row);
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512f")]
fn with_avx512(product: Product) {
    // SAFETY: both types are sixteen floats.
    let load = |row| unsafe { transmute::<Row, __m512>(row) };
    // SAFETY: as above.
    let store = |register| unsafe { transmute::<__m512, Row>(register) };
    product.compute::<8, __m512>(load, |factor, row, sum| _mm512_fmadd_ps(_mm512_set1_ps(factor), row, sum), store);
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "fma")]
fn with_fma(product: Product) {
    type Halves = [__m256; 2];
    // SAFETY: both types are sixteen floats.
    let load = |row| unsafe { transmute::<Row, Halves>(row) };
    // SAFETY: as above.
    let store = |registers| unsafe { transmute::<Halves, Row>(registers) };
    let fused = |factor: f32, row: Halves, sum: Halves| {
        let factor = _mm256_set1_ps(factor);
        [_mm256_fmadd_ps(factor, row[0], sum[0]), _mm256_fmadd_ps(factor, row[1], sum[1])]
    };
    product.compute::<4, Halves>(load, fused, store);
}

impl Product<'_> {
    /// Keeps `HELD` rows of sums in registers at a time. `fused` multiplies a register by a number and adds another.
    // With iterators in place of indices, the loops over `HELD` are not unrolled.
    #[inline(always)]
    fn compute<const HELD: usize, R: Copy>(
        self,
        load: impl Fn(Row) -> R,
        fused: impl Fn(f32, R, R) -> R,
        store: impl Fn(R) -> Row,
    ) {
        let mut held = [load([0.0; WIDTH]); HELD];
        match self {
            Self::Plain { sums, rows, matrix } => {
                let ((rows, last_rows), (sums, last_sums)) =
                    (rows[..sums.len()].as_chunks::<HELD>(), sums.as_chunks_mut::<HELD>());
                for (sums, rows) in sums.iter_mut().zip(rows) {
                    for at in 0..HELD {
                        held[at] = load(sums[at]);
                    }
                    for channel in 0..WIDTH {
                        let weights = load(matrix[channel]);
                        for at in 0..HELD {
                            held[at] = fused(rows[at][channel], weights, held[at]);
                        }
                    }
                    for at in 0..HELD {
                        sums[at] = store(held[at]);
                    }
                }
                for (sum, row) in last_sums.iter_mut().zip(last_rows) {
                    let mut held = load(*sum);
                    for channel in 0..WIDTH {
                        held = fused(row[channel], load(matrix[channel]), held);
                    }
                    *sum = store(held);
                }
            }
            Self::Transposed { sums, left, right } => {
                for (part, sums) in sums.as_chunks_mut::<HELD>().0.iter_mut().enumerate() {
                    for at in 0..HELD {
                        held[at] = load(sums[at]);
                    }
                    for (left, &right) in left.iter().zip(right) {
                        let (factors, right) = (&left.as_chunks::<HELD>().0[part], load(right));
                        for at in 0..HELD {
                            held[at] = fused(factors[at], right, held[at]);
                        }
                    }
                    for at in 0..HELD {
                        sums[at] = store(held[at]);
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn this_processor_gives_the_products_of_plain_arithmetic_to_the_last_bit() {
        let row = |seed: usize| std::array::from_fn(|lane| ((WIDTH * seed + lane) as f32).sin());
        let (rows, matrix): (Vec<Row>, Matrix) = ((20..41).map(row).collect(), std::array::from_fn(row));
        let (mut sums, mut outer) = (rows.clone(), matrix);
        add_product(&mut sums, &rows, &matrix);
        add_transposed_product(&mut outer, &rows, &sums);
        for (at, to) in (0..WIDTH).flat_map(|at| (0..WIDTH).map(move |to| (at, to))) {
            let last = rows.len() - 1 - at;
            let add = |sum, from: usize| rows[last][from].mul_add(matrix[from][to], sum);
            assert_eq!(sums[last][to], (0..WIDTH).fold(rows[last][to], add));
            let add = |sum, sample: usize| rows[sample][at].mul_add(sums[sample][to], sum);
            assert_eq!(outer[at][to], (0..rows.len()).fold(matrix[at][to], add));
        }
    }
}
