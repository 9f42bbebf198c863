"""Least-squares unmixing: FCLS, NCLS, and three models of second-order scattering.

FCLS is that of D. Heinz and C.-I. Chang, 2001; its solver is in `stats/least_squares.py`.
`bilinear.py` has Nascimento's model, the generalised bilinear model (GBM) and the polynomial
post-nonlinear model (PPNMM), as equations (34) to (36) of Altmann, Pereyra and McLaughlin.
"""
