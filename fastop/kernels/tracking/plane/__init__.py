"""The filters in the plane: an azimuth and a range go into one estimate."""
