"""A small suite at once: numpy only, nothing compiled, and a fixed amount of work. Start at `search.py`."""
