//! The model's constants, under the names that its equations have in the literature.

use schemars::JsonSchema;
use serde::Deserialize;

/// The release of glutamate (Tsodyks and Markram).
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Release {
    /// The fraction of its vesicles that a rested synapse releases at a spike. From Stimberg et al. (2017).
    #[schemars(range(min = 0, max = 1))]
    pub u0: f64,
    /// The rate at which facilitation fades, in 1/s. From Stimberg et al. (2017).
    #[schemars(range(min = 0, max = 1e6))]
    pub omega_f: f64,
    /// The rate at which vesicles recover, in 1/s. From Stimberg et al. (2017).
    #[schemars(range(min = 0, max = 1e6))]
    pub omega_d: f64,
    /// The rate at which glutamate is cleared, in 1/s. From Stimberg et al. (2017).
    #[schemars(range(min = 0, max = 1e6))]
    pub omega_c: f64,
    /// The glutamate that all of a synapse's vesicles would give, in µM. From Stimberg et al. (2017).
    #[schemars(range(min = 0, max = 1e6))]
    pub g_max: f64,
    /// The fraction of the glutamate that reaches the astrocyte. Chosen here.
    #[schemars(range(min = 0, max = 1))]
    pub f_astro: f64,
}

impl Default for Release {
    fn default() -> Self {
        Self { u0: 0.6, omega_f: 3.33, omega_d: 2.0, omega_c: 40.0, g_max: 2500.0, f_astro: 0.1 }
    }
}

