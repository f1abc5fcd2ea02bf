"""Searches with a population on each rank, which is an island."""
