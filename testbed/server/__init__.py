"""A served simulation: its pacing, the request pipeline, the journal, the recording, the store and the pages' shell."""
