"""What the product raises, and warns of, when the fault lies in its input."""


class InputError(ValueError):
    """Bad data or a bad setting. The message names the cause and the mend."""


class DataWarning(UserWarning):
    """The run goes on, but the user should know something about the data."""
