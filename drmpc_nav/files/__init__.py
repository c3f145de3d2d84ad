"""Sample tables, bags, maps, the memory and the run record."""
