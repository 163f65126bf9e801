//! A value for every ordered pair of neurons.

use std::ops::{Index, IndexMut};

use rayon::prelude::*;

/// A square matrix indexed by (source, target), stored source by source.
#[derive(Clone, Debug, PartialEq)]
pub struct Square<T> {
    size: usize,
    values: Vec<T>,
}

impl<T: Copy + Send + Sync> Square<T> {
    pub fn filled(size: usize, value: T) -> Self {
        Self { size, values: vec![value; size * size] }
    }

    /// Starts from the default value, and lets `fill` work on each source's row, in parallel.
    pub fn by_rows(size: usize, fill: impl Fn(usize, &mut [T]) + Sync) -> Self
    where
        T: Default,
    {
        let mut square = Self::filled(size, T::default());
        square.values.par_chunks_mut(size.max(1)).enumerate().for_each(|(source, row)| fill(source, row));
        square
    }

    /// Computes the value of each (source, target), in parallel.
    pub fn from_fn(size: usize, value: impl Fn(usize, usize) -> T + Sync) -> Self
    where
        T: Default,
    {
        Self::by_rows(size, |source, row| {
            row.iter_mut().enumerate().for_each(|(target, own)| *own = value(source, target));
        })
    }

    pub fn size(&self) -> usize {
        self.size
    }

    pub fn row(&self, source: usize) -> &[T] {
        &self.values[source * self.size..][..self.size]
    }

    pub fn values(&self) -> &[T] {
        &self.values
    }

    pub fn values_mut(&mut self) -> &mut [T] {
        &mut self.values
    }

    /// The values of all pairs of different neurons, in order of source and then of target.
    pub fn off_diagonal(&self) -> impl Iterator<Item = T> {
        self.values.chunks(self.size + 1).flat_map(|run| run[1..].iter().copied())
    }
}

impl<T> Index<(usize, usize)> for Square<T> {
    type Output = T;

    fn index(&self, (source, target): (usize, usize)) -> &T {
        &self.values[source * self.size + target]
    }
}

impl<T> IndexMut<(usize, usize)> for Square<T> {
    fn index_mut(&mut self, (source, target): (usize, usize)) -> &mut T {
        &mut self.values[source * self.size + target]
    }
}

/// The number of ordered pairs of different neurons.
pub fn pair_count(neurons: usize) -> usize {
    neurons * neurons.saturating_sub(1)
}
