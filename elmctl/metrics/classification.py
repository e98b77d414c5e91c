"""Re-exports from `elmctl.metrics.row_losses`."""

from elmctl.metrics.row_losses import brier_loss as brier_loss
from elmctl.metrics.row_losses import on_simplex as on_simplex
