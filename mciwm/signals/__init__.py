"""What is done to samples, or found out about them, before they are filtered."""
