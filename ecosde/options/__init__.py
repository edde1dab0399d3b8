"""The options that commands share: how they are declared, typed at a terminal, and used."""
