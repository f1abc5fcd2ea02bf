"""What every compiled kernel is made with: the two decorators, random numbers, a clock and bit tricks."""
