"""A Lagrangian bound for trees, cable types, rings and ring-stars, over sparse lists of arcs.

Directed away from the depots, a network gives each site one arc into it, with a load. The relaxation keeps only that
these arcs form an arborescence, and prices all that ties their loads together:

- Each site has a potential, a function of the load. A link pays its tail's potential at its load. It earns the most
  that its head's children can pay together, with the load that is left for them. On a plain ring there is one child,
  and in a tree that is a knapsack. On a ring-star one child is linked, and the others are assigned at a price by load.
- The arcs from a site to its few nearest neighbours pay a toll as well, another function of the load. Any arc into
  the site earns that toll back, unless it comes from that neighbour or carries nothing further.
- A ring ends by paying its way back to the nearest depot.
- The links from the depots have one price, for the least and the most number of branches.
- A site that stays out pays its prize, and a price for each unit of its demand, for the coverage.
- An arc earns a price for each cluster that it enters, for the rounded capacity cut around that cluster.

So no network costs less than the cheapest arborescence, with each arc at its cheapest load. Linear potentials would
give the single-commodity flow bound with all subtour constraints; a knot at every load comes close to the bound of
q-routes and q-arborescences. Unlike there, each site's subgradient depends only on the arcs at that site, so the
number of steps hardly grows with the size of the problem, and regions can take them side by side.

The knapsack is solved at the knots only. That suffices because they are evenly spaced: where r(a) + r(b) <= r(a + b)
holds at the knots, it holds between them, as the difference is linear on each triangle of their grid.
"""
