"""``compare``: the power that injected targets need, for mciwm and for its rivals."""
