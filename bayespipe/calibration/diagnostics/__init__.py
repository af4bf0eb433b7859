"""What a posterior learnt from the records, and how far it rests on the priors."""
