"""Prodhon's format, and the suite that prices its instances as the literature does."""

import pytest

import ringwood
from ringwood import InputError
from ringwood.bench.keeping import keep
from ringwood.bench.suites import SUITES

# Three customers and two depots.
FILE = "3\n2\n\n0\t0\n10\t0\n\n1\t1\n3\t4\n9\t1\n\n7\n\n8\n20\n\n4\n3\n2\n\n500\n60\n\n1000\n\n{}\n"
RINGS = [("d1", "c1"), ("c1", "c2"), ("c2", "d1"), ("d2", "c3"), ("c3", "d2")]


def read(tmp_path, text):
    (tmp_path / "coord.dat").write_text(text, newline="\r\n")
    return ringwood.read(tmp_path / "coord.dat")


@pytest.mark.parametrize(("is_real", "links"), [(0, 142 + 361 + 500 + 2 * 142), (1, 3 * 2**0.5 + 13**0.5 + 5)])
def test_a_file_holds_all_its_rules(tmp_path, is_real, links):
    problem = read(tmp_path, FILE.format(is_real))
    assert ringwood.check(problem, RINGS).cost == pytest.approx(links + 560 + 2000)
    at_one = [*RINGS[:3], ("d1", "c3"), ("c3", "d1")]
    assert ringwood.check(problem, at_one).violations == ("depot d1 carries 9, max_load is 8",)


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("9\t1\n", "", "row 10: expected two coordinates, found '7'"),
        ("500\n", "", "need 10 capacities, demands and costs after their coordinates, found 9"),
        ("1000\n\n0", "1000\n\n2", "row 25: expected 0 for whole costs"),
        ("\n20\n", "\n-20\n", "row 14: -20 is below 0"),
        ("3\n2\n\n0", "300000\n2\n\n0", "300,002 nodes, but the limit is 250,000"),
    ],
)
def test_a_damaged_file_is_refused_with_its_row(tmp_path, old, new, complaint):
    with pytest.raises(InputError, match=complaint):
        read(tmp_path, FILE.format(0).replace(old, new))


def test_the_suite_rounds_costs_up_and_keeps_a_record_with_its_input(tmp_path):
    for folder in ("references", "location-routing", "scratch", "kept"):
        (tmp_path / folder).mkdir()
    (tmp_path / "references" / "location-routing.csv").write_text(
        "name,capacity,branch_cost,link_factor,best_known\nprins-3,7,1000,100,4000\n"
    )
    (tmp_path / "location-routing" / "prins-3.csv").write_text(
        "id,role,x,y,demand,open_cost,max_load\nd1,depot,0,0,,500,8\nd2,depot,10,0,,60,\n"
        "c1,customer,1,1,4,,\nc2,customer,3,4,3,,\nc3,customer,9,1,2,,\n"
    )
    (case,) = SUITES["location-routing"].cases(tmp_path, tmp_path / "scratch")
    assert (case.group, case.seconds) == ("Prins", 30)
    assert ringwood.check(ringwood.read(case.path, **case.rules), RINGS).cost == 3847
    (network := tmp_path / "found.csv").write_text("from,to\n" + "".join(f"{one},{other}\n" for one, other in RINGS))
    keep(case, network, 3847, tmp_path / "kept", tmp_path / "scratch")
    assert str(tmp_path / "kept" / "input-prins-3.dat") in (tmp_path / "kept" / "prins-3.sh").read_text()
