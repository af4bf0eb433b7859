"""From a study and records to a posterior, with its diagnostics."""
