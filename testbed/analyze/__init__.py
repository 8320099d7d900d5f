"""`testbed analyze`: a sniffer's capture, decrypted and judged."""
