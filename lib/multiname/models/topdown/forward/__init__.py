"""Forward loss models: today's loss surface, set in motion without arbitrage."""
