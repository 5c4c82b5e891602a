"""The papers' figures and tables, redone: ``python -m workflows.papers``."""
