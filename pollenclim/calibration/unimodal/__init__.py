"""The paper's Gaussian responses, and the departures that `robust` makes from them."""
