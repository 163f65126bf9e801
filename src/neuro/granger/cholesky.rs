//! Cholesky factorisation by recursive halving, so that nearly all the work is in fast matrix products.

use nalgebra::{DMatrix, DMatrixView, DVector};

/// A pivot whose square is below this share of its diagonal entry marks a singular matrix.
const SMALLEST_PIVOT: f64 = 1e-10;
/// Matrices up to this size are factored entry by entry.
const SMALL: usize = 24;

/// The lower triangular `L` for which `L L'` is a given matrix, and its inverse.
pub struct Cholesky {
    pub lower: DMatrix<f64>,
    pub lower_inverse: DMatrix<f64>,
}

/// The error for a singular matrix. It holds the first row that is, up to rounding, a linear combination of earlier
/// rows.
#[derive(Debug)]
pub struct Singular(pub usize);

impl Cholesky {
    /// Factors a symmetric matrix, of which only the lower triangle is read.
    pub fn new(matrix: &DMatrix<f64>) -> Result<Self, Singular> {
        Self::by_halves(matrix.as_view(), (matrix.diagonal() * SMALLEST_PIVOT).as_slice())
    }

    /// The inverse of the matrix's leading `size` rows and columns.
    pub fn leading_inverse(&self, size: usize) -> DMatrix<f64> {
        let part = self.lower_inverse.view((0, 0), (size, size));
        part.transpose() * part
    }

    /// The quadratic form `v' M⁻¹ v`, where `M` is the matrix that was factored.
    pub fn inverse_form(&self, vector: &DVector<f64>) -> f64 {
        (&self.lower_inverse * vector).norm_squared()
    }

    pub fn log_determinant(&self) -> f64 {
        2.0 * self.lower.diagonal().iter().map(|&pivot| libm::log(pivot)).sum::<f64>()
    }

    fn by_halves(matrix: DMatrixView<f64>, floors: &[f64]) -> Result<Self, Singular> {
        let size = matrix.nrows();
        if size <= SMALL {
            return Self::by_entries(matrix, floors);
        }
        let half = (size / 2).next_multiple_of(8);
        let rest = size - half;
        let top = Self::by_halves(matrix.view((0, 0), (half, half)), &floors[..half])?;
        let corner = matrix.view((half, 0), (rest, half)) * top.lower_inverse.transpose();
        let mut remainder = matrix.view((half, half), (rest, rest)).into_owned();
        remainder.gemm(-1.0, &corner, &corner.transpose(), 1.0);
        let bottom = Self::by_halves(remainder.as_view(), &floors[half..]).map_err(|row| Singular(half + row.0))?;
        let inverse_corner = -(&bottom.lower_inverse * (&corner * &top.lower_inverse));
        let joined = |parts: [&DMatrix<f64>; 3]| {
            let mut whole = DMatrix::zeros(size, size);
            for (part, start) in parts.into_iter().zip([(0, 0), (half, 0), (half, half)]) {
                whole.view_mut(start, part.shape()).copy_from(part);
            }
            whole
        };
        Ok(Self {
            lower: joined([&top.lower, &corner, &bottom.lower]),
            lower_inverse: joined([&top.lower_inverse, &inverse_corner, &bottom.lower_inverse]),
        })
    }

    fn by_entries(matrix: DMatrixView<f64>, floors: &[f64]) -> Result<Self, Singular> {
        let size = matrix.nrows();
        let mut lower = matrix.lower_triangle();
        for (column, &floor) in floors.iter().enumerate() {
            let (earlier, own) = lower.as_mut_slice().split_at_mut(column * size);
            let own = &mut own[column..size];
            for other in earlier.chunks_exact(size) {
                own.iter_mut().zip(&other[column..]).for_each(|(entry, below)| *entry -= other[column] * below);
            }
            if own[0] <= floor.max(0.0) || own[0].is_nan() {
                return Err(Singular(column));
            }
            let pivot = own[0].sqrt();
            own.iter_mut().for_each(|entry| *entry /= pivot);
        }
        let mut lower_inverse = DMatrix::identity(size, size);
        lower.solve_lower_triangular_unchecked_mut(&mut lower_inverse);
        Ok(Self { lower, lower_inverse })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::neuro::random::Stream;

    fn random_rows(size: usize) -> DMatrix<f64> {
        DMatrix::from_fn(size, 2 * size, |row, column| Stream(row as u64).normal(column as u64))
    }

    #[test]
    fn factors_and_inverts_at_every_size() {
        for size in [1, 2, 24, 25, 61, 130] {
            let matrix = random_rows(size) * random_rows(size).transpose();
            let factor = Cholesky::new(&matrix.lower_triangle()).unwrap();
            assert!((&factor.lower * factor.lower.transpose() - &matrix).amax() < 1e-10);
            assert!((factor.leading_inverse(size) * &matrix - DMatrix::identity(size, size)).amax() < 1e-10);
        }
    }

    #[test]
    fn names_the_dependent_row() {
        let mut rows = random_rows(70);
        rows.set_row(55, &(rows.row(3) + rows.row(41)));
        assert!(matches!(Cholesky::new(&(&rows * rows.transpose())), Err(Singular(55))));
    }
}
