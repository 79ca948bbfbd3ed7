class BlksimError(Exception):
    """blksim failed or was not found, or a result folder cannot be read."""


class BlksimWarning(UserWarning):
    """A warning from blksim, such as a defect in a capture."""
