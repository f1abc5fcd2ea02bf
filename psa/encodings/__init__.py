"""The encodings of a solution as a vector, with their moves and crossovers."""
