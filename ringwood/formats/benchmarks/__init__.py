"""Tells the benchmark libraries' formats apart."""

from __future__ import annotations

import re
from pathlib import PurePath

from ringwood.formats.benchmarks import cordeau, estein, or_library, prodhon, steinlib, tsplib, ufl
from ringwood.inputs.builder import Sites
from ringwood.model.errors import InputError


def parse(source: str, text: str, instance: str | int | None) -> Sites | None:
    """None if the text is in none of their formats."""
    if re.search(r"(?im)^\W*CUST\b.*XCOORD.*READY.TIME", text[:2000]):
        raise InputError(f"{source}: this is a Solomon file, and its time windows are not supported")
    if or_library.is_collection(text):
        return or_library.parse_collection(source, text, instance)
    is_location_routing = prodhon.is_prodhon(text)
    if estein.is_estein(text) and not is_location_routing:
        return estein.parse(source, text, instance)
    if instance is not None and str(instance) not in ("1", PurePath(source).stem):
        raise InputError(f"{source}: holds one instance, so there is no instance {instance!r}")
    if is_location_routing:
        return prodhon.parse(source, text)
    if steinlib.is_steinlib(text):
        return steinlib.parse(source, text)
    if ufl.is_by_facility(text):
        return ufl.parse_by_facility(source, text)
    if ufl.is_by_customer(text):
        return ufl.parse_by_customer(source, text)
    if or_library.is_matrix(text):
        return or_library.parse_matrix(source, text)
    if cordeau.is_cordeau(text):
        return cordeau.parse(source, text)
    return tsplib.parse(source, text) if tsplib.is_tsplib(text) else None
