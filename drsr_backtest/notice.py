"""Define `Notice`, a sentence for the user that carries a code for programs."""

from typing import Self


class Notice(str):
    """A sentence that tells the user something about a result, with a `code`, such as "stale-signals", for programs.

    The text may be reworded in a later release. The code stays the same.

    Examples:
        >>> notice = Notice("late-listing", "ABC joined late.")
        >>> notice.code, notice.prefixed("drsr: ")
        ('late-listing', 'drsr: ABC joined late.')
    """

    code: str

    def __new__(cls, code: str, text: str) -> Self:
        notice = super().__new__(cls, text)
        notice.code = code
        return notice

    def __reduce__(self) -> tuple[type[Self], tuple[str, str]]:
        return type(self), (self.code, str(self))

    def prefixed(self, prefix: str) -> "Notice":
        """Return the same notice, with some words in front that say where it arose."""
        return Notice(self.code, prefix + self)


def as_notice(text: str) -> Notice:
    """Make text a Notice, unless it is one. Plain text, as from an earlier release's run, gets the code "other"."""
    return text if isinstance(text, Notice) else Notice("other", text)
