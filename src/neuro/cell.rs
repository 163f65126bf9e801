//! A multi-compartment pyramidal cell.
