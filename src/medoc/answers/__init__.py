"""From days to a decision: statistics and trends of regions."""
