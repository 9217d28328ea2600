"""How good a rule is: worst-case errors, the paper's bound and the search for a size."""
