"""The served application: the listener, the guard, the control API and the console, around the services' routes."""
