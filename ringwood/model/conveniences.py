"""The public methods of `Problem` and `Result` that the packages above the model carry out.

Nothing else in the model imports from above. Each import is made when its method is called.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ringwood.model.problem import Problem
    from ringwood.model.result import Result


class Constructors:
    """The public ways to build a `Problem` from Python objects."""

    @staticmethod
    def from_arrays(**arrays_and_rules: Any) -> Problem:
        """Builds a problem from `points` or `distances`, and `depots`, `junctions`, `demand`, `protected`
        and `ids`. Rules are named as on the command line: `capacity=5`, `max_branches=3`.

        `points` is n by 2, `distances` n by n and symmetric. `depots` (default: row 0) and `junctions` list rows.
        Raises `InputError` for a wrong shape or value.
        """
        from ringwood.formats.from_python import from_arrays

        return from_arrays(**arrays_and_rules)

    @staticmethod
    def from_table(nodes: Any, links: Any = None, **rules: Any) -> Problem:
        """Builds a problem from a node table and an optional link table. A table is a list of dicts, a dict
        of columns, an Arrow table or a data frame.

        The keywords are those of `ringwood.read`, with tables in place of files. Raises `InputError` for a bad cell.
        """
        from ringwood.formats.from_python import from_table

        return from_table(nodes, links, **rules)

    @staticmethod
    def from_networkx(graph: Any, weight: str | None = None, **rules: Any) -> Problem:
        """Builds a problem whose only links are the graph's edges. Node attributes are the node table's
        columns; edges have a `weight` or else a `length`, and may have `status` and `kind`. Of parallel edges
        the shortest counts, whatever its direction."""
        from ringwood.formats.from_networkx import from_networkx

        return from_networkx(graph, weight, **rules)


def notebook_picture(result: Result) -> bytes | None:
    from ringwood.report.picture import png

    return None if result.problem is None or result.cost is None else png(result.problem, result, dots_an_inch=90)
