"""The motion model, and the filters behind one seam."""

# Each is a module here. `filters.py` says what it must define.
FILTERS = ("ekf", "ukf", "robust")
