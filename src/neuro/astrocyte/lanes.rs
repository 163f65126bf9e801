//! Eight numbers that go through the same arithmetic, which the compiler turns into vector instructions.
//!
//! Each lane rounds as a plain `f64` does, so results do not depend on the instructions chosen.

use std::ops::{Add, Div, Mul, Sub};

pub const WIDTH: usize = 8;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(align(64))]
pub struct Lanes(pub [f64; WIDTH]);

impl Lanes {
    #[inline(always)]
    pub fn all(value: f64) -> Self {
        Self([value; WIDTH])
    }

    #[inline(always)]
    pub fn zip(mut self, other: Self, combine: impl Fn(f64, f64) -> f64) -> Self {
        for lane in 0..WIDTH {
            self.0[lane] = combine(self.0[lane], other.0[lane]);
        }
        self
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        self.zip(other, |own, other| if own > other { own } else { other })
    }

    #[inline(always)]
    pub fn any(self, holds: impl Fn(f64) -> bool) -> bool {
        self.0.iter().fold(false, |any, &value| any | holds(value))
    }

    /// Sets tiny values to 0, so that a decay never reaches subnormal numbers, which are slow.
    #[inline(always)]
    pub fn flushed(self) -> Self {
        self.zip(self, |value, _| if value > 1e-30 { value } else { 0.0 })
    }
}

/// Call this in a loop over rows. Otherwise the compiler vectorises across the rows, which halves the speed.
#[inline(always)]
pub fn one_row_at_a_time() {
    std::hint::black_box(());
}

macro_rules! operator {
    ($name:ident, $method:ident) => {
        impl $name for Lanes {
            type Output = Lanes;

            #[inline(always)]
            fn $method(self, other: Lanes) -> Lanes {
                self.zip(other, f64::$method)
            }
        }

        impl $name<f64> for Lanes {
            type Output = Lanes;

            #[inline(always)]
            fn $method(self, other: f64) -> Lanes {
                self.$method(Lanes::all(other))
            }
        }

        impl $name<Lanes> for f64 {
            type Output = Lanes;

            #[inline(always)]
            fn $method(self, other: Lanes) -> Lanes {
                Lanes::all(self).$method(other)
            }
        }
    };
}

operator!(Add, add);
operator!(Sub, sub);
operator!(Mul, mul);
operator!(Div, div);
