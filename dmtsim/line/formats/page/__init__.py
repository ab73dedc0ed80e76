"""A status page of any make, read by its labels: `rows`, then `entries`, `readings` and `figures`."""

__all__: list[str] = []
