"""The displays of the DR MUI (chapter 3 of both guides). They are a client of its web service."""
