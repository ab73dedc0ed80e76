import sys

import pytest

from dmtsim.plugins import registry
from dmtsim.transforms import registry as transform_registry


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A user's folder, from which Python imports, with no plugin registered. Call it to write files."""
    monkeypatch.setattr(registry, "_plugins", {})
    monkeypatch.setattr(transform_registry, "_registered", {})
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (folder := tmp_path / "project").mkdir()
    monkeypatch.syspath_prepend(folder)
    monkeypatch.chdir(folder)

    def write(**texts):
        for name, text in texts.items():
            (folder / ".".join(name.rsplit("_", 1))).write_text(text)
        for name, module in list(sys.modules.items()):  # as after a restart
            if (getattr(module, "__dict__", {}).get("__file__") or "").startswith(str(folder)):
                del sys.modules[name]
        sys.path_importer_cache.pop(str(folder), None)

    yield write
    write()
