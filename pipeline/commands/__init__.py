"""A folder for each command. In each, ``settings`` declares the options and ``command`` is the command line.

Those two import the libraries inside their functions only, so that --help is quick. ``api`` is the same
command in Python, and ``job`` lays out its work for the engine.
"""

NAMES = ("inspect", "process", "detect", "track", "score", "report", "compare", "simulate", "scattering")
