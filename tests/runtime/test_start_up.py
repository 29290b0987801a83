"""What keeps a command's start short: the cache of compiled kernels, and the fork server."""

import os
import subprocess
import sys

import pytest

KERNEL = """
from tracksieve.matching.kernels.jit import kernel

@kernel
def double(number):
    return 2 * number

print(double(21), len(double.stats.cache_hits))
"""
PRELOAD = """
import multiprocessing, sys
from tracksieve.runtime.preload import preload, start_method

with preload(("colorsys",)):
    with multiprocessing.get_context(start_method()).Pool(1) as pool:
        print(start_method(), pool.apply(eval, ["'colorsys' in __import__('sys').modules"]))
print(start_method())
"""


def python(*arguments, **environment):
    usual = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    done = subprocess.run(
        [sys.executable, *arguments], env=usual | environment, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.split()


@pytest.mark.parametrize(("user_cache", "hits"), [("cache", "1"), ("__pycache__/cache", "0")])
def test_kernels_of_a_read_only_package_use_the_users_cache_or_none(tmp_path, user_cache, hits):
    (tmp_path / "module.py").write_text(KERNEL)
    (tmp_path / "__pycache__").touch()  # unlike a mode, this stops root too
    runs = [python(tmp_path / "module.py", XDG_CACHE_HOME=f"{tmp_path / user_cache}") for _ in "12"]
    assert runs == [["42", "0"], ["42", hits]]


@pytest.mark.skipif(sys.platform != "linux", reason="workers are forked on Linux only")
def test_workers_are_forked_with_their_modules_loaded():
    assert python("-c", PRELOAD) == ["forkserver", "True", "spawn"]
