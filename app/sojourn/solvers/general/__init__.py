"""Renewal arrivals, and several servers with constant or phase-type service.

gmc/                G/M/c, with or without a capacity: the chain of the numbers that arrivals find
mdc                 M/D/c
matrix_geometric/   PH/PH/c, with or without a capacity, as a quasi-birth-death process
gg1/                G/G/1 for any pair of laws, by Wiener–Hopf factorisation
"""
