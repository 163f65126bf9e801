//! Sixteen independent computations side by side, one in each lane of the processor's vector registers.
//!
//! No lane ever reads another, and every product is fused with its sum, so the results are the same on any processor.

use multiversion::multiversion;

pub const WIDTH: usize = 16;

#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub struct Lanes(pub [f32; WIDTH]);

/// An entry of a matrix that the lanes share (`f32`), or that each has of its own (`Lanes`).
pub trait Entry: Copy {
    fn in_lane(&self, lane: usize) -> f32;
}

impl Entry for f32 {
    #[inline(always)]
    fn in_lane(&self, _: usize) -> f32 {
        *self
    }
}

impl Entry for Lanes {
    #[inline(always)]
    fn in_lane(&self, lane: usize) -> f32 {
        self.0[lane]
    }
}

/// Adds to `sums` the product of `matrix`, stored column by column, with every `stride`-th item of `vector`.
#[multiversion(targets("x86_64+avx512f+fma", "x86_64+avx2+fma"))]
pub fn add_product<E: Entry>(sums: &mut [Lanes], matrix: &[E], vector: &[Lanes], stride: usize) {
    let (rows, mut row) = (sums.len(), 0);
    while row < rows {
        row += match rows - row {
            10.. => add_rows::<10, E>(sums, row, matrix, vector, stride),
            6.. => add_rows::<6, E>(sums, row, matrix, vector, stride),
            4.. => add_rows::<4, E>(sums, row, matrix, vector, stride),
            2.. => add_rows::<2, E>(sums, row, matrix, vector, stride),
            _ => add_rows::<1, E>(sums, row, matrix, vector, stride),
        };
    }
}

/// The `ROWS` rows from `first`, whose sums stay in registers. It returns `ROWS`.
#[inline(always)]
fn add_rows<const ROWS: usize, E: Entry>(
    sums: &mut [Lanes],
    first: usize,
    matrix: &[E],
    vector: &[Lanes],
    stride: usize,
) -> usize {
    let rows = sums.len();
    let mut held = [Lanes::default(); ROWS];
    held.copy_from_slice(&sums[first..][..ROWS]);
    for (column, factor) in matrix.chunks_exact(rows).zip(vector.iter().step_by(stride)) {
        for (sum, entry) in held.iter_mut().zip(&column[first..][..ROWS]) {
            *sum = Lanes(std::array::from_fn(|lane| entry.in_lane(lane).mul_add(factor.0[lane], sum.0[lane])));
        }
    }
    sums[first..][..ROWS].copy_from_slice(&held);
    ROWS
}
