//! The constants of the membrane and the cytoplasm.

use schemars::JsonSchema;
use serde::Deserialize;

use super::morphology::Part;

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Biophysics {
    /// Leaves out all eight channels, so that only the leak remains.
    pub passive: bool,
    /// The membrane's capacitance, in µF/cm².
    #[schemars(range(min = 0.01, max = 100))]
    pub capacitance_uf_cm2: f64,
    /// The membrane's resistance to the leak, in Ω·cm².
    #[schemars(range(min = 1, max = 1e9))]
    pub membrane_ohm_cm2: f64,
    /// The resistivity of the dendrites' cytoplasm, in Ω·cm.
    #[schemars(range(min = 0.01, max = 1e6))]
    pub cytoplasm_ohm_cm: f64,
    /// The resistivity of the axon's cytoplasm, in Ω·cm.
    #[schemars(range(min = 0.01, max = 1e6))]
    pub axon_cytoplasm_ohm_cm: f64,
    /// The density of sodium channels in the soma and dendrites, in S/cm².
    #[schemars(range(min = 0, max = 10))]
    pub sodium_s_cm2: f64,
    /// How many times denser the sodium channels are in the axon.
    #[schemars(range(min = 0, max = 1000))]
    pub axon_sodium_ratio: f64,
    /// The density of delayed-rectifier potassium channels everywhere, in S/cm².
    #[schemars(range(min = 0, max = 10))]
    pub delayed_rectifier_s_cm2: f64,
    /// The density of A-type potassium channels, in S/cm². Apical dendrites add as much again every 100 µm, up to
    /// 500 µm.
    #[schemars(range(min = 0, max = 10))]
    pub a_type_s_cm2: f64,
    /// The density of H channels in the soma and dendrites, in S/cm². Apical dendrites add three times as much every
    /// 100 µm, up to 500 µm.
    #[schemars(range(min = 0, max = 1))]
    pub h_type_s_cm2: f64,
    /// The density of L-type calcium channels in the soma and dendrites, in S/cm².
    #[schemars(range(min = 0, max = 1))]
    pub l_type_s_cm2: f64,
    /// The density of T-type calcium channels in the soma and dendrites, in S/cm².
    #[schemars(range(min = 0, max = 1))]
    pub t_type_s_cm2: f64,
    /// The density of fast calcium-activated potassium channels in the soma and dendrites, in S/cm².
    #[schemars(range(min = 0, max = 1))]
    pub calcium_activated_s_cm2: f64,
    /// The density of slow calcium-dependent potassium channels in the soma and dendrites, in S/cm².
    #[schemars(range(min = 0, max = 1))]
    pub slow_potassium_s_cm2: f64,
}

impl Default for Biophysics {
    fn default() -> Self {
        Self {
            passive: false,
            capacitance_uf_cm2: 1.0,
            membrane_ohm_cm2: 28_000.0,
            cytoplasm_ohm_cm: 150.0,
            axon_cytoplasm_ohm_cm: 50.0,
            sodium_s_cm2: 0.025,
            axon_sodium_ratio: 5.0,
            delayed_rectifier_s_cm2: 0.01,
            a_type_s_cm2: 0.03,
            h_type_s_cm2: 5e-5,
            l_type_s_cm2: 5e-5,
            t_type_s_cm2: 5e-5,
            calcium_activated_s_cm2: 5e-5,
            slow_potassium_s_cm2: 1e-4,
        }
    }
}

impl Biophysics {
    pub(super) fn resistivity(&self, part: Part) -> f64 {
        if part == Part::Axon { self.axon_cytoplasm_ohm_cm } else { self.cytoplasm_ohm_cm }
    }
}
