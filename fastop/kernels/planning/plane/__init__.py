"""Planning in the paper's plane, with its own solvers and ours."""
