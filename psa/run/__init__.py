"""One run: its settings and budget, the loop, checkpoints and resuming."""
