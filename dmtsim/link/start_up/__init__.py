"""All that happens before data flows: assembling the line, training, locking the clock, and loading."""

__all__: list[str] = []
