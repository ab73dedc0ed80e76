"""What runs in the processes of a Dask cluster. Its imports are light, as the scheduler loads it too."""

from contextlib import AbstractContextManager, nullcontext
from functools import cache
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from dmtsim.errors import RunError
from dmtsim.runner.statistics.blocks import BlockRows, BlockSource, Task, run_task
from dmtsim.runner.versions import versions

if TYPE_CHECKING:
    from dmtsim.plugins.parcel import FileRead, Parcel, Plugins


@cache
def cluster_versions() -> dict[str, Any]:
    """What has to be equal everywhere. Python's patch level need not be."""
    found = versions() | {"distributed": version("distributed")}
    return found | {"python": str(found["python"]).rpartition(".")[0]}


def require_versions(place: str, theirs: dict[str, Any], ours: dict[str, Any]) -> None:
    differences = [
        f"{name} {theirs.get(name)} (here: {ours[name]})" for name in ours if theirs.get(name) != ours[name]
    ]
    if differences:
        raise RunError(
            f"version mismatch on {place}: {', '.join(differences)}. "
            "Install the same versions for the scheduler, the workers and this machine"
        )


class PackedLink:
    """Bytes, which Dask can move between workers whatever the link holds. Each process unpacks them once."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._link: BlockSource | None = None

    def __reduce__(self) -> tuple[type, tuple[bytes]]:
        return PackedLink, (self._data,)

    def unpacked(self, plugins: "Plugins") -> BlockSource:
        if self._link is None:
            link: BlockSource = plugins.loads(self._data)
            link.warm_up()  # loads the compiled kernels, and with them the BLAS that is limited afterwards
            self._link = link
        return self._link


def keep(value: Any) -> Any:
    """As a task, this puts a value on the cluster."""
    return value


def call_packed(packed: bytes, client_versions: dict[str, Any], parcel: "Parcel | None") -> bytes:
    """Train or set up a link."""
    require_versions("a Dask worker", cluster_versions(), client_versions)
    with _opened(parcel) as plugins:
        function, arguments = plugins.loads(packed)
        _use_one_blas_thread()
        return plugins.dumps((function(*arguments), plugins.files_read()))


def run_blocks(
    packed: PackedLink, task: Task, client_versions: dict[str, Any], parcel: "Parcel | None" = None
) -> tuple[BlockRows, list["FileRead"]]:
    # Checked each time, because Dask may move a task to a worker that has only just joined.
    require_versions("a Dask worker", cluster_versions(), client_versions)
    with _opened(parcel) as plugins:
        link = packed.unpacked(plugins)
        _use_one_blas_thread()
        return run_task(link, task), plugins.files_read()


def _opened(parcel: "Parcel | None") -> AbstractContextManager["Plugins"]:
    from dmtsim.plugins.parcel import Plugins

    return parcel.opened() if parcel else nullcontext(Plugins())


@cache
def _use_one_blas_thread() -> None:
    threadpool_limits(1, "blas")
