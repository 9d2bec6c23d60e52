"""Column budgets by the constrained variational analysis of Zhang et al. (2001)."""
