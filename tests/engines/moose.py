"""A MooseFS volume: a master, and a copy on each of two further machines."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from engines.mount import Mount, mounted
from engines.network import Host, Machine, Network
from support.tools import run, tool, wait_for

_SETTINGS = 'printf "%s\\n" WORKING_USER=root WORKING_GROUP=root NICE_LEVEL=0 "DATA_PATH=$PWD"'
_MASTER = f"""
    echo "* / rw,alldirs,admin,maproot=0:0" >exports
    echo -n "MFSM NEW" >metadata.mfs
    {_SETTINGS} "EXPORTS_FILENAME=$PWD/exports" >settings
    mfsmaster -c settings start"""
# By default it would acknowledge a sync without making one.
_CHUNKSERVER = f"""
    mkdir chunks
    echo "$PWD/chunks" >disks
    {_SETTINGS} "HDD_CONF_FILENAME=$PWD/disks" HDD_FSYNC_BEFORE_CLOSE=1 MASTER_HOST={{master}} >settings
    mfschunkserver -c settings start"""


class Moose:
    def __init__(self, network: Network, directory: Path) -> None:
        tool("mfsmaster")
        self.master = Machine(network, directory / "master", _MASTER)
        script = _CHUNKSERVER.format(master=self.master.host.address)
        for machine in (self.master, *(Machine(network, directory / f"chunks{number}", script) for number in (1, 2))):
            machine.boot()
            machine.wait_for_boot()

    @contextmanager
    def mount(self, host: Host, path: Path) -> Iterator[Mount]:
        with mounted(host, [tool("mfsmount"), "-f", "-H", self.master.host.address], path) as mount:

            def has_two_copies() -> bool:
                (probe := path / "probe").unlink(missing_ok=True)
                probe.write_text("probe")
                return "copy 2:" in run(*host.wrapper, tool("mfsfileinfo"), probe)

            wait_for("both chunkservers", has_two_copies, timeout=120)
            yield mount
