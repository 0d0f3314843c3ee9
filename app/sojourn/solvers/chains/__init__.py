"""Finite Markov chains, in discrete or continuous time.

A chain is known by its moves: the rates, or the probabilities a step, from each state to each other one.
The diagonal is never subtracted from anything, so stiff and nearly split chains lose no digits.
"""
