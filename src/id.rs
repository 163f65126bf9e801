//! The numbers by which the engine refers to things. Each has a type of its own, so that none is taken for another.

use serde::{Deserialize, Serialize};
/// A list with one item for each id of a type, which only that type can index.
pub use typed_index_collections::TiVec as ById;

macro_rules! define_id {
    ($(#[$about:meta])* $name:ident) => {
        $(#[$about])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
        pub struct $name(pub usize);

        impl From<usize> for $name {
            fn from(index: usize) -> Self {
                Self(index)
            }
        }

        impl From<$name> for usize {
            fn from(id: $name) -> Self {
                id.0
            }
        }
    };
}

define_id! {
    /// A step of an experiment. Each step has a higher id than the steps that feed it.
    StepId
}
define_id! {
    /// A job of a plan. Jobs are numbered step by step and in sweep order, so each comes after the jobs that feed it.
    JobId
}
define_id! {
    /// A file or folder that an experiment names.
    FileId
}
define_id! {
    /// An axis of an experiment's sweep. Tables have their columns of labels in this order.
    AxisId
}
