import shutil
import types

import numpy as np

from simserver.kernels.fingerprint import machine_code_digest
from simserver.kernels.jit import inlined
from tests.paths import ROOT
from tests.processes import run

PROBE = """
from simserver.kernels.jit import Table, kernel
from simserver.kernels.rows import Row, accessor
from simserver.probe_helper import scaled

class Pair(Row):
    {first}: float
    {second}: float

pair_at = accessor(Pair)

@kernel
def read(table: Table) -> float:
    return scaled(pair_at(table, 0).a)
"""
HELPER = """
from simserver.kernels.jit import inlined

@inlined
def scaled(value):
    return {factor} * value
"""
USE = """
from simserver.probe import Pair, read
table = Pair.table(1)
table[:, 0] = 1, 10
print(read.load(), read(table))
"""


def test_the_cache_lies_outside_the_install_and_follows_helpers_and_survives_damage(tmp_path):
    install, cache = tmp_path / "install", tmp_path / "cache"
    for package in ("protocol", "simserver"):
        shutil.copytree(ROOT / package, install / package, ignore=shutil.ignore_patterns("*.pyc"))
    (install / "simserver/probe.py").write_text(PROBE.format(first="a", second="b"))

    def use(factor):
        (install / "simserver/probe_helper.py").write_text(HELPER.format(factor=factor))
        variables = {"PYTHONPATH": str(install), "SIMSERVER_CACHE": str(cache)}
        done = run("python", "-B", "-c", USE, cwd=tmp_path, env=variables)
        return done.stdout.strip() or done.stderr

    assert use(2) == "False 2.0"
    assert use(2) == "True 2.0"
    assert not list(install.rglob("*.nb[ci]"))
    assert use(3) == "False 3.0"
    for file in cache.iterdir():
        file.write_bytes(b"damaged")
    assert use(3) == "False 3.0"


def test_the_key_follows_a_users_helpers_constants_and_arrays():
    def key(factor=2, values=(1.0, 2.0), nested=(3, (4, 5))):
        helpers = types.ModuleType("helpers")
        helpers.inlined, helpers.VALUES, helpers.NESTED = inlined, np.array(values), nested
        exec(f"@inlined\ndef scaled(x): return {factor} * x * NESTED[1][0]", vars(helpers))
        mine = {"__name__": "mine", "helpers": helpers}
        exec("def read(x): return helpers.scaled(x) + helpers.VALUES[0]", mine)
        return machine_code_digest(mine["read"])

    changed = [key(factor=3), key(values=(1.0, 2.5)), key(nested=(3, (4, 6)))]
    assert key() == key() and len({key(), *changed}) == 4
