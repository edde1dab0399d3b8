"""How the ODE's equilibria and cycles change along one parameter, or over two."""
