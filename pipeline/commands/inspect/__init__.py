"""``inspect``: what a recording holds, or whether a result is sound."""
