"""All work that touches rows: hidden outputs, cross-products and losses, summed over partitions."""
