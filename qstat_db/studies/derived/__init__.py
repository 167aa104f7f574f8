"""Studies that are made of a register, and made again when it changes."""
