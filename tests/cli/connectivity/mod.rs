//! Steps that infer, score and use networks.
