//! The biophysical models.

mod astrocyte;
mod pyramidal_cell;

#[track_caller]
fn assert_near(own: f64, expected: f64, within: f64) {
    assert!(
        (own - expected).abs() <= within || own.is_nan() && expected.is_nan(),
        "{own} is not {expected} ± {within}"
    );
}
