"""The markets' pages: the DR MUI's displays at /dr, and those of eMTR and EEM beside them."""
