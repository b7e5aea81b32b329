"""A plan's cases, run one after another. A plan of one case is a matrix of one."""
