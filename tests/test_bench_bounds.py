from dataclasses import replace

import pytest

from ringwood.bench import records
from ringwood.bench.cases import Case, Contender
from ringwood.bench.runner import measure


def test_a_bound_is_tabled_and_must_not_exceed_the_reference(tmp_path):
    (tmp_path / "two.dat").write_text("2 2\n0 1 5\n1 0 6\n5 6 0\n")
    case = Case("two", "tiny", tmp_path / "two.dat", {"capacity": 1}, 60, reference=22, published_bound=10)
    contender = Contender("auto", {"workers": 1}, command="bound")
    run = measure(case, contender, 0, {"target": 22}, tmp_path)
    assert (run.bound, run.bound_gap) == (11, 50)
    assert "bound 11 (50.000% below)" in records.line(run)
    assert "50.000%" in records.overview([run])
    assert "1 of 1" in records.overview([run])
    with pytest.raises(AssertionError, match="exceeds the reference value"):
        measure(replace(case, reference=10), contender, 0, {}, tmp_path)
