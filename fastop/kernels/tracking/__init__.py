"""The motion model, and the filters behind one seam."""
