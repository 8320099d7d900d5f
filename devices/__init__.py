"""What is in a home: the ESI, its Smart Energy devices and the house. No I/O, no scheduler, no wall clock."""
