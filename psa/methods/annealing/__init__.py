"""Searches that follow one current solution, through the one Metropolis kernel."""
