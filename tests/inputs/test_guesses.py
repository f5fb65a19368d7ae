"""No guess about a table changes the network: a column is understood, or refused by name. The summary tells which."""

import json

import pandas
import pytest
from commands import invoke

import ringwood
from ringwood import InputError, Problem
from ringwood.formats.result_json import parse_input
from ringwood.model.problem import Role

PAIR = "id,role,x (m),y (m)\nS,depot,0,0\nA,customer,1000,0\n"
FARM = {"voltage": 66, "rated_power": 15}


@pytest.fixture
def saved(tmp_path):
    def saved(text, name="sites.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return saved


@pytest.fixture
def cabled(saved):
    return lambda cables, sites=PAIR, **rules: ringwood.read(saved(sites), cables=saved(cables, "cables.csv"), **rules)


@pytest.mark.parametrize(
    ("heading", "a_metre"),
    [
        *((heading, 1) for heading in ("cost (kCZK/km)", "Cost per km (kEUR)", "cost_eur_m", "Price [US$/m]")),
        *((heading, 1) for heading in ("Cost per metre (EUR/m)", "cost_per_km (kEUR/km)")),
        *((heading, 1) for heading in ("cost (€ m⁻¹)", "EUR/m", "Supply price (EUR/m, excl. VAT, 2024)")),
        *((heading, 1e3) for heading in ("cost (Mkr/km)", "cost (£m/km)", "Capex M€/km", "cost (Mio. EUR/km)")),
        ("cost ($1,000/mile)", 1000 / 1609.344),
        ("cost (USD/1000 ft)", 1 / 304.8),
        ("Kosten (zł/100m)", 0.01),
        ("cost (INR lakh/km)", 100),
    ],
)
def test_a_price_is_converted(cabled, heading, a_metre):
    assert cabled(f'capacity,"{heading}"\n5,1\n').cables[0].cost == pytest.approx(a_metre)


@pytest.mark.parametrize("unit", ["µΩ/m", "mΩ/km", "milli-ohms per km", "uOhm/m", "mOhm/km at 90 °C"])
def test_a_resistance_is_converted(cabled, unit):
    assert cabled(f"capacity,cost,R ({unit})\n5,1,250\n").extras.cable_data[0].resistance == pytest.approx(250e-6)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("capacity,cost (EUR/rod)\n5,1", "unit 'EUR/rod'"),
        ("capacity,cost (EUR/MW/km)\n5,1", "unit 'EUR/MW/km'"),
        ("capacity,cost_per_rod\n5,1", "'per rod' is not understood"),
        ("capacity,cost_kxyz_km\n5,1", "'kxyz' is not understood"),
        ("capacity,cost (MEUR)\n5,1", "for what length"),
        ("capacity (hp),cost\n5,1", "unit 'hp'"),
        ("capacity,cost,resistance (S/m)\n5,1,1", "unit 'S/m'"),
        ("capacity,cost,Installation cost (EUR/m)\n5,1,2", "both mean cost"),
        ("capacity,cost,Laying (EUR/m)\n5,1,2", "both mean cost"),
        ("cost,Ampacity in air (A),Ampacity buried (A)\n1,500,400", "both mean current"),
        ("capacity,cost,current (A)\n5,1,300", "give --column current="),
        ("capacity,cost,unit\n5,1,EUR/km", "gives units row by row"),
        ("capacity,cost,kV\n5,1,33\n5,2,66", "for 33, 66 kV; give the network's with --voltage"),
    ],
)
def test_a_column_of_a_cable_table_is_refused_rather_than_ignored(cabled, table, message):
    with pytest.raises(InputError, match=message):
        cabled(table)


def test_a_unit_may_follow_every_number(cabled):
    table = "Rating;Price (EUR/km)\n300 A;1.000,5 €/km\n480A;2000 €/km"
    assert [cable[1:] for cable in cabled(table, **FARM).cables] == [(2, pytest.approx(1.0005)), (3, 2)]
    with pytest.raises(InputError, match="'2 €/m', which is not a number"):
        cabled("capacity;Price (EUR/km)\n3;2 €/m")


