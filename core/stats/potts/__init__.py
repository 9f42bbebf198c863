"""The Potts field: β is added to a label's log-weight for each neighbour that shares it.

`lattice` lays out the pixels. `mean_field` approximates the field on them, and `sweeps` has ICM,
Gibbs and annealed Metropolis. `blocks` and `block_gibbs` are the Gibbs sweep vectorised across
pixels, for chains of thousands of sweeps. `estimation` finds β.
"""
