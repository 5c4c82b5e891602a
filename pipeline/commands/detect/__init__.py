"""``detect``: settings → plan → job, whose ``step`` tests one block of a result."""
