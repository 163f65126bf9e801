//! Scoring a network against a reference, on links or on loops, pooled over any number of networks.

use rayon::prelude::*;
use schemars::JsonSchema;
use serde::Deserialize;

use super::paths::{reachable, widest_paths};
use super::square::Square;
use crate::neuro::recording::ordered_pairs;

/// What a network is asked about each pair.
#[derive(Clone, Copy, Debug, Deserialize, JsonSchema, PartialEq)]
#[serde(rename_all = "kebab-case")]
pub enum Question {
    /// For each ordered pair: does the source link to the target?
    Links,
    /// For each unordered pair: does each link to the other? A pair ranks by the weaker of its two weights.
    DirectLoops,
    /// For each unordered pair: is there a path from each to the other? A network with a `loop` column answers by it.
    /// A pair ranks by the weakest link of its strongest round trip.
    ReachableLoops,
}

/// The weight and the verdict of a network for every ordered pair.
pub struct Network {
    /// NaN for a pair that is absent or untested.
    pub weights: Square<f64>,
    pub linked: Square<bool>,
    /// The pairs whose `linked` is null. If the network is the reference, they are not scored.
    pub unknown: Square<bool>,
    /// The pairs whose weight is the size of an inhibitory effect.
    pub inhibitory: Square<bool>,
    /// The pairs that the method marks as lying on a loop, if its table has a `loop` column.
    pub loops: Option<Square<bool>>,
}

impl Network {
    fn signed_weight(&self, pair: (usize, usize)) -> f64 {
        match self.weights[pair] {
            weight if weight.is_nan() => 0.0,
            weight if self.inhibitory[pair] => -weight.abs(),
            weight => weight,
        }
    }

    /// For each pair, the weight of the weakest link on its strongest path, or NaN if it has no path.
    fn path_weights(&self) -> Square<f64> {
        let size = self.weights.size();
        let mut edges: Vec<(usize, usize)> = ordered_pairs(size).filter(|&pair| !self.weights[pair].is_nan()).collect();
        edges.par_sort_unstable_by(|&a, &b| self.weights[b].total_cmp(&self.weights[a]));
        let mut weights = Square::filled(size, f64::NAN);
        widest_paths(size, edges, |pair, weakest| weights[pair] = self.weights[weakest]);
        weights
    }
}

/// The confusion matrix and the weights of all the pairs that have been compared so far.
#[derive(Default)]
pub struct Tally {
    /// The number of pairs, indexed by the reference's verdict and then by the network's.
    counts: [[usize; 2]; 2],
    /// The weights of the pairs that are false in the reference, and of those that are true. Pairs without a weight
    /// rank last, and appear only in `counts`.
    ranked: [Vec<f64>; 2],
    moments: Moments,
}

/// The scores of a network against its reference. An undefined score is NaN.
#[derive(Clone, Copy, Debug)]
pub struct Scores {
    pub true_positives: usize,
    pub false_positives: usize,
    pub false_negatives: usize,
    pub true_negatives: usize,
    pub auc: f64,
    pub average_precision: f64,
    pub weight_correlation: f64,
}

impl Tally {
    /// Adds a network and its reference, which have the same neurons.
    pub fn add(&mut self, network: &Network, reference: &Network, question: Question) {
        let ordered = ordered_pairs(network.linked.size()).filter(|&pair| !reference.unknown[pair]);
        let unordered =
            ordered.clone().filter(|&(first, second)| first < second && !reference.unknown[(second, first)]);
        match question {
            Question::Links => {
                for pair in ordered {
                    self.add_pair(reference.linked[pair], network.linked[pair], network.weights[pair]);
                    self.moments.add(network.signed_weight(pair), reference.signed_weight(pair));
                }
            }
            Question::DirectLoops => {
                self.add_both_ways(unordered, &reference.linked, &network.linked, &network.weights)
            }
            Question::ReachableLoops => {
                let answers = network.loops.clone().unwrap_or_else(|| reachable(&network.linked));
                let truths = reference.loops.clone().unwrap_or_else(|| reachable(&reference.linked));
                self.add_both_ways(unordered, &truths, &answers, &network.path_weights());
            }
        }
    }

    pub fn scores(mut self) -> Scores {
        let [[true_negatives, false_positives], [false_negatives, true_positives]] = self.counts;
        let (auc, average_precision) = self.ranking_scores();
        let weight_correlation = self.moments.correlation();
        Scores {
            true_positives,
            false_positives,
            false_negatives,
            true_negatives,
            auc,
            average_precision,
            weight_correlation,
        }
    }

