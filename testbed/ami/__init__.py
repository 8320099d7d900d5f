"""What the services and the homes both speak: dispatches, provisioning jobs, the status log and identifiers."""
