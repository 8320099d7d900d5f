"""What the SOAP services share: envelopes, faults and schema validation."""
