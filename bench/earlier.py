"""This build and an earlier one poll at the same time, so that any other load hits both alike."""

import os
import shutil
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from polling import GATEWAYS, METERS, measure
from rig import Cost, Daemon, Farm, Rig
from table import Row, measured


def compare(binary: Path, rig: Rig) -> Iterator[Row]:
    rigs = [
        installed(rig.within("this"), rig.programs / "cued"),
        installed(rig.within("earlier"), binary),
    ]
    for protocol, reads_a_poll in [("Modbus", 1), ("SNMP", 2)]:
        with ThreadPoolExecutor(len(rigs)) as pool:
            this, earlier = pool.map(
                partial(cost, protocol.lower(), reads_a_poll), rigs
            )
        for what, unit, new, old in [
            ("CPU per poll", "µs", this.microseconds, earlier.microseconds),
            ("memory", "MB", this.megabytes, earlier.megabytes),
        ]:
            beside = f"{binary.name} {old:.1f} {unit}: {new / old - 1:+.0%}"
            yield measured(f"1,000 {protocol} meters: {what}", new, unit, beside)


def installed(rig: Rig, binary: Path) -> Rig:
    """How much of a program is resident depends on how it came into the kernel's cache."""
    (rig.folder / "cued-sim").symlink_to(rig.programs / "cued-sim")
    with open(shutil.copy(binary, rig.folder / "cued"), "rb") as copy:
        os.fsync(copy.fileno())
        os.posix_fadvise(copy.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    return Rig(rig.folder, rig.folder, rig.seconds)


def cost(protocol: str, reads_a_poll: int, rig: Rig) -> Cost:
    rig = rig.within(protocol)
    with (
        Farm(rig, protocol, METERS, GATEWAYS) as farm,
        Daemon(rig, farm.config) as cued,
    ):
        return measure(rig, farm, cued, reads_a_poll, cued.readings)
