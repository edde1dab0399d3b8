"""How equilibria and cycles move with the parameters."""
