"""Laydown grouping (Lee): equal groups with even means and small, even variances."""
