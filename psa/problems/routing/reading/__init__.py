"""The readers of routing instances. Each makes a `Draft`."""
