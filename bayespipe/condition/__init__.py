"""The condition of single pipes, from their own readings and the draws of their cohort."""
