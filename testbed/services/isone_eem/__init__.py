"""ISO New England's Energy Efficiency Measures service (EEM), after its specification 1.0 of 2015."""
