"""Why a link does what it does: its noise budget, what limits its rate, and what causes its errors."""

__all__: list[str] = []
