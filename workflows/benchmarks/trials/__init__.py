"""Whole trials, from samples to scored tracks, beside the conventional chains."""
