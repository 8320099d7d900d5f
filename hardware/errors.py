"""The errors of the radio, by who is to blame. Each message names the cause and the remedy."""


class RadioError(Exception):
    """A failure of the radio that is the user's to mend."""


class SettingError(RadioError):
    """Something that the user gave is wrong."""

    def __init__(self, source: object, message: str) -> None:
        super().__init__(f"{source}: {message}")
        self.source = str(source)
        """The file, port or flag that is wrong."""
        self.message = message


class StickError(RadioError):
    """The stick, its port or the disk failed."""


class AbsentError(StickError):
    """Nothing is at the port."""


class LostError(StickError):
    """The connection has ended, or the stick does not answer on it."""


class ForbiddenCommandError(Exception):
    """A bug of our own: the command is not on the allowed list, and was not sent."""
