//! Numbering the combinations of some axes in sweep order, the first axis slowest.
//!
//! A point has an index for every swept axis, and the argument `among` lists the axes to consider. An axis of groups,
//! such as `session.animal`, takes its index from the axis that it groups. So the point of a job for one animal is that
//! of the animal's first session.

use super::axis::Axes;
use crate::id::{AxisId, ById};

/// One combination of the sweep, as the index of a value on each axis.
pub type Point = ById<AxisId, usize>;

/// The point with the first value of every axis.
pub fn origin(axes: &Axes) -> Point {
    vec![0; axes.len()].into()
}

pub fn size(axes: &Axes, among: &[AxisId]) -> usize {
    among.iter().fold(1, |product, &axis| product.saturating_mul(axes[axis].labels.len()))
}

/// The index of a point's label on one axis.
pub fn index(axes: &Axes, axis: AxisId, point: &Point) -> usize {
    axes[axis].groups().map_or(point[axis], |groups| groups.group_of[point[groups.axis]])
}

/// For an axis of groups, the swept axis that it groups. For any other, the axis itself.
pub fn swept(axes: &Axes, axis: AxisId) -> AxisId {
    axes[axis].groups().map_or(axis, |groups| groups.axis)
}

/// Moves `point` to the combination with this number. Returns false if the combination's groups share no member.
pub fn locate(axes: &Axes, among: &[AxisId], mut number: usize, point: &mut Point) -> bool {
    for &axis in among.iter().rev() {
        let length = axes[axis].labels.len();
        (point[axis], number) = (number % length, number / length);
    }
    among.iter().all(|&axis| {
        let Some(groups) = axes[axis].groups() else { return true };
        let is_in_all = |member: usize| {
            let siblings = among.iter().filter_map(|&other| Some((other, axes[other].groups()?)));
            siblings
                .filter(|(_, sibling)| sibling.axis == groups.axis)
                .all(|(other, sibling)| sibling.group_of[member] == point[other])
        };
        let first = groups.members[point[axis]].iter().copied().find(|&member| is_in_all(member));
        first.map(|member| point[groups.axis] = member).is_some()
    })
}

/// The number of the combination of the axes `among` at a point. It is the inverse of [`locate`].
pub fn number(axes: &Axes, among: &[AxisId], point: &Point) -> usize {
    among.iter().fold(0, |number, &axis| number * axes[axis].labels.len() + index(axes, axis, point))
}

/// Whether `key_of`, a function of the index on the swept `axis`, has just one value within each combination of the
/// axes `among`. For example, the animal determines the genotype of a session, but not its date.
pub fn determines<K: PartialEq>(axes: &Axes, among: &[AxisId], axis: AxisId, key_of: impl Fn(usize) -> K) -> bool {
    let related: Vec<AxisId> = among.iter().copied().filter(|&other| swept(axes, other) == axis).collect();
    if related.is_empty() || related.contains(&axis) {
        return !related.is_empty();
    }
    let (mut point, mut keys) = (origin(axes), std::collections::HashMap::new());
    (0..axes[axis].labels.len()).all(|member| {
        point[axis] = member;
        *keys.entry(number(axes, &related, &point)).or_insert_with(|| key_of(member)) == key_of(member)
    })
}

/// The numbers of some combinations of axes, in ascending order.
#[derive(Default)]
pub struct Combinations(pub Vec<usize>);

impl Combinations {
    pub fn position(&self, number: usize) -> Option<usize> {
        if self.0.get(number) == Some(&number) { Some(number) } else { self.0.binary_search(&number).ok() }
    }
}
