"""The parts of scaling.py. They need Python 3.9 and, for the plots alone, matplotlib."""


class InputError(Exception):
    """The study cannot start as asked."""


class RunError(Exception):
    """The study failed on the way."""
