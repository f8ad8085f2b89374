"""Planning on a network: where to fly in three dimensions, and which station serves."""