/// The astrocyte's IP3 and calcium.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Chemistry {
    /// The greatest production of IP3 by glutamate (PLCβ), in µM/s. From De Pittà et al. (2009).
    #[schemars(range(min = 0, max = 1e6))]
    pub v_beta: f64,
    /// The glutamate that half activates its receptors, in µM. From De Pittà et al. (2009).
    #[schemars(range(min = 1e-6, max = 1e6))]
    pub k_r: f64,
    /// The most that calcium adds to `k_r` (through PKC), in µM. From De Pittà et al. (2009).
    #[schemars(range(min = 0, max = 1e6))]
    pub k_p: f64,
    /// The calcium that adds half of `k_p`, in µM. From De Pittà et al. (2009).
    #[schemars(range(min = 1e-6, max = 1e6))]
    pub k_pi: f64,
    /// The greatest production of IP3 by calcium (PLCδ), in µM/s. From De Pittà et al. (2009).
    #[schemars(range(min = 0, max = 1e6))]
    pub v_delta: f64,
    /// The calcium that half activates PLCδ, in µM. From De Pittà et al. (2009).
    #[schemars(range(min = 1e-6, max = 1e6))]
    pub k_delta: f64,
    /// The IP3 that half inhibits PLCδ, in µM. From De Pittà et al. (2009).
    #[schemars(range(min = 1e-6, max = 1e6))]
    pub kappa_delta: f64,
    /// The greatest removal of IP3 by the 3-kinase, in µM/s. From De Pittà et al. (2009).
    #[schemars(range(min = 0, max = 1e6))]
    pub v_3k: f64,
    /// The calcium that half activates the 3-kinase, in µM. From De Pittà et al. (2009).
    #[schemars(range(min = 1e-6, max = 1e6))]
    pub k_d: f64,
    /// The IP3 that half saturates the 3-kinase, in µM. From De Pittà et al. (2009).
    #[schemars(range(min = 1e-6, max = 1e6))]
    pub k_3: f64,
    /// The rate at which the 5-phosphatase removes IP3, in 1/s. From De Pittà et al. (2009).
    #[schemars(range(min = 0, max = 1e6))]
    pub r_5p: f64,
    /// The greatest rate of calcium release by IP3 receptors, in 1/s. From De Pittà et al. (2009).
    #[schemars(range(min = 0, max = 1e6))]
    pub r_c: f64,
    /// The rate at which calcium leaks from the reticulum, in 1/s. From De Pittà et al. (2009).
    #[schemars(range(min = 0, max = 1e6))]
    pub r_l: f64,
    /// All free calcium, per volume of cytosol, in µM. From De Pittà et al. (2009).
    #[schemars(range(min = 0, max = 1e6))]
    pub c_0: f64,
    /// The volume of the reticulum over that of the cytosol. From De Pittà et al. (2009).
    #[schemars(range(min = 1e-6, max = 1e6))]
    pub c_1: f64,
    /// The greatest uptake of calcium by the reticulum's pumps, in µM/s. From De Pittà et al. (2009).
    #[schemars(range(min = 0, max = 1e6))]
    pub v_er: f64,
    /// The calcium that half saturates the reticulum's pumps, in µM. From De Pittà et al. (2009).
    #[schemars(range(min = 1e-6, max = 1e6))]
    pub k_er: f64,
    /// The IP3 receptor's dissociation constant for IP3, in µM. From De Pittà et al. (2009).
    #[schemars(range(min = 1e-6, max = 1e6))]
    pub d_1: f64,
    /// The IP3 receptor's dissociation constant for inactivation by calcium, in µM. From De Pittà et al. (2009).
    #[schemars(range(min = 0, max = 1e6))]
    pub d_2: f64,
    /// The inactivated IP3 receptor's dissociation constant for IP3, in µM. From De Pittà et al. (2009).
    #[schemars(range(min = 1e-6, max = 1e6))]
    pub d_3: f64,
    /// The IP3 receptor's dissociation constant for activation by calcium, in µM. From De Pittà et al. (2009).
    #[schemars(range(min = 1e-6, max = 1e6))]
    pub d_5: f64,
    /// The rate at which calcium inactivates the IP3 receptor, in 1/(µM·s). From De Pittà et al. (2009).
    #[schemars(range(min = 0, max = 1e6))]
    pub a_2: f64,
    /// The greatest removal of calcium where there is no reticulum, in µM/s. From Polykretis et al. (2018).
    #[schemars(range(min = 0, max = 1e6))]
    pub v_bal: f64,
    /// The calcium that half saturates the removal given by `v_bal`, in µM. From Polykretis et al. (2018).
    #[schemars(range(min = 1e-6, max = 1e6))]
    pub k_bal: f64,
    /// The rate at which ryanodine receptors leak, in 1/s. Chosen here.
    #[schemars(range(min = 0, max = 1e6))]
    pub k_1: f64,
    /// The greatest rate of calcium release by ryanodine receptors, in 1/s. Fitted here, so that a wave from one
    /// microdomain dies out and waves from several reach the soma.
    #[schemars(range(min = 0, max = 1e6))]
    pub k_2: f64,
    /// The calcium that half opens ryanodine receptors, in µM. Fitted here, with `k_2`.
    #[schemars(range(min = 1e-6, max = 1e6))]
    pub k_ryr: f64,
    /// The calcium of the full ryanodine-sensitive store, in µM. Chosen here, as about `c_0` / `c_1`.
    #[schemars(range(min = 0, max = 1e6))]
    pub s_0: f64,
    /// The time constant with which the ryanodine-sensitive store refills, in seconds. Chosen here.
    #[schemars(range(min = 1e-6, max = 1e6))]
    pub tau_s: f64,
    /// The diffusion coefficient of calcium, in µm²/s. Chosen here, within the measured 38 ± 11.
    #[schemars(range(min = 0, max = 1e6))]
    pub d_c: f64,
    /// The diffusion coefficient of IP3, in µm²/s. Chosen here among published values of 10 to 283, because it gives
    /// the paper's delay of 20 s.
    #[schemars(range(min = 0, max = 1e6))]
    pub d_i: f64,
}

