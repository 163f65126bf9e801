//! The `preprocess` step.

use std::f64::consts::SQRT_2;
use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::{Result, bail};
use schemars::JsonSchema;
use serde::Deserialize;

use super::example::{self, Example};
use super::model;
use super::quality::{self, Quality};
use super::rates::{self, Rates};
use crate::kind::{Context, Input, Mistake, Output, Outputs, StepKind};
use crate::neuro::detection::amplitudes;
use crate::neuro::detection::calcium::{Analysis, Detector};
use crate::neuro::detection::deconvolution::Deconvolution;
use crate::neuro::detection::fourier::FourierThreshold;
use crate::neuro::detection::learned::{SLOWEST_FRAME_S, SLOWEST_TRAINED_S};
use crate::neuro::detection::outcome::{AnalysedTrace, Correction, MIN_SAMPLES, Outcome};
use crate::neuro::detection::series::frame_and_gaps;
use crate::neuro::detection::voltage::Crossings;
use crate::neuro::traces::Traces;
use crate::steps::shared::{imaging, neurons, recording};
use crate::text;

/// Finds spikes in traces of fluorescence or extracellular voltage.
///
/// Raw fluorescence is turned into dF/F first. Missing frames are skipped, never filled in. Missing frames, flat or
/// duplicated traces and bleaching are reported. In fluorescence one event may stand for a burst of spikes, and its
/// `amplitude` says how large.
#[derive(Deserialize, JsonSchema)]
pub struct Preprocess {
    /// How to find the spikes.
    #[schemars(extend("default" = "deconvolve"))]
    method: Method,
    /// How far above the noise an event must be, in SDs. By default 2 for `fft-threshold` and 5 for `extracellular`;
    /// `deconvolve` finds one for each trace.
    #[schemars(range(max = 1e6), extend("exclusiveMinimum" = 0, "x-methods" = ["deconvolve", "fft-threshold", "extracellular"]))]
    threshold_sd: Option<f64>,
    /// Drops the events that are smaller than this share of the neuron's typical large event. The typical large event
    /// is the median amplitude, with each amplitude weighted by its square. With `deconvolve`, 0.2 drops many false
    /// events.
    #[schemars(range(min = 0, max = 1), extend("default" = 0))]
    min_amplitude: f64,
    /// What to do about the slow baseline of each trace.
    #[schemars(extend("default" = "auto", "x-methods" = ["deconvolve", "learned", "fft-threshold"]))]
    baseline: Baseline,
    /// The window of the running minimum that finds the baseline, in seconds. Activity that lasts longer is taken for
    /// baseline.
    #[schemars(range(min = 0.001, max = 1e6), extend("default" = 60, "x-methods" = ["deconvolve", "learned", "fft-threshold"]))]
    baseline_window_s: f64,
    /// The time constant of the indicator's decay, in seconds. By default it is found from each trace.
    #[schemars(range(min = 1e-6, max = 1e6), extend("x-methods" = ["deconvolve"]))]
    decay_s: Option<f64>,
    /// How much more a spike adds at a trace's peak than at rest, as a share; amplitudes are scaled down to match.
    /// GCaMP responds in this way; 0 suits a linear dye, and leaves amplitudes as plain jumps in dF/F.
    #[schemars(range(min = 0, max = 100), extend("default" = 0.5, "x-methods" = ["deconvolve"]))]
    supralinearity: f64,
    /// Frequencies above this are dropped, in Hz.
    #[schemars(extend("exclusiveMinimum" = 0, "default" = 2, "x-methods" = ["fft-threshold"]))]
    cutoff_hz: f64,
    /// The width of the moving average, in seconds.
    #[schemars(range(min = 0, max = 1e6), extend("default" = 0.1, "x-methods" = ["fft-threshold"]))]
    smooth_s: f64,
    /// What must pass the threshold.
    #[schemars(extend("default" = "rise", "x-methods" = ["fft-threshold"]))]
    on: Tested,
    /// Frequencies below this are dropped, in Hz.
    #[schemars(range(min = 0.001), extend("default" = 300, "x-methods" = ["extracellular"]))]
    highpass_hz: f64,
    /// Frequencies above this are dropped, in Hz. With 3000, small spikes stand out far better from white noise. By
    /// default, none are.
    #[schemars(range(min = 0.001), extend("x-methods" = ["extracellular"]))]
    lowpass_hz: Option<f64>,
    /// Of two spikes closer than this, in milliseconds, only the larger counts.
    #[schemars(range(min = 0), extend("default" = 1, "x-methods" = ["extracellular"]))]
    dead_time_ms: f64,
    /// Which way spikes point.
    #[schemars(extend("default" = "negative", "x-methods" = ["extracellular"]))]
    polarity: Polarity,
    /// The neuron that `stages` and `spectrum` show, or a list of them. By default, the first that has spikes.
    example_neuron: Option<example::Names>,
}

