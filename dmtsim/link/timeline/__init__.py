"""A link over line time, while the noise changes and the receiver responds."""

__all__: list[str] = []
