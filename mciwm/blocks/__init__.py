"""The filter's unit of work, its stored state and flags, and the readable filter run over it."""
