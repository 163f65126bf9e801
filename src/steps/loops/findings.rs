//! What `msgcm` found, as tables.

use super::tested::Tested;
use crate::kind::Outputs;
use crate::neuro::granger::{PairTest, PairTests};
use crate::neuro::recording::ordered_pairs;
use crate::steps::shared::{network, neurons};
use crate::table::{Column, Table};

pub struct Findings {
    pub tests: PairTests,
    /// Whether a link stands for a single synapse, so that loops must be followed through other neurons.
    pub follows_paths: bool,
    pub order: Option<usize>,
    /// The Hannan-Quinn criterion from order 1 on, if it chose the order.
    pub criteria: Vec<f64>,
    pub horizon: Option<usize>,
    pub critical_value: Option<f64>,
}

impl Findings {
    pub fn new(tests: PairTests) -> Self {
        Self { tests, follows_paths: false, order: None, criteria: Vec::new(), horizon: None, critical_value: None }
    }

    pub fn outputs(&self, tested: &Tested) -> Outputs {
        let components = self.follows_paths.then(|| self.tests.components());
        let is_loop = |first: usize, second: usize| match &components {
            Some(components) => components[first] == components[second],
            None => self.tests.is_reciprocal(first, second),
        };
        let pairs = ordered_pairs(tested.neurons.len());
        let loops: Vec<(usize, usize)> = pairs.filter(|&(a, b)| a < b && is_loop(a, b)).collect();
        let orders = Table::new()
            .with("order", Column::counts(1..=self.criteria.len()))
            .with("hq", Column::floats(self.criteria.iter().copied()));
        vec![
            ("edges", self.edges(tested, is_loop)),
            ("neurons", neurons::table(&tested.recording.neurons, &tested.recording.clock)),
            ("loops", self.loops(tested, &loops)),
            ("orders", orders),
            ("summary", self.summary(tested.neurons.len(), &loops)),
        ]
    }

    fn edges(&self, tested: &Tested, is_loop: impl Fn(usize, usize) -> bool) -> Table {
        let names = &tested.recording.neurons.names;
        let mut channels = vec![None; names.len()];
        tested.neurons.iter().enumerate().for_each(|(channel, &neuron)| channels[neuron] = Some(channel));
        let pairs = || ordered_pairs(names.len()).map(|(source, target)| channels[source].zip(channels[target]));
        let tests = || pairs().map(|pair| pair.map(|(source, target)| self.tests.get(source, target)));
        let numbers = |of: &dyn Fn(&PairTest) -> f64| Column::floats(tests().map(|test| test.map(of)));
        let flags = |of: &dyn Fn(usize, usize) -> bool| Column::bools(pairs().map(|pair| pair.map(|(a, b)| of(a, b))));
        network::pair_columns(names, ordered_pairs(names.len()))
            .with("weight", numbers(&|test| test.statistic))
            .with("linked", Column::bools(tests().map(|test| test.is_some_and(|test| test.linked))))
            .with("df", numbers(&|test| test.df))
            .with("p_value", numbers(&|test| test.p_value))
            .with("sign_z", numbers(&|test| test.sign_z))
            .with("delay_ms", numbers(&|test| test.lag as f64 * tested.bin_ms))
            .with("reciprocal", flags(&|source, target| self.tests.is_reciprocal(source, target)))
            .with("loop", flags(&is_loop))
    }

    fn loops(&self, tested: &Tested, loops: &[(usize, usize)]) -> Table {
        let names = &tested.recording.neurons.names;
        Table::new()
            .with("first", Column::labelled(names, loops.iter().map(|&(first, _)| tested.neurons[first])))
            .with("second", Column::labelled(names, loops.iter().map(|&(_, second)| tested.neurons[second])))
            .with("reciprocal", Column::bools(loops.iter().map(|&(a, b)| self.tests.is_reciprocal(a, b))))
    }

    fn summary(&self, channels: usize, loops: &[(usize, usize)]) -> Table {
        let reciprocal = loops.iter().filter(|&&(first, second)| self.tests.is_reciprocal(first, second)).count();
        Table::new()
            .with("neurons", Column::counts([channels]))
            .with("order", Column::counts([self.order]))
            .with("horizon", Column::counts([self.horizon]))
            .with("loops", Column::counts([loops.len()]))
            .with("reciprocal_pairs", Column::counts([reciprocal]))
            .with("links", Column::counts([self.tests.link_count()]))
            .with("critical_value", Column::floats([self.critical_value]))
    }
}
