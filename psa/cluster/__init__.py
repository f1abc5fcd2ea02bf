"""Many runs and long runs: job files, sweeps, and SLURM."""
