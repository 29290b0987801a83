"""TLS files for a test cluster, made as docs/operations.md says."""

import re
import subprocess
from pathlib import Path

MANUAL = Path(__file__).parents[2] / "docs/operations.md"


def write_certificates(folder):
    folder.mkdir()
    commands = re.search(r"```sh\n(openssl .*?)```", MANUAL.read_text(), re.DOTALL)[1]
    subprocess.run(["sh", "-ec", commands], cwd=folder, check=True, capture_output=True)
    return {"ca_file": folder / "ca.pem", "cert": folder / "cert.pem", "key": folder / "key.pem"}
