"""Endmember extraction by vertex component analysis (VCA) in the HySime subspace.

J. Nascimento and J. Bioucas-Dias, "Vertex component analysis: a fast algorithm to unmix
hyperspectral data", 2005. `vertices.py` has its two projections and its search, and after them our
restarts and the move from the most extreme pixel to a typical pure one. Ours too are
`variants.py`, which groups endmembers by material, and `components.py`, for PCA and MNF images.
"""
