"""Mathematics that knows nothing of queues.

arrays, cells            sums that keep small tails accurate; many weighted points, cell by cell
roots, quadrature, interpolation
poisson                  Poisson probabilities and incomplete gamma functions, at any size
series                   products and quotients of power series
laplace, gridding        Laplace transforms on a vertical line, with their inversion, and at scattered points
pyramid                  Fourier transforms over many scales at once
alias                    weighted random choice
compiled                 compilation by Numba
"""