#[derive(Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
enum Method {
    /// Non-negative deconvolution of fluorescence, which finds its own decay, noise and threshold.
    Deconvolve,
    /// A small neural network for fluorescence, which gives fewer false events, and a rate in every frame.
    Learned,
    /// A low-pass filter by FFT, a moving average and a threshold (Zhang, Zeng and Xu 2015).
    FftThreshold,
    /// Threshold crossings in high-passed voltage. Spikes are not sorted: each channel counts as a neuron.
    Extracellular,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
enum Baseline {
    /// `dff` if most traces look like raw fluorescence, and otherwise `subtract` where the method needs it.
    Auto,
    /// Subtract the baseline and divide by it, which gives dF/F.
    Dff,
    /// Subtract the baseline.
    Subtract,
    /// Use the traces as they are.
    None,
}

#[derive(Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
enum Tested {
    /// The change from frame to frame, since a calcium transient long outlasts its spike.
    Rise,
    /// The value itself.
    Level,
}

#[derive(Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
enum Polarity {
    /// Down, as near a cell body.
    Negative,
    /// Up.
    Positive,
}

impl StepKind for Preprocess {
    const KIND: &'static str = "preprocess";
    const INPUTS: &'static [Input] = &[imaging::input("traces", "The fluorescence or voltage."), model::INPUT];
    const OUTPUTS: &'static [Output] =
        &[recording::SPIKES, neurons::OUTPUT, quality::OUTPUT, example::STAGES, example::SPECTRUM, rates::OUTPUT];
    const VIEWS: &'static str = r#"
        [[report]]
        table = "stages"
        figure = "line"
        x = "time_s"
        y = ["trace", "filtered", "spikes"]
        y_panels = true
        facet = "neuron"
        height = 110
        caption = "An example trace, what the method made of it, and the amplitudes of the spikes that it found."

        [[report]]
        table = "spikes"
        figure = "raster"

        [[report]]
        table = "quality"
        rows = 20
    "#;

    fn mistakes(&self) -> Vec<Mistake> {
        let is_empty = self.lowpass_hz.is_some_and(|lowpass_hz| lowpass_hz <= self.highpass_hz);
        is_empty.then(|| Mistake::new("lowpass_hz", "`lowpass_hz` must be above `highpass_hz`")).into_iter().collect()
    }

