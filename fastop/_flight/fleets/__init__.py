"""Several UAVs on one system: their shares of each slot, their separation, and the loop that flies them."""
