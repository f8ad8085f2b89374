"""The extended Kalman filter, linearised at the commanded position."""
