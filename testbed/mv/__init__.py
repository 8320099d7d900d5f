"""Measurement and verification: what events and prices did to the homes, against their no-event copies."""
