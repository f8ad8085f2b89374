"""Monte Carlo for slots and flights."""
