"""Planted faults, which show that the tests can fail. `faults.toml` lists them and says how to add one."""
