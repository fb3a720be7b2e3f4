"""Shortens text from outside, which a failure's reason would carry into every copy of a history."""


def abridged(text: str, length: int) -> str:
    """The text, or about `length` characters from its two ends."""
    half = length // 2
    return text if len(text) <= length else f"{text[:half]}...{text[-half:]}"
