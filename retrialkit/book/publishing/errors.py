"""The failures that a build reports."""


class BuildError(RuntimeError):
    """The book could not be built; the message says where and why."""


class RequestError(BuildError):
    """The build did not start: a chapter, a parameter or the output is not acceptable."""
