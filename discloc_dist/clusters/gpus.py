"""Finds the GPUs that this process may use, and lends each run some of its own."""

from __future__ import annotations

import os
import re
import subprocess
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from discloc_dist.utils.errors import StudyError

_CUDA, _HIP, _ROCR = "CUDA_VISIBLE_DEVICES", "HIP_VISIBLE_DEVICES", "ROCR_VISIBLE_DEVICES"
GPU_VARIABLES = (_CUDA, _HIP, _ROCR, "GPU_DEVICE_ORDINAL")
_NVIDIA_DRIVER = Path("/dev/nvidiactl")
_AMD_TOPOLOGY = Path("/sys/class/kfd/kfd/topology/nodes")

_lent: set[str] = set()
_lock = threading.Lock()


@dataclass(frozen=True)
class Devices:
    variable: str  # the one that selects among them
    ids: tuple[str, ...]


def visible_devices(environment: Mapping[str, str]) -> Devices:
    """Those that `environment` lists, or else all that the machine has.

    On AMD, ROCR_VISIBLE_DEVICES picks devices and numbers them anew, and HIP's or CUDA's variable picks among
    those. SLURM may set them all to the same list, whichever the vendor.
    """
    cuda, hip, rocr = (_listed(environment.get(name)) for name in (_CUDA, _HIP, _ROCR))
    points_to_amd = _AMD_TOPOLOGY.exists() or hip is not None or rocr not in {None, cuda}
    if cuda is not None and (_NVIDIA_DRIVER.exists() or not points_to_amd):
        return Devices(_CUDA, cuda)
    variable, picked = (_CUDA, cuda) if hip is None else (_HIP, hip)
    if rocr is None:
        return _installed_devices() if picked is None else Devices(variable, picked)
    if picked is not None and picked != rocr:
        by_pick = {each: each for each in rocr if not each.isdecimal()}  # a UUID means the same at each level
        by_pick |= {str(index): each for index, each in enumerate(rocr)}
        rocr = tuple(by_pick[pick] for pick in picked if pick in by_pick)
    return Devices(_ROCR, rocr)


def count_gpus() -> int:
    return len(visible_devices(os.environ).ids)


@contextmanager
def borrowed_gpus(count: int) -> Iterator[dict[str, str | None]]:
    """Changes to the environment that show `count` devices, which no other borrower in this process sees."""
    if not count:
        yield {}
        return
    devices = visible_devices(os.environ)
    with _lock:
        own = [each for each in devices.ids if each not in _lent][:count]
        if len(own) < count:
            raise StudyError(
                f"{len(own)} of this worker's {len(devices.ids)} GPUs are free, but a run needs {count}"
            )
        _lent.update(own)
    try:
        # Setting a second variable to the same ids would apply them twice on AMD, and hide the devices.
        yield dict.fromkeys(GPU_VARIABLES) | {devices.variable: ",".join(own)}
    finally:
        _lent.difference_update(own)


def _listed(text: str | None) -> tuple[str, ...] | None:
    if text is None:
        return None
    # "-1" and SLURM's "NoDevFiles" mean none.
    return tuple(
        dict.fromkeys(each for each in re.findall(r"[^,\s]+", text) if each not in {"-1", "NoDevFiles"})
    )


@cache
def _installed_devices() -> Devices:
    if count := _count_nvidia():
        return Devices(_CUDA, tuple(map(str, range(count))))
    return Devices(_ROCR, tuple(map(str, range(_count_amd()))))


def _count_nvidia() -> int:
    try:
        listing = subprocess.run(["nvidia-smi", "-L"], capture_output=True, errors="replace", timeout=120)
    except (OSError, subprocess.TimeoutExpired):
        return 0
    return len(re.findall(r"^GPU \d+:", listing.stdout, re.MULTILINE))


def _count_amd() -> int:
    """The kernel lists processors too, which have no SIMD units, and hides other jobs' devices."""
    count = 0
    for properties in _AMD_TOPOLOGY.glob("*/properties"):
        with suppress(OSError):
            count += bool(re.search(r"^simd_count [1-9]", properties.read_text(), re.MULTILINE))
    return count
