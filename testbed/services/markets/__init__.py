"""The wholesale markets: what their services share, and a package for each service."""
