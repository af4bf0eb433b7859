"""The hazard of a unit length by class and age, to which the terms are added: physical, by mode, or Weibull."""
