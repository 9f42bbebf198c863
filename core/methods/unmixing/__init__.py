"""Least-squares unmixing: FCLS, NCLS, three models of second-order scattering, and Hapke's.

FCLS is that of D. Heinz and C.-I. Chang, 2001; its solver is in `stats/least_squares.py`.
`bilinear.py` has Nascimento's model, the generalised bilinear model (GBM) and the polynomial
post-nonlinear model (PPNMM), as equations (34) to (36) of Altmann, Pereyra and McLaughlin.
`hapke.py` has the model of intimate mixtures of B. Hapke, 1981, in which FCLS runs on albedos.
"""