    fn run(&self, context: &Context) -> Result<Outputs> {
        let traces = &*imaging::open(context, "traces")?;
        let frame_s = frame_s(context, traces)?;
        if let Some(names) = &self.example_neuron {
            names.indices(traces.neurons())?;
        }
        let network = (self.method == Method::Learned).then(|| model::read(context)).transpose()?;
        if network.is_none() && context.has("model") {
            context.warn("`model` is used only by `method = \"learned\"`");
        }
        let Self { threshold_sd, decay_s, supralinearity, cutoff_hz, smooth_s, .. } = *self;
        let detector = match (&network, self.method) {
            (Some(network), _) => Detector::Learned(network),
            (None, Method::Extracellular) => return self.in_voltage(context, traces, frame_s),
            (None, Method::FftThreshold) => {
                let (threshold_sd, on_rise) = (threshold_sd.unwrap_or(2.0), self.on == Tested::Rise);
                Detector::Fourier(FourierThreshold { cutoff_hz, smooth_s, threshold_sd, on_rise })
            }
            (None, _) => Detector::Deconvolution(Deconvolution { decay_s, threshold_sd, supralinearity }),
        };
        let (times_s, window_s) = (traces.times_s(), self.baseline_window_s);
        self.in_fluorescence(context, &Analysis { traces, times_s, frame_s, detector, window_s })
    }
}

impl Preprocess {
    fn in_fluorescence(&self, context: &Context, analysis: &Analysis) -> Result<Outputs> {
        let (traces, rate) = (analysis.traces, sampled_at(analysis.frame_s));
        if analysis.frame_s * imaging::VOLTAGE_RATE_HZ <= 1.0 {
            context.warn(format!("{rate}; if they are voltage, set `method = \"extracellular\"`"));
        }
        if self.method == Method::FftThreshold && self.cutoff_hz * analysis.frame_s >= 0.5 {
            context.note(format!("{rate}, so they hold nothing above `cutoff_hz` for the filter to drop"));
        }
        if self.method == Method::Learned && analysis.frame_s > SLOWEST_FRAME_S {
            bail!("{rate}, which is too slow for `learned`; use `deconvolve`, or check the unit of the times");
        }
        if self.method == Method::Learned && analysis.frame_s > SLOWEST_TRAINED_S {
            context.warn(format!("{rate}, and `learned` was trained at 4 Hz or more; compare it with `deconvolve`"));
        }
        let samples = (traces.frames() as f64).max(match self.method {
            Method::Learned => traces.frames() as f64 * analysis.frame_s * 30.0,
            _ => 0.0,
        });
        let threads = traces.count().min(rayon::current_num_threads()) as f64;
        context.reserve("traces", threads * samples * (100.0 + 8.0 * traces.batch().min(traces.count()) as f64))?;

        let rates = (self.method == Method::Learned).then(|| Rates::new(context, analysis)).transpose()?;
        let done = AtomicUsize::new(0);
        let mut outcome = analysis.run(self.correction(), |neuron, analysed| {
            rates.iter().for_each(|rates| rates.write(neuron, analysed));
            context
                .progress((done.fetch_add(1, Ordering::Relaxed) % traces.count() + 1) as f64 / traces.count() as f64);
        })?;
        self.drop_small_events(&mut outcome);
        if self.correction().is_none() && outcome.correction == Correction::Divide {
            context.note("the traces look like raw fluorescence, and were turned into dF/F; `baseline` overrides that");
        }
        let quality = Quality { context, outcome: &outcome };
        quality.warn_of_traces(
            traces.frames(),
            match self.method {
                Method::Learned => "; the output `rates` shows fainter activity",
                _ => "; `method = \"learned\"` gives `rates`, which show fainter activity",
            },
        );
        match self.method {
            Method::Deconvolve => quality.warn_of_false_events(),
            Method::Learned => quality.warn_of_unbroken_events(traces.frames(), analysis.frame_s),
            Method::FftThreshold | Method::Extracellular => {}
        }
        let mut outputs = self.outputs(&quality, traces, |neuron| {
            let mut analysed = analysis.work(&traces.trace(neuron)?, outcome.correction);
            let kept = outcome.recording.trains[neuron].amplitudes.iter().flatten().copied();
            let least = kept.fold(f64::INFINITY, f64::min);
            analysed.detection.events.retain(|event| event.amplitude >= least);
            Ok(analysed)
        })?;
        match rates {
            Some(rates) => rates.finish(context)?,
            None => outputs.push(("rates", rates::none())),
        }
        Ok(outputs)
    }