def test_the_user_may_pick_a_column_and_state_its_unit(cabled):
    table = "capacity,cost,Laid (Taler/Elle),current (A)\n5,1,2,300"
    assert cabled(table, column=["cost (kEUR/km)=Laid (Taler/Elle)", "current="]).cables == (("5", 5, 2),)


def test_the_lowest_of_a_cables_ratings_counts(cabled):
    table = "Array Cable,turbines,Imax (kA),Short-circuit current (kA),cost\nthin,5,0.3,9,1\nthick,3,0.9,20,2"
    assert cabled(table, **FARM).cables == (("thin", 2, 1), ("thick", 3, 2))  # 300 A at 66 kV is 34 MW.


@pytest.mark.parametrize(
    ("heading", "low", "high"),
    [
        ("voltage (kV)", "33", "66"),
        ("Rated voltage (V)", "33000", '"66,000"'),
        ("Voltage", "19/33 kV", "38/66 (72.5) kV"),
        ("Um [kV]", "36", "72.5"),
        ("Spannungsebene (kV)", "132", "66"),
    ],
)
def test_a_cable_of_another_voltage_is_not_used(cabled, heading, low, high):
    table = f"name,{heading},current (A),cost\nother,{low},480,200\nright,{high},480,300"
    assert cabled(table, **FARM).cables == (("right", 3, 300),)
    with pytest.raises(InputError, match="none for --voltage 11"):
        cabled(table, voltage=11, rated_power=1)


def test_arrays_and_tables_take_the_cables_that_read_takes(saved):
    records = [{"Type": "a", "Capacity (MW)": 30, "Price (EUR/m)": 2.5}]
    files = saved("Type;Capacity (MW);Price (EUR/m)\na;30;2,5", "c.csv"), str(saved(json.dumps(records), "c.json"))
    for cables in (*files, records, pandas.DataFrame(records)):
        rules = {"cables": cables, "rated_power": 15}
        assert Problem.from_arrays(points=[[0, 0], [9, 0]], **rules).cables == (("a", 2, 2.5),)
        assert Problem.from_table({"x": [0, 9], "y": [0, 0]}, depot=1, **rules).cables == (("a", 2, 2.5),)
    assert Problem.from_arrays(points=[[0, 0], [9, 0]], demand=[0, 4], cables=files[0]).cables == (("a", 30, 2.5),)


@pytest.mark.parametrize(
    ("sites", "message"),
    [
        ("role,x (chains),y (chains)\ndepot,0,0", "unit 'chains'"),
        ("role,lat (rad),lon (rad)\ndepot,0,0", "unit 'rad'"),
        ("role,x,y,demand (p.u.)\ndepot,0,0,", "unit 'p.u.'"),
        ("role,x,y,demand (kW)\ndepot,0,0,\n,1,1,", "row 3: this customer has no demand"),
        ("role,x,y,demand\ndepot,0,0,\n,1,1,3", "'demand' has no unit"),
        ("role,x,y,open_cost (USD)\ndepot,0,0,1", "use one currency"),
        ("role,x,y,Capacity (MW)\ndepot,0,0,90\n,1,1,", r"what does 'Capacity \(MW\)' limit"),
        ("role,X,Y\ndepot,30.01,-2.01\n,30.02,-2.03", "may be degrees"),
        ("hub; 1000,5; 2000\nb; 1300; 2000", "Add a header row above it"),
    ],
)
def test_a_doubtful_table_of_sites_is_refused(cabled, sites, message):
    with pytest.raises(InputError, match=message):
        cabled("capacity (MW),cost (EUR/m)\n5,1", sites)


def test_naming_the_cells_of_a_first_row_does_not_lose_it(saved):
    with pytest.raises(InputError, match="add a header row"):
        ringwood.read(saved("s,1000,2000\nb,1300,2000"), column=["id=s", "x=1000", "y=2000"], depot="b")


def test_planar_coordinates_stay_planar(saved):
    for table, crs in (("X,Y\n30.5,2\n33.5,6", "planar"), ("x (UTM 32N),y (UTM 32N)\n3.5,1\n6.5,5\n99,98", None)):
        assert ringwood.read(saved(table), depot=1, crs=crs).link_costs.between(0, 1) == 5


