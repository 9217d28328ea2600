"""The Gaussian kernel in balls: its values, its means and the sums that give an error."""
