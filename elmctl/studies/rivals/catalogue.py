"""The rivals by the names that `sweep --rivals` takes."""

from elmctl.studies.rivals.boosting import Boosting
from elmctl.studies.rivals.kernel_elm import KernelElm
from elmctl.studies.rivals.linear import Linear
from elmctl.studies.rivals.protocol import Rival
from elmctl.studies.rivals.svm import SupportVectors

RIVALS: dict[str, Rival] = {
    "linear": Linear(),
    "kernel-elm": KernelElm(),
    "svr": SupportVectors(),
    "boosting": Boosting(),
}
