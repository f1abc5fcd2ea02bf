"""Strip packing: rectangles in a strip of a given width, as low as possible."""
