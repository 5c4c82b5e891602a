"""The bits of a result's ``quality``. They are stored, so their values never change."""

from enum import IntFlag


class Quality(IntFlag):
    """Why a cell's estimate, at one scan, deserves care. Zero is clean."""

    MISSING_SAMPLE = 1  # a snapshot of the cell under test is missing
    SHORT_TRAINING = 2  # some training snapshots are missing
    NO_TRAINING = 4  # all of them are: the estimate is a prediction
    NO_ESTIMATE = 8  # the cell has seen no data yet: the estimate is NaN
    SINGULAR = 16  # channels are dead or dependent: the estimate rests on a floor
