"""Populations of real vectors."""

MOST_NUMBERS_FOR_A_DESCENT = 100  # a checkpoint holds all its points
