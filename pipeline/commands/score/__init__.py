"""``score``: tracks and alarms against the truth of a trial."""