impl Default for Chemistry {
    fn default() -> Self {
        Self {
            v_beta: 0.5,
            k_r: 1.3,
            k_p: 10.0,
            k_pi: 0.6,
            v_delta: 0.05,
            k_delta: 0.1,
            kappa_delta: 1.5,
            v_3k: 2.0,
            k_d: 0.7,
            k_3: 1.0,
            r_5p: 0.05,
            r_c: 6.0,
            r_l: 0.11,
            c_0: 2.0,
            c_1: 0.185,
            v_er: 0.9,
            k_er: 0.05,
            d_1: 0.13,
            d_2: 1.049,
            d_3: 0.9434,
            d_5: 0.08234,
            a_2: 0.2,
            v_bal: 0.5,
            k_bal: 2.0,
            k_1: 0.0005,
            k_2: 5.0,
            k_ryr: 0.75,
            s_0: 10.8,
            tau_s: 20.0,
            d_c: 30.0,
            d_i: 100.0,
        }
    }
}

/// The slow inward currents, and the neurons that they drive.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Postsynaptic {
    /// The scale of a slow inward current, in µA/cm². From Polykretis et al. (2018).
    #[schemars(range(min = 0, max = 1e6))]
    pub sic_density: f64,
    /// The area of membrane through which a slow inward current flows, in cm². Chosen here.
    #[schemars(range(min = 0, max = 1))]
    pub sic_area: f64,
    /// A peak of calcium must pass this by 1 nM to start a slow inward current, in nM. From Polykretis et al. (2018).
    #[schemars(range(min = 0, max = 1e6))]
    pub sic_offset: f64,
    /// The time constant with which a slow inward current rises, in seconds; shorter than `tau_decay`. From Polykretis
    /// et al. (2018).
    #[schemars(range(min = 1e-6, max = 1e6))]
    pub tau_rise: f64,
    /// The time constant with which a slow inward current decays, in seconds. From Polykretis et al. (2018).
    #[schemars(range(min = 1e-6, max = 1e6))]
    pub tau_decay: f64,
    /// A neuron's resistance, in GΩ. From Polykretis et al. (2018).
    #[schemars(range(min = 1e-6, max = 1e6))]
    pub r_m: f64,
    /// A neuron's capacitance, in pF. From Polykretis et al. (2018).
    #[schemars(range(min = 1e-6, max = 1e6))]
    pub c_m: f64,
    /// A neuron's threshold above rest, in mV. Chosen here.
    #[schemars(range(min = 1e-6, max = 1e6))]
    pub v_th: f64,
    /// The time for which a neuron stays at rest after a spike, in seconds. Chosen here.
    #[schemars(range(min = 0, max = 1e6))]
    pub t_ref: f64,
    /// The steady current into the first neuron of each microdomain, in pA. Chosen here, for about 3 Hz.
    #[schemars(range(min = -1e6, max = 1e6))]
    pub i_basal: f64,
    /// What each further neuron adds to `i_basal`, in pA. Chosen here, so that undisturbed neurons drift apart.
    #[schemars(range(min = -1e6, max = 1e6))]
    pub i_spread: f64,
    /// `i_basal` in the control behind `synchrony_busy`, in pA. Chosen here, to match the rate that slow inward
    /// currents give.
    #[schemars(range(min = -1e6, max = 1e6))]
    pub busy_i_basal: f64,
    /// `i_spread` in the control behind `synchrony_busy`, in pA. Chosen here.
    #[schemars(range(min = -1e6, max = 1e6))]
    pub busy_i_spread: f64,
}

impl Default for Postsynaptic {
    fn default() -> Self {
        Self {
            sic_density: 2.11,
            sic_area: 1e-5,
            sic_offset: 196.11,
            tau_rise: 0.05,
            tau_decay: 0.3,
            r_m: 0.6,
            c_m: 100.0,
            v_th: 15.0,
            t_ref: 0.002,
            i_basal: 25.1,
            i_spread: 0.1,
            busy_i_basal: 30.0,
            busy_i_spread: 1.0,
        }
    }
}
