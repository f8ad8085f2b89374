"""A filter whose covariance stays honest where the EKF's does not."""
