"""Edge-weighted matching: Algorithms 3, 4 and 6 to 12."""
