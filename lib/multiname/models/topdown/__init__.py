"""Models of the portfolio loss itself, which know no single names."""
