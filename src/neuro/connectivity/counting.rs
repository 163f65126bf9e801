//! Weights that count active frames: the strategies of Zhang, Zeng and Xu (2015), and the firing-rate control.

use super::frames::Timeline;
use super::square::Square;
use crate::neuro::recording::Raster;

/// The lags of the `merged` strategy, in frames.
pub const MERGED_LAGS: &[usize] = &[0, 1];

/// How often the target is active at any of `lags` after the source.
pub fn coincidences(raster: &Raster, lags: &[usize]) -> Square<f64> {
    let timeline = Timeline::of_neurons(raster);
    Square::by_rows(raster.counts.len(), |source, row| {
        for &(frame, _) in &raster.counts[source] {
            for lag in lags {
                timeline.at(frame as usize + lag).for_each(|target| row[target as usize] += 1.0);
            }
        }
        row[source] = 0.0;
    })
}

/// The product of the two neurons' numbers of active frames.
pub fn rate_products(raster: &Raster) -> Square<f64> {
    Square::by_rows(raster.counts.len(), |source, row| {
        for (weight, counts) in row.iter_mut().zip(&raster.counts) {
            *weight = raster.counts[source].len() as f64 * counts.len() as f64;
        }
        row[source] = 0.0;
    })
}
