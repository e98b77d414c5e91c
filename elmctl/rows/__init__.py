"""All work that touches rows: hidden outputs, cross-products and losses, summed over partitions.

`groups.py` is the entrance. It describes the work as a pass (`passes.py`), which runs on this
machine (`local.py`) or on a cluster (`cluster/`). The arithmetic is in `partition.py`.
"""
