//! Sixteen independent computations side by side, one in each lane of the processor's vector registers.
//!
//! No lane ever reads another, and every multiply-add is fused, so the results are the same on any processor. The code
//! uses intrinsics, because the compiler vectorises it only at its highest level of optimisation.

#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::{__m256, __m512, _mm256_fmadd_ps, _mm512_fmadd_ps};
#[cfg(target_arch = "x86_64")]
use std::mem::transmute;

pub const WIDTH: usize = 16;

#[derive(Clone, Copy, Default)]
#[repr(C, align(64))]
pub struct Lanes(pub [f32; WIDTH]);

/// An entry of a matrix: `f32` if all lanes share the matrix, and `Lanes` if each lane has its own.
pub trait Entry: Copy {
    fn lanes(self) -> Lanes;
}

impl Entry for f32 {
    #[inline(always)]
    fn lanes(self) -> Lanes {
        Lanes([self; WIDTH])
    }
}

impl Entry for Lanes {
    #[inline(always)]
    fn lanes(self) -> Lanes {
        self
    }
}

/// Adds to `sums` the product of `matrix`, stored column by column, with every `stride`-th item of `vector`.
pub fn add_product<E: Entry>(sums: &mut [Lanes], matrix: &[E], vector: &[Lanes], stride: usize) {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx512f") {
        // SAFETY: the processor has the instructions.
        return unsafe { with_avx512(sums, matrix, vector, stride) };
    } else if is_x86_feature_detected!("fma") {
        // SAFETY: as above.
        return unsafe { with_fma(sums, matrix, vector, stride) };
    }
    let plain = |a: Lanes, b: Lanes, c: Lanes| Lanes(std::array::from_fn(|i| a.0[i].mul_add(b.0[i], c.0[i])));
    add_in_blocks::<4, E, _>(sums, matrix, vector, stride, (|lanes| lanes, plain, |lanes| lanes));
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512f")]
fn with_avx512<E: Entry>(sums: &mut [Lanes], matrix: &[E], vector: &[Lanes], stride: usize) {
    // SAFETY: both types are sixteen floats.
    let load = |lanes| unsafe { transmute::<Lanes, __m512>(lanes) };
    // SAFETY: as above.
    let store = |register| unsafe { transmute::<__m512, Lanes>(register) };
    add_in_blocks::<10, E, _>(sums, matrix, vector, stride, (load, |a, b, c| _mm512_fmadd_ps(a, b, c), store));
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "fma")]
fn with_fma<E: Entry>(sums: &mut [Lanes], matrix: &[E], vector: &[Lanes], stride: usize) {
    type Halves = [__m256; 2];
    // SAFETY: both types are sixteen floats.
    let load = |lanes| unsafe { transmute::<Lanes, Halves>(lanes) };
    // SAFETY: as above.
    let store = |registers| unsafe { transmute::<Halves, Lanes>(registers) };
    let fused =
        |a: Halves, b: Halves, c: Halves| [_mm256_fmadd_ps(a[0], b[0], c[0]), _mm256_fmadd_ps(a[1], b[1], c[1])];
    add_in_blocks::<6, E, _>(sums, matrix, vector, stride, (load, fused, store));
}

/// Computes [`add_product`] in blocks of at most `MAX_ROWS` rows. `arithmetic` holds three functions, which load a
/// register, compute `a b + c`, and store a register.
#[inline(always)]
fn add_in_blocks<const MAX_ROWS: usize, E: Entry, R: Copy>(
    sums: &mut [Lanes],
    matrix: &[E],
    vector: &[Lanes],
    stride: usize,
    arithmetic: (impl Fn(Lanes) -> R, impl Fn(R, R, R) -> R, impl Fn(R) -> Lanes),
) {
    let (rows, mut row) = (sums.len(), 0);
    while row < rows {
        row += match rows - row {
            left if left >= MAX_ROWS => add_rows::<MAX_ROWS, E, R>(sums, row, matrix, vector, stride, &arithmetic),
            6.. => add_rows::<6, E, R>(sums, row, matrix, vector, stride, &arithmetic),
            4.. => add_rows::<4, E, R>(sums, row, matrix, vector, stride, &arithmetic),
            2.. => add_rows::<2, E, R>(sums, row, matrix, vector, stride, &arithmetic),
            _ => add_rows::<1, E, R>(sums, row, matrix, vector, stride, &arithmetic),
        };
    }
}

/// Computes the `ROWS` rows from `first` on, with their sums held in registers, and returns `ROWS`.
#[inline(always)]
fn add_rows<const ROWS: usize, E: Entry, R: Copy>(
    sums: &mut [Lanes],
    first: usize,
    matrix: &[E],
    vector: &[Lanes],
    stride: usize,
    (load, fused, store): &(impl Fn(Lanes) -> R, impl Fn(R, R, R) -> R, impl Fn(R) -> Lanes),
) -> usize {
    let rows = sums.len();
    let sums = &mut sums[first..][..ROWS];
    let mut held = [load(Lanes::default()); ROWS];
    // With iterators in place of indices, these loops are not unrolled, and take six times as long.
    for row in 0..ROWS {
        held[row] = load(sums[row]);
    }
    for (column, &factor) in matrix.chunks_exact(rows).zip(vector.iter().step_by(stride)) {
        let (entries, factor) = (&column[first..][..ROWS], load(factor));
        for row in 0..ROWS {
            held[row] = fused(load(entries[row].lanes()), factor, held[row]);
        }
    }
    for row in 0..ROWS {
        sums[row] = store(held[row]);
    }
    ROWS
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn products_are_those_of_plain_arithmetic_to_the_last_bit() {
        let value = |index: usize| (index as f32).sin();
        let vector: Vec<Lanes> =
            (0..6).map(|item| Lanes(std::array::from_fn(|lane| value(16 * item + lane)))).collect();
        for rows in 1..24 {
            let matrix: Vec<f32> = (0..3 * rows).map(value).collect();
            let mut sums = vec![Lanes::default(); rows];
            add_product(&mut sums, &matrix, &vector, 2);
            for (row, lane) in (0..rows).flat_map(|row| (0..WIDTH).map(move |lane| (row, lane))) {
                let add = |sum, column: usize| matrix[column * rows + row].mul_add(vector[2 * column].0[lane], sum);
                assert_eq!(sums[row].0[lane], (0..3).fold(0.0, add));
            }
        }
    }
}
