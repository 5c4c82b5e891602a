"""Where a sensor looks: steering vectors from its geometry, and their labels in its units."""
