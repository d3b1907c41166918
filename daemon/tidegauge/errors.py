"""Failures that the user can mend."""


class TidegaugeError(Exception):
    """Its message names the cause and the cure in one line, and is shown without a traceback."""


class ConfigError(TidegaugeError):
    """A setting is wrong."""


class CaptureError(TidegaugeError):
    """Frames cannot be read. It is the only error that a capture's bytes can cause."""
