"""How one rank searches. Nothing here knows of MPI, of files, or of any one problem."""
