"""The reference pages keep up with the code."""

import re
import runpy

import pytest
from processes import ROOT

import ringwood
from ringwood.cli import commands
from ringwood.model.rules import Rules
from ringwood.settings import Settings

API = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")


def test_the_api_page_is_up_to_date():
    assert runpy.run_path(str(ROOT / "docs" / "make_api.py"))["page"]() == API, "run python docs/make_api.py"


def test_the_page_of_rules_is_up_to_date():
    page = runpy.run_path(str(ROOT / "docs" / "make_rules.py"))["page"]()
    assert page == (ROOT / "docs" / "rules.md").read_text(encoding="utf-8"), "run python docs/make_rules.py"


def test_the_api_page_has_every_exported_name():
    assert [name for name in ringwood.__all__ if f"### `ringwood.{name}`" not in API] == []


def test_the_api_page_explains_every_rule_and_run_option():
    explained = re.findall(r"^\| `(\w+)` \|.*\| \S.* \|$", API, re.MULTILINE)
    assert set(Rules.names() + Settings.names()) - set(explained) == set()


@pytest.mark.parametrize("command", commands.commands)
def test_the_api_page_has_every_flag(command):
    options = (each for each in commands.commands[command].params if not getattr(each, "hidden", False))
    flags = {flag for each in options for flag in each.opts + each.secondary_opts if flag.startswith("--")}
    assert flags - set(re.findall(r"--[\w-]+", API)) == set()


@pytest.mark.parametrize("page", ["docs/papers.md", "docs/glossary.md", "CONTRIBUTING.md"])
def test_the_modules_that_a_page_names_exist(page):
    paths = re.findall(r"`([a-z_.]+/[\w/.]*)`", (ROOT / page).read_text(encoding="utf-8"))
    places = [(folder, ending) for folder in (ROOT, ROOT / "ringwood") for ending in ("", ".py")]
    assert paths
    assert [path for path in paths if not any((at / (path + ending)).exists() for at, ending in places)] == []


def test_the_citation_names_this_version():
    assert f"\nversion: {ringwood.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
