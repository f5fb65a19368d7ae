"""What a run says when it ends without a network."""

from dataclasses import replace

import faulty
import pytest
from commands import invoke
from processes import ROOT

from ringwood import Problem, Result, api
from ringwood.model.result import OperatorStatistics
from ringwood.report.unsolved import why_unsolved

POINTS = [[0, 0], [1, 0], [2, 0], [3, 1]]


@pytest.mark.parametrize(
    ("rules", "stopped_by", "tasks", "failures", "words", "blames_limits"),
    [
        ({"max_branches": 2}, "time_limit", 9, 0, "in time, after 8 attempts", True),
        ({"max_link_length": 2}, "max_tasks", 2, 0, "allow more tasks", True),
        ({"topology": "ring", "capacity": 2}, "exhaustion", 4, 0, "nothing left to try", True),
        ({"capacity": 2}, "time_limit", 9, 0, "these rules allow one", False),
        ({"max_branches": 2}, "time_limit", 1, 0, "no attempt to build one was finished", False),
        ({"max_branches": 2}, "time_limit", 3, 3, "3 of 3 tasks failed, in construct", False),
        ({"max_branches": 2}, "interrupt", 9, 0, "before the run was stopped", False),
    ],
)
def test_the_limits_are_blamed_only_where_they_may_be_the_cause(
    rules, stopped_by, tasks, failures, words, blames_limits
):
    operators = {"construct": OperatorStatistics(tasks=tasks, failures=failures)}
    result = Result("unsolved", None, None, 1.0, (), operators, stopped_by, workers={"local": tasks})
    message = why_unsolved(Problem.from_arrays(points=POINTS, **rules), result)
    assert (words in message, "too tight" in message) == (True, blames_limits)


def test_the_command_names_a_failing_construction(monkeypatch):
    def broken(problem, *_):
        method = faulty.method_with(problem, "raises")
        return replace(method, openers=(replace(method.openers[0], entry="faulty:raises"),))

    monkeypatch.setattr(api, "build_method", broken)
    ended = invoke("solve", ROOT / "examples" / "wind-farm.csv", "--capacity", 6, "--workers", 1)
    assert ended.exit_code == 1
    assert ended.stderr.count("on purpose") == 1
    assert "tasks failed, in construct" in ended.stderr
