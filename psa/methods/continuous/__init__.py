"""Populations of real vectors."""
