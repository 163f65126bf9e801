//! Numbering the combinations of some axes in sweep order, the first axis slowest.
//!
//! A point has an index for every axis of the experiment; `among` says which of them count.

use super::sweep::Axis;

pub fn size(axes: &[Axis], among: &[usize]) -> usize {
    among.iter().fold(1, |product, &axis| product.saturating_mul(axes[axis].labels.len()))
}

/// Moves `point` to the combination with this number.
pub fn locate(axes: &[Axis], among: &[usize], mut number: usize, point: &mut [usize]) {
    for &axis in among.iter().rev() {
        let length = axes[axis].labels.len();
        (point[axis], number) = (number % length, number / length);
    }
}

pub fn number(axes: &[Axis], among: &[usize], point: &[usize]) -> usize {
    among.iter().fold(0, |number, &axis| number * axes[axis].labels.len() + point[axis])
}
