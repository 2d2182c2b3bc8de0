"""Methods that turn a model into the law of the portfolio loss."""
