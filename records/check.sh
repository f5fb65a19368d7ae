#!/usr/bin/env bash
# Verifies each network in this folder, and prints its cost: records/check.sh DIR
# DIR holds the public instances, as for `ringwood bench`. docs/benchmarks.md sets the costs beside the tables'.
set -euo pipefail
data=$(cd "${1:?name the folder of public instances}" && pwd)
sites=$(mktemp -d)/sites.csv
trap 'rm -r "$(dirname "$sites")"' EXIT
cd "$(dirname "$0")"

ringwood() {
    printf '%s: ' "$3"
    command ringwood "$@"
}

# NETWORK POINTS NODES CUSTOMERS PROTECTED RULES...
# The instance is the first points of a TSPLIB file: the depot, the customers, then junctions.
ring_tree() {
    awk -v nodes="$3" -v customers="$4" -v protected="$5" '
        BEGIN { OFS = ","; print "role,x,y,protected" }
        $1 ~ /^[0-9]+$/ && $1 <= nodes {
            role = $1 == 1 ? "depot" : $1 <= customers + 1 ? "customer" : "junction"
            print role, $2, $3, role == "customer" ? protected : "false"
        }' "$data/tsplib/$2.tsp" >"$sites"
    ringwood check "$sites" "$1" --topology=ring-tree --round "${@:6}"
}

# NAME CAPACITY BRANCH_COST
# The table is copied into Prodhon's format, which rounds each link's cost up as the published values do.
location_routing() {
    awk -F, -v capacity="$2" -v branch_cost="$3" '
        NR > 1 { places = places $3 " " $4 "\n" }
        $2 == "depot" { depots++; opening = opening $6 "\n"; loads = loads $7 "\n" }
        $2 == "customer" { customers++; demands = demands $5 "\n" }
        END { print customers "\n" depots "\n" places capacity "\n" loads demands opening branch_cost "\n" 0 }
    ' "$data/location-routing/$1.csv" >"${sites%.csv}.dat"
    ringwood check "${sites%.csv}.dat" "$1.csv"
}

ringwood check "$data/cmst/capmst2.txt" cm200r1-200.csv --capacity=200 --instance=cm200r1
ringwood check "$data/cmst/capmst2.txt" cm200r1-400.csv --capacity=400 --instance=cm200r1
ringwood check "$data/cmst/capmst2.txt" cm200r2-200.csv --capacity=200 --instance=cm200r2
ringwood check "$data/cmst/capmst2.txt" cm200r2-800.csv --capacity=800 --instance=cm200r2
ringwood check "$data/cmst/capmst2.txt" cm200r3-200.csv --capacity=200 --instance=cm200r3
ringwood check "$data/cmst/capmst2.txt" cm200r3-800.csv --capacity=800 --instance=cm200r3
ringwood check "$data/cmst/capmst2.txt" cm200r4-200.csv --capacity=200 --instance=cm200r4
ringwood check "$data/cmst/capmst2.txt" cm200r4-400.csv --capacity=400 --instance=cm200r4
ringwood check "$data/cmst/capmst2.txt" cm200r4-800.csv --capacity=800 --instance=cm200r4
ringwood check "$data/cmst/capmst2.txt" cm200r5-200.csv --capacity=200 --instance=cm200r5
ringwood check "$data/cmst/capmst2.txt" cm200r5-800.csv --capacity=800 --instance=cm200r5
ring_tree Q-29-all.csv eil76 76 56 true --capacity=16 --max-branches=4
ring_tree Q-30-all.csv eil76 76 56 true --capacity=13 --max-branches=5
ring_tree Q-33-all.csv eil76 76 75 true --capacity=17 --max-branches=5
ring_tree Q-35-all.csv eil101 101 25 true --capacity=7 --max-branches=4
ring_tree Q-36-none.csv eil101 101 25 false --capacity=6 --max-branches=5
ring_tree Q-37-all.csv eil101 101 50 true --capacity=19 --max-branches=3
ring_tree Q-37-none.csv eil101 101 50 false --capacity=19 --max-branches=3
ring_tree Q-39-none.csv eil101 101 50 false --capacity=12 --max-branches=5
ring_tree Q-41-all.csv eil101 101 75 true --capacity=21 --max-branches=4
ring_tree Q-41-none.csv eil101 101 75 false --capacity=21 --max-branches=4
ring_tree Q-44-all.csv eil101 101 100 true --capacity=28 --max-branches=4
ring_tree Q-45-all.csv eil101 101 100 true --capacity=23 --max-branches=5
ringwood check "$data/cmst/tc80-1.dat" tc80-1-diameter-6.csv --max-diameter=6
ringwood check "$data/cmst/tc80-1.dat" tc80-1-diameter-8.csv --max-diameter=8
ringwood check "$data/cmst/tc80-1.dat" tc80-1-diameter-10.csv --max-diameter=10
ringwood check "$data/cmst/tc80-1.dat" tc80-1-hops-6.csv --max-hops=6
ringwood check "$data/cmst/tc80-1.dat" tc80-1-hops-7.csv --max-hops=7
ringwood check "$data/cmst/tc80-1.dat" tc80-1-hops-8.csv --max-hops=8
ringwood check "$data/cmst/te80-1.dat" te80-1-diameter-6.csv --max-diameter=6
ringwood check "$data/cmst/te80-1.dat" te80-1-diameter-8.csv --max-diameter=8
ringwood check "$data/cmst/te80-1.dat" te80-1-diameter-10.csv --max-diameter=10
ringwood check "$data/cmst/TE4001.DAT" te4001-hops-6.csv --max-hops=6
location_routing schneider-300-15-4e 70 1000
location_routing schneider-600-30-2c 70 1000