@pytest.mark.parametrize("heading", ["", "Unnamed: 0", "index", "bus"])
def test_a_saved_index_gives_the_ids(saved, heading):
    problem = ringwood.read(saved(f"{heading},x,y\n0,0,0\n1,100,0\n2,400,0"), depot=1)
    assert (problem.ids, problem.depots.tolist()) == (("0", "1", "2"), [1])


def test_a_frames_index_gives_the_ids_unless_a_column_does():
    frame = pandas.DataFrame({"x": [0, 100], "y": [0, 0]})
    assert ringwood.read(frame, depot=1).ids == ("0", "1")
    assert ringwood.read(frame, depot=1, column="id=").ids == ("1", "2")
    assert ringwood.read(frame.assign(name=["a", "b"]), depot="a").ids == ("a", "b")


def test_a_depots_number_must_not_mean_two_sites(saved):
    with pytest.raises(InputError, match="give --column 'id=Mast Nr'"):
        ringwood.read(saved("Mast Nr,x,y\n2,0,0\n3,100,0"), depot=2)


@pytest.mark.parametrize(
    ("words", "rules", "roles"),
    [
        ("exchange cabinet house", {}, "depot customer customer"),
        ("exchange cabinet house", {"topology": "facility"}, "depot facility customer"),
        ("exchange Street-Cabinet facility house", {}, "depot facility facility customer"),
        ("exchange cabinet facility", {}, "depot customer facility"),
        ("transformer house", {}, "depot customer"),
        ("substation transformer", {}, "depot customer"),
    ],
)
def test_a_role_may_depend_on_the_others(words, rules, roles):
    problem = Problem.from_table([{"type": word, "x": at, "y": 0} for at, word in enumerate(words.split())], **rules)
    assert [Role(role).name.lower() for role in problem.role] == roles.split()


def test_a_facilitys_capacity_may_have_a_unit(saved):
    table = "role,x,y,Capacity (homes)\ndepot,0,0,\nfacility,1,0,96\n,2,0,"
    assert ringwood.read(saved(table)).capacity[1] == 96


@pytest.mark.parametrize("columns", ["p_cap,t_cap", "Capacity (GW),Turbine rating (kW)"])
def test_a_turbines_own_rating_counts(cabled, columns):
    sites = f"case_id,{columns},xlong,ylat\n1,9,1500,-99,40\n2,9,1500,-99.01,40"
    assert cabled("capacity (MW),cost\n5,1", sites, depot=1).cables[0].capacity == 3


def test_every_output_begins_with_what_was_read(saved, tmp_path, caplog):
    years = [f"Demand forecast {year}" for year in range(2030, 2040)]
    sites = saved(
        f"id,role,lat,lon,<b>,{','.join(years)}\nS,depot,54,9\nA,,54,9.01{',5' * 11}\nB,,54,9.02\nTotal,,,,5\n"
    )
    result, report = tmp_path / "net.json", tmp_path / "net.html"
    solved = invoke("solve", sites, "--rated-power", 4, "--workers", 1, "--max-tasks", 1, "--out", result)
    assert caplog.text.count("is not used") == 1
    first = solved.stdout.partition("\n\n")[0]
    assert [" ".join(line.split()) for line in first.split("\n")] == [
        "sites 1 depot, 2 customers",
        "total demand 2 (1 for each customer); rated power 8 MW",
        "lengths in m; CRS EPSG:4326",
        f"columns not used <b>, {', '.join(years[:7])} and 3 more (sites)",
        "features left out row of totals (1)",
    ]
    for command in (["check"], ["plot", "--out", report]):
        assert invoke(*command, sites, result, "--rated-power", 4).output.startswith(first)
    page = report.read_text(encoding="utf-8")
    assert page.index("&lt;b&gt;, Demand") < page.index("Bill of materials")
    assert parse_input("net", result.read_text()) == ringwood.read(sites, rated_power=4).extras.account
    assert "read otherwise (total demand" in invoke("plot", sites, result, "--link-factor", 2, "--out", report).stderr
