"""Choosing a filter's settings by trials on a sample of the data, (scan, stream, snapshot, channel)."""
