"""The cost that MBIR minimises, and its two solvers.

    c(x, d) = ½ Σ β((y − Ax − d) √Λ / σ) + Σ ψ(d) + Σ b ρ(xⱼ − xₖ),   x ≥ 0

`misfit` holds the first two terms and `prior` the third. Both solvers see the cost only through them.
"""
