"""How far to trust a fit: predictive checks, leave-one-out scores, rival models, back-tests and cautions."""
