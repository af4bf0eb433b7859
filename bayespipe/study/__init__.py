"""The study file: what is modelled, what is believed beforehand, and on what grounds."""
