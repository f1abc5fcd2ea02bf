"""What every compiled kernel is made with: the decorators, random numbers, a clock and bit tricks."""
