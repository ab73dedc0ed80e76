"""What the tables, sentences and plots of a study need where its points are binders of many lines."""

__all__: list[str] = []
