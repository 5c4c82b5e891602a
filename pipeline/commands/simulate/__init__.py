"""``simulate``: the papers' regimes over scan and range, with the truth beside the samples."""
