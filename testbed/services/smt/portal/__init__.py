"""The rules of the SMT portal (sections 2 to 4 and 11), without its pages."""
