"""Playing steps: SMT and the world joined together, and a whole scenario run through them."""
