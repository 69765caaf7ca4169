"""What a run tells of its progress."""


class Observer:
    """Hears how a run is going. This one stays silent."""

    def note(self, text: str) -> None:
        """Something that the user should know."""

    def progress(self, done: float, seconds_left: float) -> None:
        """The share of the work that is done, and the time that the rest should take."""
