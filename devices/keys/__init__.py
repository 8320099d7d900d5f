"""Certificate-based key establishment, from the curve up. It works over any transport for ZCL frames."""
