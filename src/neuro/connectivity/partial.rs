//! Partial correlations: what is left of each correlation once all other neurons are accounted for.

use anyhow::{Context as _, Result};
use nalgebra::{DMatrix, DMatrixView, DMatrixViewMut};
use rayon::prelude::*;

use super::Progress;
use super::square::Square;
use crate::neuro::recording::ordered_pairs;

/// The matrix is inverted in panels of this many columns. The width is fixed, so that the sums do not depend on the
/// number of threads.
const PANEL: usize = 128;

/// Turns correlations into partial correlations, in place, with `regularization` added to the diagonal.
pub fn from_correlations(mut matrix: Square<f64>, regularization: f64, progress: Progress) -> Result<Square<f64>> {
    let size = matrix.size();
    for neuron in 0..size {
        matrix[(neuron, neuron)] = 1.0 + regularization;
    }
    invert(matrix.values_mut(), size, progress).context("the correlations have no inverse; raise `regularization`")?;
    let scales: Vec<f64> = (0..size).map(|neuron| std::mem::take(&mut matrix[(neuron, neuron)]).sqrt()).collect();
    for (first, second) in ordered_pairs(size).filter(|(first, second)| first < second) {
        // Subtracting from 0 never gives −0.
        let weight = 0.0 - matrix[(first, second)] / (scales[first] * scales[second]);
        matrix[(first, second)] = weight;
        matrix[(second, first)] = weight;
    }
    Ok(matrix)
}

/// Inverts a matrix in place by block Gauss-Jordan elimination, whose work is nearly all matrix products. It gives
/// `None` if the matrix is not positive definite.
pub(super) fn invert(values: &mut [f64], size: usize, progress: Progress) -> Option<()> {
    for start in (0..size).step_by(PANEL) {
        let width = PANEL.min(size - start);
        let pivot_columns = DMatrixView::from_slice(&values[start * size..][..width * size], size, width);
        let pivot_inverse = pivot_columns.rows(start, width).into_owned().cholesky()?.inverse();
        let mut scaled: DMatrix<f64> = pivot_columns * &pivot_inverse;
        scaled.rows_mut(start, width).copy_from(&pivot_inverse);
        values.par_chunks_mut(PANEL * size).enumerate().for_each(|(panel, columns)| {
            let mut columns = DMatrixViewMut::from_slice(columns, size, PANEL.min(size - panel * PANEL));
            if panel * PANEL == start {
                columns.copy_from(&scaled);
            } else {
                let pivot_rows = columns.rows(start, width).into_owned();
                columns.rows_mut(start, width).fill(0.0);
                columns.gemm(-1.0, &scaled, &pivot_rows, 1.0);
            }
        });
        progress((start + width) as f64 / size as f64);
    }
    Some(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::neuro::random::Stream;

    #[test]
    fn a_matrix_of_several_panels_is_inverted() {
        let size = 2 * PANEL + 7;
        let factor = DMatrix::from_fn(size, size, |row, column| Stream(1).normal((row * size + column) as u64));
        let matrix = &factor * factor.transpose() + DMatrix::identity(size, size);
        let mut inverse = matrix.clone();
        invert(inverse.as_mut_slice(), size, &|_| {}).unwrap();
        assert!((matrix * inverse - DMatrix::identity(size, size)).amax() < 1e-9);
    }

    #[test]
    fn the_ends_of_a_chain_have_no_partial_correlation() {
        let mut chain = Square::filled(3, 0.6);
        chain[(0, 2)] = 0.36;
        chain[(2, 0)] = 0.36;
        let partial = from_correlations(chain, 0.0, &|_| {}).unwrap();
        assert!(partial[(0, 2)].abs() < 1e-12);
        assert!((partial[(0, 1)] - 0.6 / 1.36f64.sqrt()).abs() < 1e-12);
    }
}
