"""Everything that knows ngspice: processes, decks, the runner and raw files. No circuit does."""
