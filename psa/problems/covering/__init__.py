"""Covering arrays: every choice of symbols for every t columns appears in some row."""
