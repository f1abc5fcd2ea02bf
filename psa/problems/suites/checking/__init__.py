"""The parts of the suite checker. They know the parsed model, and nothing of the search."""
