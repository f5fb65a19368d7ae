"""Both compilers give a kernel the same arguments, results and errors; and when plain numba takes over."""

import os
import subprocess
import sys
import threading
import time
from typing import NamedTuple

import numpy as np
import pytest
from llvmlite import binding
from processes import ROOT

from ringwood.kernels.compiler import machine_code, toolchain
from ringwood.kernels.compiler.jit import kernel, routine, step

needs_custom_compiler = pytest.mark.skipif(toolchain.is_plain(), reason="the custom compiler is not in use")


class Items(NamedTuple):
    weight: np.ndarray
    count: int


@step
def weighed(items, at):
    return items.weight[at] * (at + 1)


@routine
def total(items):
    value = 0.0
    for at in range(items.count):
        value += weighed(items, at)
    return value


def scaled_total(items, factor, negate):
    if items.count > len(items.weight):
        raise ValueError("too many")
    return total(items) * (-factor if negate else factor)


def double(number):
    return 2 * number


def test_a_kernel_takes_tuples_strided_read_only_arrays_and_any_integer(compiler):
    compiled, weight = kernel(scaled_total), np.arange(8.0)[::2]
    weight.flags.writeable = False
    assert compiled(Items(weight, 3), 0.5, False) == 8.0
    assert compiled(Items(weight, np.int32(4)), np.float32(2), np.True_) == -80.0
    assert len(compiled.loaded) == 1
    with pytest.raises(RuntimeError, match="kernel scaled_total raised"):
        compiled(Items(weight, 5), 1.0, False)
    with pytest.raises(TypeError, match="not list"):
        compiled(Items([1.0], 1), 1.0, False)


@step
def is_either(number, one, other=-1):
    return number in (one, other)  # numba can search a tuple only if its members have one type.


def test_a_part_gets_narrow_integers_as_64_bits(compiler):
    @kernel
    def count(numbers):
        return is_either(numbers[0], numbers[1]) + 2 * is_either(numbers[2], 0) + 4 * is_either(7, 0, other=numbers[0])

    assert count(np.array([7, 8, -1], np.int32)) == 6


def test_a_kernel_releases_the_gil(compiler):
    @kernel
    def spin(flags, turns):
        for _ in range(turns):
            flags[flags[2]] = 1  # The index is 0, but the compiler cannot know it, so it reads the flags each time.
            if flags[1]:
                flags[3] = 1
                break

    spin(np.zeros(4, int), 1)
    flags = np.zeros(4, int)
    thread = threading.Thread(target=spin, args=(flags, 10**11))
    thread.start()
    while not flags[0]:
        time.sleep(0.001)
    flags[1] = 1
    thread.join()
    assert flags[3]


@needs_custom_compiler
def test_a_kernel_that_allocates_is_refused(own_cache):
    with pytest.raises(TypeError, match="allocates memory"):
        kernel(lambda size: np.empty(size).size)(3)


def test_kernels_are_compiled_although_numba_is_disabled(compiler, monkeypatch):
    import numba

    monkeypatch.setattr(numba.config, "DISABLE_JIT", True)
    assert kernel(lambda number: number + number)(2**62) == -(2**63)  # Python's integers would not overflow.
    assert numba.config.DISABLE_JIT


@needs_custom_compiler
@pytest.mark.parametrize("broken", ["frontend._Pipeline.define_pipelines", "machine_code.link"])
def test_plain_numba_takes_over_where_the_custom_compiler_fails(broken, own_cache, monkeypatch, caplog):
    def fail(*_):
        raise AttributeError("on purpose")

    monkeypatch.setattr(f"ringwood.kernels.compiler.{broken}", fail)
    assert [kernel(double)(21) for _ in range(2)] == [42, 42]
    assert caplog.text.count("runs on plain numba") == 1  # The second comes from the cache.


@needs_custom_compiler
@pytest.mark.parametrize("tested_platform", [sys.platform, "another"])
def test_machine_code_that_calls_a_missing_function_is_not_accepted(tested_platform, monkeypatch):
    def calling(name):
        body = f"%result = call i32 @{name}()\n ret i32 %result"
        source = f"declare i32 @{name}()\ndefine i32 @{machine_code.ENTRY_NAME}() {{\n{body}\n}}"
        return machine_code.target_machine().emit_object(binding.parse_assembly(source))

    monkeypatch.setattr(machine_code, "_TESTED_PLATFORM", tested_platform)
    machine_code.verify(calling("rand"))
    with pytest.raises(OSError, match="machine code"):
        machine_code.verify(calling("no_such_function"))


@pytest.mark.parametrize(
    ("variable", "numba_version", "is_plain", "warnings"),
    [("1", "7.1.2", True, 0), ("0", "7.1.2", False, 0), ("", "7.10.0", True, 1), ("1", "7.10.0", True, 0)],
)
def test_plain_numba_is_chosen_on_request_or_with_one_warning_on_an_untested_release(
    variable, numba_version, is_plain, warnings, monkeypatch, caplog
):
    monkeypatch.setenv("RINGWOOD_PLAIN_NUMBA", variable)
    monkeypatch.setattr(toolchain, "TESTED", {("7.1", "3.4")})
    monkeypatch.setattr(toolchain, "numba_version", lambda: numba_version)
    monkeypatch.setattr("llvmlite.__version__", "3.4.0")
    assert toolchain.is_plain.__wrapped__() == is_plain
    toolchain.warn_if_untested.cache_clear()
    for _ in range(2):
        toolchain.warn_if_untested()
    assert caplog.text.count("pip install 'numba==7.1.*'") == warnings


@needs_custom_compiler
def test_a_run_on_compiled_kernels_imports_no_numba():
    script = """
import sys, ringwood
result = ringwood.solve(ringwood.read("examples/wind-farm.csv", capacity=6), workers=1, max_tasks=3)
print(result.status != "unsolved", "numba" in sys.modules)
"""
    runs = [subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True) for _ in range(2)]
    assert runs[1].stdout.split() == ["True", "False"], runs[1].stderr


@pytest.mark.skipif(os.environ.get("RINGWOOD_PLAIN_NUMBA") != "1", reason="part of the sample on plain numba")
def test_both_compilers_find_the_same_network():
    script = """
import ringwood
problem = ringwood.read("examples/wind-farm.csv", capacity=6)
result = ringwood.solve(problem, workers=1, max_tasks=4, deterministic=True, mix=["anneal"])
print(result.links, result.operators["anneal"].tasks, result.warnings)
"""
    plain, custom = (
        subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, env=os.environ | {"RINGWOOD_PLAIN_NUMBA": on})
        for on in "10"
    )
    assert plain == custom
    assert plain.strip().endswith(b"()")
