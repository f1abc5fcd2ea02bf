"""A first suite and a search that need no table of tuples, and so fit wide models and high strengths."""
