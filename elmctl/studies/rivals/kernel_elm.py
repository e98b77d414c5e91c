"""The kernel ELM, which is kernel ridge regression on the targets or on one-hot classes."""

from elmctl.arrays import Floats
from elmctl.studies.rivals.grid import Axis, Settings
from elmctl.studies.rivals.kernel import GAMMA, KernelRival
from elmctl.studies.rivals.protocol import FitContext, Predictor
from elmctl.studies.rivals.splits import Examples


class KernelElm(KernelRival):
    """Kernel ridge regression with a ridge of 1 / C. Centring the targets gives it an intercept."""

    def method(self, task: str) -> str:
        targets = "one-hot classes" if task == "classification" else "targets"
        return f"RBF kernel ridge regression on centred {targets}"

    def axes(self, task: str) -> list[Axis]:
        return [GAMMA, Axis("C", base=4, lowest=-3, highest=13, start=2)]

    def fit_to_kernel(
        self, kernel: Floats, examples: Examples, settings: Settings, context: FitContext
    ) -> Predictor:
        from sklearn.kernel_ridge import KernelRidge

        means = examples.target_means
        weights = examples.weights_or_none
        model = KernelRidge(alpha=1 / settings["C"], kernel="precomputed")
        # With weights, scikit-learn scales the matrix in place.
        model.fit(kernel if weights is None else kernel.copy(), examples.targets - means, weights)
        coefficients = model.dual_coef_
        return lambda new_kernel: new_kernel @ coefficients + means
