//! Steps that read files.
