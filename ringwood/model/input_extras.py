"""What the input held beyond the problem itself. The solver ignores it; outputs carry it through."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from ringwood.model.arrays import Floats
from ringwood.model.equipment import CableData
from ringwood.model.streets.streets import Streets
from ringwood.model.wind.electrical import Electrical
from ringwood.model.wind.terrain import Terrain

if TYPE_CHECKING:
    from ringwood.model.problem import Problem

BORDER, OBSTACLE = "border", "obstacle"


class Area(NamedTuple):
    """A polygon that links stay inside, or out of."""

    kind: str  # BORDER or OBSTACLE.
    name: str | None
    plane: tuple[Floats, ...]  # The outer ring and then the holes, in the sites' plane. None repeats its first point.
    degrees: tuple[Floats, ...] | None  # The same in longitude and latitude, if the sites have degrees.


class Proposal(NamedTuple):
    """What `depot_spacing` or `facility_spacing` added to the input."""

    kind: str  # "depot" or "cabinet", with which the proposed ids begin.
    decimals: int  # Of the coordinates in those ids.
    given: int  # How many sites the input lists. The proposed ones follow them.
    rebuild: Callable[[tuple[str, ...], bool], Problem]  # Builds the problem again, with other values of the next two.
    named: tuple[str, ...]  # The ids that a network named. One whose place is impossible has no site.
    has_candidates: bool  # Whether the candidates were added too.


class InputAccount(NamedTuple):
    """What was read. It is the result file's `input`."""

    sites: Mapping[str, int]  # By role.
    proposed_sites: int  # Candidates that ringwood added.
    total_demand: float
    demand_unit: str | None  # "customers" where each counts as 1; None if the input states none.
    rated_power: float | None  # MW, of all customers together, if each has one.
    length_unit: str | None
    crs: str | None
    unused_columns: Mapping[str, Sequence[str]]  # By kind of table: "sites", "links", "cables", "ring types".
    left_out: Mapping[str, int]  # Features, by what they are.
    gaps_joined: int
    warnings: Sequence[str]  # What had to be assumed.


@dataclass(frozen=True, eq=False)
class InputExtras:
    """Arrays and columns have one entry a node, in the order of `Problem.ids`."""

    columns: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)  # The extra ones, as typed; None if empty.
    xy: Floats | None = None  # As the node table gave them, in `crs` if there is one.
    crs: str | None = None
    degrees: Floats | None = None  # WGS84 longitude and latitude, if given or known through `crs`.
    plane: Floats | None = None  # For drawing: metres east and north where there are degrees, else x and y.
    streets: Streets | None = None
    proposal: Proposal | None = None
    account: InputAccount | None = None
    encoding: str | None = None  # That the user named. It holds for their networks too.
    chosen_columns: Mapping[str, str] = field(default_factory=dict)  # From --column; likewise.
    unit_metres: float | None = None  # How many metres a unit of length is, if that is known.
    areas: tuple[Area, ...] = ()
    terrain: Terrain | None = None  # What the areas leave free, and the shortest ways in it.
    electrical: Electrical | None = None  # Under a voltage.
    rated_power: Floats | None = None  # MW; NaN for a site that states none.
    cable_data: tuple[CableData, ...] = ()  # Every type of the catalogue, in its order, also those never worth using.
