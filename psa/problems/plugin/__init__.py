"""Users' own problems: an encoding and a cost function."""
