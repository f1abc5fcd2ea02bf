"""Strip packing: rectangles in a strip of a given width, as low as possible."""

from psa.problems.strip.problem import Strip

__all__ = ["Strip"]
