"""What the columns of a link table mean."""

import networkx
import pytest

import ringwood
from ringwood import InputError, Link
from ringwood.coordinator.checkpoint import digest

FARM = "id,role,x (m),y (m)\nOSS,depot,0,0\nA,customer,1000,0\nB,customer,1000,500\n"
BARE = "id,role\nOSS,depot\nA,customer\nB,customer\n"
STREET = "id,role,x (m),y (m),demand (kW)\nTR,depot,0,0,\nA,customer,300,0,60\nB,customer,350,0,100\n"
GRID = "name,current (A),cost (EUR/m),resistance (ohm/km)\n35,123,6,0.868\n150,275,17,0.206\n"
ONE_CABLE = "name,capacity,cost (EUR/m)\n95mm2,4,220\n"


@pytest.fixture
def read(tmp_path):
    def reader(sites, links, cables=None, **rules):
        for name, text in (("sites", sites), ("links", links), ("cables", cables)):
            (tmp_path / f"{name}.csv").write_text(text or "")
        rules |= {"cables": tmp_path / "cables.csv"} if cables else {}
        return ringwood.read(tmp_path / "sites.csv", links=tmp_path / "links.csv", **rules)

    return reader


def solved(problem):
    return ringwood.solve(problem, workers=1, max_tasks=12)


STAR, STRING = [Link("A", "OSS"), Link("B", "OSS")], [Link("A", "OSS"), Link("B", "A")]


@pytest.mark.parametrize(
    ("sites", "links", "network", "cost"),
    [
        (FARM, "from,to,cost (EUR)\nA,OSS,250000\nB,OSS,400000", STRING, 360_000),
        (FARM, "from,to,price (kEUR),length\nA,OSS,250,1800", STRING, 360_000),
        (FARM, "from,to,length (km)\nA,OSS,1.2", STRING, 1700 * 220),
        (BARE, "from,to,cost\nA,OSS,100\nB,OSS,400", STAR, 500 * 220),
        (BARE, "from,to,length_km\nA,OSS,0.1\nB,OSS,0.4", STAR, 500 * 220),
        (BARE, "from,to,cost,length\nA,OSS,5000,100\nB,OSS,,400", STAR, 5000 + 400 * 220),
    ],
)
def test_a_cost_is_money_and_a_length_is_length(read, sites, links, network, cost):
    assert ringwood.check(read(sites, links, ONE_CABLE), network).cost == pytest.approx(cost)


def test_the_link_factor_multiplies_lengths_and_what_stands_in_for_them(read):
    assert ringwood.check(read(FARM, "from,to,cost\nA,OSS,7", link_factor=3), STRING).cost == 7 + 1500
    assert ringwood.check(read(BARE, "from,to,cost\nA,OSS,7\nA,B,1", link_factor=3), STRING).cost == 24


def test_a_stated_length_counts_in_the_limits_and_in_the_result(read):
    links = "from,to,length,status\nB,OSS,2500,allowed\nA,OSS,900,existing"
    result = solved(read(FARM, links, max_path_length=1400))
    assert {link.source: (link.length, link.cost) for link in result.links} == {"A": (900, 0), "B": (500, 500)}
    assert not ringwood.check(read(FARM, links, max_link_length=2000), STAR)


def test_lengths_that_join_all_customers_are_the_only_links_unless_they_have_a_status(read):
    assert solved(read(FARM, "from,to,length\nOSS,B,1900\nB,A,600", no_crossings=True)).cost == 2500
    assert solved(read(FARM, "from,to,length,status\nOSS,B,1900,\nB,A,600,")).cost == 1600


@pytest.mark.parametrize(
    "columns", ["cable\n35", "capacity\n85", "Rating (MW)\n0.085", "ampacity\n123", "max_i_ka,vn_kv\n0.123,0.4"]
)
def test_an_existing_link_keeps_its_own_capacity(read, columns):
    headings, cells = columns.split("\n")
    problem = read(STREET, f"from,to,status,{headings}\nA,TR,existing,{cells}", GRID, voltage=0.4)
    result = solved(problem)
    assert (result.status, result.cost) == ("optimal", 350 * 17)
    assert {link.source: (link.cable, link.existing) for link in result.links} == {
        "A": ("35", True),
        "B": ("150", False),
    }
    assert ringwood.check(problem, [Link("A", "TR"), Link("B", "A")]).cost == 350 * 17


@pytest.mark.parametrize(("quote", "cost"), [("", 350), ("0", 350), ("120", 170)])
def test_a_weak_link_is_replaced_at_its_full_price(read, quote, cost):
    result = solved(read(STREET, f"from,to,status,capacity,cost\nA,TR,existing,85,{quote}\nB,TR,forbidden,,"))
    assert (result.status, result.cost) == ("optimal", cost)
    assert not any(link.existing for link in result.links)


def test_new_cable_that_costs_nothing_is_not_existing(read):
    result = solved(read(FARM, "from,to,status\nA,OSS,existing\nB,OSS,forbidden", link_factor=0))
    assert {link.source: link.existing for link in result.links} == {"A": True, "B": False}


def test_an_existing_edge_of_a_graph_keeps_its_capacity():
    graph = networkx.Graph([("D", "A", {"length": 30, "status": "existing", "capacity": 1}), ("A", "B", {"length": 5})])
    assert solved(ringwood.Problem.from_networkx(graph, depot="D")).cost == 35


@pytest.mark.parametrize(
    ("links", "cause"),
    [
        ("trench cost\nA,TR,5", "'trench cost' would not be used"),
        ("cost,Montage (€)\nA,TR,5,3", "would not be used"),
        ("s_nom\nA,TR,5", "'s_nom' would not be used"),
        ("cost (EUR/m)\nA,TR,5", "a cost per m"),
        ("capacity\nA,TR,85", "row 2: 'capacity' describes a link that exists"),
        ("status,cable\nA,TR,existing,95", "row 2: unknown cable '95'"),
        ("status,voltage (kV)\nA,TR,existing,20", "row 2: this link is for 20 kV"),
    ],
)
def test_a_column_of_prices_ratings_or_voltages_is_used_or_refused(read, links, cause):
    with pytest.raises(InputError, match=cause):
        read(STREET, f"from,to,{links}", GRID, voltage=0.4)


def test_a_column_that_is_ruled_out_is_not_refused(read):
    assert read(STREET, "from,to,trench cost,capacity\nA,TR,5,85", column=["cost=", "capacity="])


def test_a_result_serves_as_a_link_table(read, tmp_path):
    result = solved(read(STREET, "from,to,status,cable\nA,TR,existing,35", GRID, voltage=0.4))
    ringwood.write(tmp_path / "out.csv", result.problem, result)
    assert solved(read(STREET, (tmp_path / "out.csv").read_text(), GRID, voltage=0.4)).cost == result.cost


def test_only_terms_that_change_the_meaning_are_in_the_fingerprint(read):
    def problem(capacity="", length=""):
        return read(STREET, f"from,to,status,capacity,length\nA,TR,existing,{capacity},{length}")

    assert digest(problem()) == digest(problem(160)) == digest(problem(length=400))
    assert len({digest(problem(capacity)) for capacity in ("", 85, 86)}) == 3
    assert problem().link_costs.stated_lengths() == []
    assert problem(length=400).link_costs.stated_lengths()[1].tolist() == [400, 400]
