"""Test suites: covering arrays for models with named values and constraints."""
