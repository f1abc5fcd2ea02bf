"""What ranks tell each other, and when. The only part of psa that imports mpi4py."""
