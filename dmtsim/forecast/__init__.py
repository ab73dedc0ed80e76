"""What a line should carry, from what its modem's status page shows, and whether it does."""

__all__: list[str] = []
