"""Several hosts on one Linux machine: a network namespace each, on a switch of their own."""

import os
import subprocess
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

# Each process gets an empty disk in place of the scratch folder, so that none shares a file.
_OWN_DISK = 'mount -t tmpfs tmpfs "$TMPDIR" && cd "$TMPDIR" && exec "$@"'


@dataclass(frozen=True)
class Network:
    """No cable leads from here to the machine's own network."""

    prefix: str
    environment: Mapping[str, str]
    cleanup: ExitStack

    def start(self, host: str, *command: str, quiet: bool = False) -> subprocess.Popen[bytes]:
        inside = ["ip", "netns", "exec", self.prefix + host, "sh", "-c", _OWN_DISK, "sh"]
        output = subprocess.DEVNULL if quiet else None
        process = subprocess.Popen(
            [*inside, *command], env=self.environment, stdout=output, stderr=output
        )
        self.cleanup.callback(process.wait)
        self.cleanup.callback(process.kill)
        return process

    def unplugging(self, host: str) -> list[str]:
        """The command that pulls a host's cable. Its processes run on, and nobody is told."""
        return ["ip", "-n", f"{self.prefix}switch", "link", "set", host, "nomaster"]


@contextmanager
def network(addresses: Mapping[str, str], environment: Mapping[str, str]) -> Iterator[Network]:
    """Hosts with these names and addresses, which lie in one /24."""
    prefix = f"tracksieve-{os.getpid()}-"
    switch = f"{prefix}switch"
    with ExitStack() as cleanup:
        scratch = cleanup.enter_context(tempfile.TemporaryDirectory())
        for name in (switch, *(prefix + host for host in addresses)):
            _ip(["netns", "add", name])
            cleanup.callback(_ip, ["netns", "delete", name])
        _ip(f"-n {switch} link add name switch up type bridge".split())
        for host, address in addresses.items():
            for step in (
                f"-n {switch} link add name {host} type veth peer name eth0 netns {prefix}{host}",
                f"-n {switch} link set {host} master switch up",
                f"-n {prefix}{host} address add {address}/24 dev eth0",
                f"-n {prefix}{host} link set eth0 up",
                f"-n {prefix}{host} link set lo up",
            ):
                _ip(step.split())
        yield Network(prefix, {**environment, "TMPDIR": scratch}, cleanup)


def _ip(arguments: Sequence[str]) -> None:
    subprocess.run(["ip", *arguments], check=True)
