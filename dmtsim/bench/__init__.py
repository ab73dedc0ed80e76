"""A modem on a real channel: `probe`, `train` and `receive`, which `dmtsim` exports."""

__all__: list[str] = []
