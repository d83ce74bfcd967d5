"""The exceptions and the warning."""


class FarmetricsError(Exception):
    """Any failure of Farmetrics, such as a full disk."""


class InputError(FarmetricsError, ValueError):
    """A spec, a scenario, the data or a folder is not valid."""


class NoSolutionError(FarmetricsError):
    """The estimation broke down, and left no results."""


class TrustWarning(UserWarning):
    """Something bears on whether the results can be relied on."""
