"""What a run leaves behind, and shows on the way. The only part of psa that imports h5py."""
