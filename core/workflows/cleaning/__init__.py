"""From a class map to a finished one: groups, a minimum mapping unit, and polygons."""
