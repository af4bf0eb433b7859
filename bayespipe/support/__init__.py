"""What every layer may use: threads, batches, the terminal, spreadsheets, type aliases and library compatibility."""
