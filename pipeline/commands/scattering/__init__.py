"""``scattering``: from a train of pulses to the clutter's covariance over range and Doppler."""
