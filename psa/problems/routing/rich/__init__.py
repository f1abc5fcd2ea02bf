"""Rich routing: time windows, mixed fleets, several depots and loads, backhauls, skills and prizes."""
