"""``process``: settings → plan → job, whose ``step`` filters one block."""
