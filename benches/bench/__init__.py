"""Runs spikerun beside its peers, on the same input and the same cores."""
