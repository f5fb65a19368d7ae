"""The choice of the depots to open: an estimate that proposes sets of them, and the tournament that ranks these."""
