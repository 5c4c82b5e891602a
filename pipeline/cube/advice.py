"""A finding about the samples, with the reading options that would mend it."""

from typing import Any


class Advice(str):
    """It is the text, so it can be warned of as it is. ``inspect`` puts the ``options`` into its command."""

    options: dict[str, Any]

    def __new__(cls, text: str, **options: Any) -> "Advice":
        advice = super().__new__(cls, text)
        advice.options = options
        return advice


def options_in(finding: object) -> dict[str, Any]:
    return finding.options if isinstance(finding, Advice) else {}
