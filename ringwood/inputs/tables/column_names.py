"""The columns of each kind of table, and the other names that people give them."""

from ringwood.inputs.tables.inferred_columns import of_cables, of_ring_types
from ringwood.inputs.tables.schema import TableSchema

_ROLE_NAMES = {
    "depot": "substation sub_station offshore_substation onshore_substation oss osp hub root source exchange "
    "central_office olt pop headend warehouse power_house powerhouse power_station power_plant "
    "electrical_substation telephone_exchange",
    "customer": "turbine wind_turbine wtg client consumer subscriber terminal load home house "
    "building premises household dwelling residence",
    "junction": "steiner steiner_node steiner_point joint manhole pole handhole",
    "facility": "concentrator",
    # What these two are depends on the rest of the input; see roles.py.
    "cabinet": "street_cabinet distribution_cabinet fibre_cabinet fiber_cabinet splitter_cabinet fdh",
    "transformer": "transformer_station distribution_transformer",
}
ROLES = {name: role for role, names in _ROLE_NAMES.items() for name in (role, *names.split())}

LINK_ENDS = {
    "from": ("source", "from_id", "from_node", "from_site", "start", "origin", "node_1", "u"),
    "to": ("target", "to_id", "to_node", "to_site", "end", "destination", "node_2", "v"),
}
_ID = (
    "name identifier site_id site_name node_id node_name turbine_id turbine_name wtg_id label tag node site turbine "
    "case_id osm_id asset_id building_id bus bus_id bus_name"
)

NODES = TableSchema(
    "sites",
    {
        "id": _ID.split(),
        "role": ("type", "kind", "node_type", "site_type", "category", "class", "function"),
        "x": (
            "easting",
            "eastings",
            "east",
            "utm_x",
            "utm_e",
            "utm_easting",
            "pos_x",
            "point_x",
            "coord_x",
            "rechtswert",
        ),
        "y": (
            "northing",
            "northings",
            "north",
            "utm_y",
            "utm_n",
            "utm_northing",
            "pos_y",
            "point_y",
            "coord_y",
            "hochwert",
        ),
        "lat": ("latitude", "ylat", "gps_lat", "gps_latitude", "breitengrad", "latitud"),
        "lon": ("longitude", "lng", "long", "xlong", "xlon", "gps_lon", "gps_longitude", "längengrad", "longitud"),
        "demand": ("load", "demands"),
        **dict.fromkeys(("protected", "capacity", "max_load", "prize", "must_open"), ()),
        "max_branches": ("max_branch",),  # A shapefile cuts its headings to ten letters.
        "open_cost": ("opening_cost", "opening_co"),
    },
    needs=(("x", "y"), ("lat", "lon"), ("role",), ("id",)),
    numbers=("x", "y", "lat", "lon", "demand", "capacity", "max_load", "max_branches", "open_cost", "prize"),
    words={"role": ROLES},
    unitless=("capacity",),
)
NETWORK = TableSchema("links", {**LINK_ENDS, "kind": ()}, needs=(("from", "to"),))
SHAPES = TableSchema(
    "shapes",
    {
        "wkt": (
            "wkt_geom",
            "geometry_wkt",
            "geom_wkt",
            "well_known_text",
            "geometry",
            "geom",
            "the_geom",
            "wkb_geometry",
            "shape",
        )
    },
    needs=(("wkt",),),
    optional=("wkt",),
)
STREETS = TableSchema(
    "streets", {"trench_cost": ("trench_cos", "trenching_cost")}, needs=(("trench_cost",),), numbers=("trench_cost",)
)
_TURBINE_COUNTS = ("turbines", "max_turbines", "turbines_supplied", "n_turbines", "num_turbines", "number_of_turbines")
CABLES = TableSchema(
    "cables",
    {
        "name": ("id", "cable", "cable_type", "type", "label"),
        "capacity": (*_TURBINE_COUNTS, "max_load", "rating"),
        "power": ("rated_power", "max_power", "power_rating", "power_capacity"),
        "current": ("ampacity", "current_capacity", "rated_current", "current_rating", "max_current"),
        "voltage": ("rated_voltage", "nominal_voltage", "voltage_level", "u", "un", "ur", "um", "vn", "u0_u"),
        "resistance": ("r", "ac_resistance", "r_ac"),
        "cross_section": ("cross_section_mm2", "section", "size", "area"),
        "cost": (
            "price",
            "unit_cost",
            "unit_price",
            "cost_per_m",
            "cost_per_metre",
            "cost_per_meter",
            "price_per_m",
            "costs",
            "capex",
        ),
    },
    needs=(("capacity", "cost"), ("power", "cost"), ("current", "cost")),
    numbers=("capacity", "cost", "power", "current", "resistance"),
    optional=("power", "current", "resistance", "cross_section"),
    infer=of_cables,
)
RING_TYPES = TableSchema(
    "ring types",
    {
        "name": ("id", "ring", "ring_type", "type", "label"),
        "capacity": ("max_load",),
        "count": ("number", "quantity", "available", "max_count"),
        "cost": ("price", "fixed_cost", "setup_cost"),
        "depot": ("hub", "substation", "depot_id"),
    },
    needs=(("capacity",),),
    numbers=("capacity", "count", "cost"),
    infer=of_ring_types,
)
DEPOT_TYPES = TableSchema(
    "depot types",
    {
        "name": ("id", "depot", "depot_type", "type", "label", "model", "transformer", "substation"),
        "capacity": (*_TURBINE_COUNTS, "max_load", "rating", "size", "ports", "power", "rated_power", "sn"),
        "cost": ("price", "costs", "capex", "unit_cost", "unit_price", "fixed_cost", "open_cost", "opening_cost"),
    },
    needs=(("capacity", "cost"),),
    numbers=("capacity", "cost"),
    infer=of_ring_types,
)
CATALOGUES = {"cables": CABLES, "ring_types": RING_TYPES, "depot_types": DEPOT_TYPES}  # By the rule that takes each.
SCHEMAS = (NODES, SHAPES, STREETS, *CATALOGUES.values())
