"""The contracts between problems, methods and strategies, and what all of them need."""
