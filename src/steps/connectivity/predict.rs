//! The `predict` step.

use anyhow::{Context as _, Result, bail, ensure};
use schemars::JsonSchema;
use serde::Deserialize;

use super::binning::{self, Blocks};
use crate::kind::{Context, Input, Mistake, Output, Outputs, StepKind};
use crate::neuro::prediction::{Fold, Method, Predictor};
use crate::neuro::recording::Recording;
use crate::steps::shared::recording;
use crate::table::{Column, Table};

/// The decay of Zhang, Zeng and Xu (2015).
const DEFAULT_DECAY: f64 = 0.22;

/// Predicts which neuron fires next, and measures how often that is right in held-out time.
///
/// A prediction is made for every two consecutive test frames that both hold spikes. Given the neurons active in the
/// first frame, the method names one other neuron, and scores a hit if that neuron is active in the second. The targets
/// of the active neurons come from the `merged` network of the training frames. If the method has no neuron to name,
/// that counts as a miss.
#[derive(Deserialize, JsonSchema)]
pub struct Predict {
    /// How the neuron is chosen.
    #[schemars(extend("default" = "spreading-activation"))]
    method: Method,
    /// The share of a neuron's activation that crosses a link of full strength. By default the paper's 0.22; the
    /// input `cell` replaces it.
    #[schemars(range(max = 1), extend("exclusiveMinimum" = 0))]
    #[schemars(extend("x-methods" = ["spreading-activation"]))]
    decay: Option<f64>,
    /// The collected input above which a neuron passes activation on, as a share of a spike's height.
    #[schemars(range(min = 0), extend("default" = 0.09, "x-methods" = ["spreading-activation"]))]
    threshold: f64,
    #[serde(flatten)]
    blocks: Blocks,
}

impl StepKind for Predict {
    const KIND: &'static str = "predict";
    const INPUTS: &'static [Input] = &[
        recording::input("recording", "The spikes."),
        Input {
            key: "cell",
            about: "A `pyramidal-cell` step, whose `summary` gives the decay.",
            tables: &["summary"],
            required: false,
        },
    ];
    const OUTPUTS: &'static [Output] = &[
        Output::new("folds", "One row per fold: `fold`, `predictions`, `hits`, `accuracy` (hits over predictions)."),
        Output::new(
            "summary",
            "One row: the folds' means of `predictions`, `hits` and `accuracy`, and the `decay` that `spreading-activation` used.",
        ),
    ];
    const VIEWS: &'static str = r#"
        [[report]]
        table = "summary"
    "#;

    fn mistakes(&self) -> Vec<Mistake> {
        self.blocks.mistakes()
    }

    fn run(&self, context: &Context) -> Result<Outputs> {
        let recording = binning::read_recording(context, 16.0)?;
        if self.method == Method::History {
            // The model stores six filtered values at each spike, once for the whole recording and once for the
            // training frames.
            context.reserve("recording", 96.0 * recording.spike_count() as f64)?;
        }
        if self.method == Method::ShortestDistance {
            check_positions(context, &recording)?;
        }
        let decay = (self.method == Method::SpreadingActivation).then(|| self.decay(context)).transpose()?;
        let binned = binning::binned(context, &recording, self.blocks.bin_ms)?;
        let folds = self.blocks.folds(&recording, &binned)?;
        let predictor = Predictor {
            method: self.method,
            decay: decay.unwrap_or(DEFAULT_DECAY),
            threshold: self.threshold,
            positions: &recording.neurons.positions,
        };
        let folds = predictor.validate(&binned.raster, &folds, &|done| context.progress(done));

        let empty = folds.iter().filter(|fold| fold.predictions == 0).count();
        if empty > 0 {
            context.warn(format!(
                "{empty} of the {} folds have no two consecutive frames with spikes, and so no accuracy; raise `bin_ms`",
                folds.len()
            ));
        }
        let (folds, summary) = binning::fold_tables(measures(&folds));
        Ok(vec![("folds", folds), ("summary", summary.with("decay", Column::floats([decay])))])
    }
}

impl Predict {
    fn decay(&self, context: &Context) -> Result<f64> {
        if !context.has("cell") {
            return Ok(self.decay.unwrap_or(DEFAULT_DECAY));
        }
        let summary = context.table("cell", "summary")?;
        let decay = match *summary.numbers("decay").context("the input `cell`")? {
            [decay] if decay.is_nan() => bail!("the input `cell` has no decay: none of its currents made it spike"),
            [decay] => decay,
            _ => bail!("the input `cell` must give one decay, and its `summary` has {} rows", summary.rows()),
        };
        ensure!(decay > 0.0 && decay.is_finite(), "the input `cell` gives a decay of {decay}, and it must be above 0");
        if self.decay.is_some() {
            context.warn("`decay` is not used, since the input `cell` gives the decay");
        }
        Ok(decay)
    }
}

fn check_positions(context: &Context, recording: &Recording) -> Result<()> {
    let positions = &recording.neurons.positions;
    ensure!(
        positions.iter().any(Option::is_some),
        "`shortest-distance` needs the neurons' positions; give `positions` where the recording is read"
    );
    binning::warn_of_neurons(context, &recording.neurons, "neurons with no position are left out", |neuron| {
        positions[neuron].is_none()
    });
    Ok(())
}

fn measures(folds: &[Fold]) -> Table {
    Table::new()
        .with("predictions", Column::counts(folds.iter().map(|fold| fold.predictions)))
        .with("hits", Column::floats(folds.iter().map(|fold| fold.hits)))
        .with("accuracy", Column::floats(folds.iter().map(|fold| fold.hits / fold.predictions as f64)))
}
