//! Steps that simulate networks and find feedback loops.
