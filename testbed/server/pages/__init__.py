"""What every served page shares: the layout, forms, static files, the clock and live updates."""
