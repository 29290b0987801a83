"""The real command, running in the background where a test can kill it."""

import json
import os
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress

import psutil

from tests.servers import wait_until

TRACKSIEVE = ("-m", "tracksieve")
# The same command, for which a few tracks are enough to need the shuffle stage.
SHUFFLING = (
    "-c",
    "from tracksieve.stages.ingest import segments; segments.SPILL_SECONDS = 30\n"
    "from tracksieve.cli.main import main; main()",
)


class Command:
    """It has a session of its own, which tells its descendants from all other processes."""

    def __init__(self, *arguments, program=TRACKSIEVE):
        self._output = [tempfile.TemporaryFile("w+") for _ in range(2)]  # noqa: SIM115
        self.process = subprocess.Popen(
            [sys.executable, *map(str, (*program, *arguments))],
            stdout=self._output[0],
            stderr=self._output[1],
            start_new_session=True,
            # A test run in the background would pass on an ignored SIGINT.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    @property
    def stdout(self):
        return self._read(0)

    @property
    def stderr(self):
        return self._read(1)

    def family(self):
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error, ProcessLookupError):
                if os.getsid(process.pid) == self.process.pid and process.status() != "zombie":
                    found.append(process)
        return found

    def workers(self):
        """Spawned ones, and the children of a fork server."""
        lines = {process: _command_line(process) for process in self.family()}
        forks = [process for process, line in lines.items() if "forkserver" in line]
        spawned = [process for process, line in lines.items() if "spawn_main" in line]
        return spawned + [process for process in forks if process.ppid() != self.process.pid]

    def reaches(self, hold, count=1):
        wait_until(lambda: len(hold.held) >= count or self.process.poll() is not None, "the hold")
        assert len(hold.held) >= count, self.stderr
        return self

    def ends(self, status):
        """Wait until the command and all that it started have ended."""
        assert self.process.wait(240) == status, self.stderr
        wait_until(lambda: not self.family(), "the workers to end", seconds=30)
        return self

    def summary(self):
        return json.loads(self.ends(0).stdout)

    def error(self, status=1):
        """The one line with which it fails."""
        lines = self.ends(status).stderr.splitlines()
        assert "Traceback" not in self.stderr, self.stderr
        assert [line for line in lines if line.startswith("error: ")] == lines[-1:]
        return lines[-1]

    def close(self):
        for process in self.family():
            with suppress(psutil.Error):
                process.kill()
        self.process.wait()
        for file in self._output:
            file.close()

    def _read(self, stream):
        return os.pread(self._output[stream].fileno(), 1 << 20, 0).decode()


def _command_line(process):
    with suppress(psutil.Error):
        return " ".join(process.cmdline())
    return ""
