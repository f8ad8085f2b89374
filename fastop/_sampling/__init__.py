"""The statistics round the Monte Carlo kernels: mixtures, intervals and counts of replays."""
