"""The exceptions."""


class PlzError(Exception):
    """The data is damaged, is not plz, or needs a dictionary, reference or limit that it lacks."""

    __module__ = "plz"


class TruncatedError(PlzError, EOFError):
    """The data ends inside a frame."""

    __module__ = "plz"
