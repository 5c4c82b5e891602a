"""Paths and URLs, for inputs and outputs alike.

places        a file or folder, and the operations on it
sources       the files that an input consists of, and whether they have changed
faults        what a library raises, in a user's words
credentials   keeping them out of messages and results
"""