    /// Adds unordered pairs. Each counts as true if both of its directions are, and ranks by the weaker of its two
    /// weights.
    fn add_both_ways(
        &mut self,
        pairs: impl Iterator<Item = (usize, usize)>,
        truths: &Square<bool>,
        answers: &Square<bool>,
        weights: &Square<f64>,
    ) {
        for there in pairs {
            let back = (there.1, there.0);
            let is_tested = !weights[there].is_nan() && !weights[back].is_nan();
            let weaker = if is_tested { weights[there].min(weights[back]) } else { f64::NAN };
            self.add_pair(truths[there] && truths[back], answers[there] && answers[back], weaker);
        }
    }

    fn add_pair(&mut self, truth: bool, answer: bool, weight: f64) {
        self.counts[usize::from(truth)][usize::from(answer)] += 1;
        if !weight.is_nan() {
            self.ranked[usize::from(truth)].push(weight);
        }
    }

    /// The area under the ROC curve and the average precision, with equal weights taken as one step.
    fn ranking_scores(&mut self) -> (f64, f64) {
        let [negatives, positives] = self.counts.map(|answers| (answers[0] + answers[1]) as f64);
        for weights in &mut self.ranked {
            weights.par_sort_unstable_by(|a, b| b.total_cmp(a));
        }
        let [false_weights, true_weights] = &self.ranked;
        let (mut found, mut ordered_well, mut precision_sum) = (0.0, 0.0, 0.0);
        let mut step = |tied: f64, false_above: f64, false_through: f64| {
            found += tied;
            ordered_well += tied * (negatives - (false_above + false_through) / 2.0);
            precision_sum += tied * found / (found + false_through);
        };
        for tied in true_weights.chunk_by(|a, b| a == b) {
            let above = false_weights.partition_point(|&weight| weight > tied[0]);
            let through = false_weights.partition_point(|&weight| weight >= tied[0]);
            step(tied.len() as f64, above as f64, through as f64);
        }
        step(positives - true_weights.len() as f64, false_weights.len() as f64, negatives);
        (ordered_well / (positives * negatives), precision_sum / positives)
    }
}

impl Scores {
    pub fn pairs(&self) -> usize {
        self.true_positives + self.false_positives + self.false_negatives + self.true_negatives
    }

    pub fn precision(&self) -> f64 {
        self.true_positives as f64 / (self.true_positives + self.false_positives) as f64
    }

    pub fn recall(&self) -> f64 {
        self.true_positives as f64 / (self.true_positives + self.false_negatives) as f64
    }

    /// Matthews' correlation coefficient, which is 0 where the answer or the truth is always the same.
    pub fn mcc(&self) -> f64 {
        let [hits, false_alarms, misses, rejections] =
            [self.true_positives, self.false_positives, self.false_negatives, self.true_negatives].map(|n| n as f64);
        let spread = (hits + false_alarms) * (hits + misses) * (rejections + false_alarms) * (rejections + misses);
        if spread == 0.0 { 0.0 } else { (hits * rejections - false_alarms * misses) / spread.sqrt() }
    }

    pub fn share(&self, count: usize) -> f64 {
        count as f64 / self.pairs() as f64
    }

    /// The accuracy of the better of always answering yes and always answering no.
    pub fn trivial_accuracy(&self) -> f64 {
        let positives = self.true_positives + self.false_negatives;
        self.share(positives.max(self.pairs() - positives))
    }
}

/// The running sums for Pearson's correlation (Welford's method), so that pooled networks need not be kept in memory.
#[derive(Default)]
struct Moments {
    count: f64,
    means: [f64; 2],
    squares: [f64; 2],
    product: f64,
}

impl Moments {
    fn add(&mut self, first: f64, second: f64) {
        self.count += 1.0;
        let steps = [first - self.means[0], second - self.means[1]];
        self.means[0] += steps[0] / self.count;
        self.means[1] += steps[1] / self.count;
        self.squares[0] += steps[0] * (first - self.means[0]);
        self.squares[1] += steps[1] * (second - self.means[1]);
        self.product += steps[0] * (second - self.means[1]);
    }

    fn correlation(&self) -> f64 {
        (self.product / (self.squares[0].sqrt() * self.squares[1].sqrt())).clamp(-1.0, 1.0)
    }
}
