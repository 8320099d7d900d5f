"""`--explore`: random sequences of requests, judged by the rules alone, and the shrinking of one that fails."""
