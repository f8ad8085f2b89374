"""Monte Carlo for slots and flights: the runner, and the statistics round the kernels."""