    fn in_voltage(&self, context: &Context, traces: &dyn Traces, frame_s: f64) -> Result<Outputs> {
        let Self { highpass_hz, lowpass_hz, .. } = *self;
        let rate = sampled_at(frame_s);
        if highpass_hz * frame_s >= 0.499 {
            bail!("{rate}, and `highpass_hz` must be below half of that; for fluorescence, use `deconvolve`");
        }
        if lowpass_hz.is_some_and(|lowpass_hz| lowpass_hz * frame_s >= 0.499) {
            bail!("{rate}, and `lowpass_hz` must be below half of that");
        }
        let crossings = Crossings {
            highpass_hz,
            lowpass_hz,
            threshold_sd: self.threshold_sd.unwrap_or(5.0),
            dead_time_s: self.dead_time_ms / 1000.0,
            sign: if self.polarity == Polarity::Negative { -1.0 } else { 1.0 },
            frame_s,
        };
        context.reserve("highpass_hz", crossings.bytes(traces))?;
        let mut outcome = crossings.run(traces, &|done| context.progress(done))?;
        self.drop_small_events(&mut outcome);
        let quality = Quality { context, outcome: &outcome };
        quality.warn_of_traces(traces.frames(), "");
        // At 10 kHz or less, little of the noise lies above the `lowpass_hz` that the warning suggests.
        if lowpass_hz.is_none() && frame_s < 1e-4 {
            let by_chance = traces.frames() as f64 * libm::erfc(crossings.threshold_sd / SQRT_2) / 2.0;
            quality.warn_of_missed_spikes(crossings.threshold_sd, by_chance);
        }
        let work = |channel| crossings.work(traces, &outcome, channel, example::MAX_FRAMES);
        Ok(self.outputs(&quality, traces, work)?.into_iter().chain([("rates", rates::none())]).collect())
    }

    fn correction(&self) -> Option<Correction> {
        match self.baseline {
            Baseline::Auto => None,
            Baseline::Dff => Some(Correction::Divide),
            Baseline::Subtract => Some(Correction::Subtract),
            Baseline::None => Some(Correction::Keep),
        }
    }

    fn drop_small_events(&self, outcome: &mut Outcome) {
        outcome.recording.trains.iter_mut().for_each(|train| amplitudes::drop_small(train, self.min_amplitude));
    }

    /// All the outputs but `rates`. `work` gives the stages of an example neuron.
    fn outputs(
        &self,
        quality: &Quality,
        traces: &dyn Traces,
        work: impl Fn(usize) -> Result<AnalysedTrace>,
    ) -> Result<Outputs> {
        let recording = &quality.outcome.recording;
        let shown = match &self.example_neuron {
            Some(names) => names.indices(traces.neurons())?,
            None => vec![recording.trains.iter().position(|train| !train.times_s.is_empty()).unwrap_or(0)],
        };
        quality
            .context
            .reserve("example_neuron", 300.0 * (shown.len() * traces.frames().min(example::MAX_FRAMES)) as f64)?;
        let example = |neuron: usize| {
            let frames = 0..traces.frames().min(example::MAX_FRAMES);
            let times_s = frames.clone().map(|frame| traces.time_s(frame)).collect();
            let trace = traces.reader()?.traces(neuron..neuron + 1, frames)?.remove(0);
            Ok(Example { name: &traces.neurons().names[neuron], times_s, trace, analysed: work(neuron)? })
        };
        let examples: Vec<Example> = shown.into_iter().map(example).collect::<Result<_>>()?;
        let mut outputs = example::outputs(&examples, (self.method == Method::FftThreshold).then_some(self.cutoff_hz));
        outputs.extend(recording::outputs(recording));
        outputs.push(("quality", quality.table()));
        Ok(outputs)
    }
}

fn sampled_at(frame_s: f64) -> String {
    format!("the traces are sampled at {} Hz", text::number((100.0 / frame_s).round() / 100.0))
}

/// The interval between frames: the stated one, unless the times contradict it.
fn frame_s(context: &Context, traces: &dyn Traces) -> Result<f64> {
    if traces.count() == 0 {
        bail!("the input `traces` has no neurons");
    }
    if traces.frames() < MIN_SAMPLES {
        let frames = text::count(traces.frames(), "frame");
        bail!("the input `traces` has {frames}, and it takes {MIN_SAMPLES} to tell spikes from noise");
    }
    let (measured_s, gaps) = traces.steady_frame_s().map_or_else(|| frame_and_gaps(&traces.times_s()), |own| (own, 0));
    if gaps > 0 {
        context.warn(format!(
            "frames are missing: `time_s` has {}, where no spike can be found",
            text::count(gaps, "gap")
        ));
    }
    Ok(traces.clock().frame_s.filter(|stated_s| (stated_s / measured_s - 1.0).abs() < 1e-4).unwrap_or(measured_s))
}
