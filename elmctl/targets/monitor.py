"""Keeping a model's probabilities or intervals true while it takes in new rows.

A new row is predicted before it is learnt, so it is a fair test of the calibration. The test is
Page's CUSUM of log likelihood ratios, which may be looked at after every batch. Each target has two
such tests: one for a model that is too confident, and one for a model that is not confident enough.
"""

from dataclasses import dataclass, replace

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.targets.protocol import CalibrationRows, Targets

MIN_RECALIBRATION_ROWS = 50
# With this log likelihood ratio, a test raises a false alarm at most once in e^7 batches.
ALARM_EVIDENCE = 7.0
# This is more than the rows that come before the next recalibration can take back.
DOUBT_EVIDENCE = 1000.0


@dataclass(frozen=True, eq=False)
class CalibrationMonitor:
    """What new rows have shown since the probabilities or intervals were last fitted.

    Attributes
    ----------
    calibration_size
        The number of rows that the calibration was fitted to, or 0 if it is missing or unreliable.
    recent
        The latest rows since then, with the predictions that were made before they were learnt.
    evidence
        (tests,) The CUSUM statistic of each test.
    evidence_rows
        (tests,) How many of the latest rows each statistic has been building up over.
    """

    calibration_size: int
    recent: CalibrationRows
    evidence: Floats
    evidence_rows: Ints

    @classmethod
    def start(cls, targets: Targets, calibration_size: int) -> "CalibrationMonitor":
        """Return a monitor that has not seen any new row yet."""
        no_outputs = np.zeros((0, len(targets.output_names)))
        no_rows = CalibrationRows(no_outputs, no_outputs, np.zeros(0))
        tests = 2 * len(targets.names)
        return cls(calibration_size, no_rows, np.zeros(tests), np.zeros(tests, dtype=int))

    @property
    def is_refuted(self) -> bool:
        """Whether a test rejects the calibration. Several targets get a Bonferroni correction."""
        target_count = len(self.evidence) / 2
        return bool(self.evidence.max() > ALARM_EVIDENCE + np.log(target_count))

    def observe(
        self, targets: Targets, batch: CalibrationRows, class_weights: Floats | None
    ) -> tuple[Targets, "CalibrationMonitor"]:
        """Test the calibration on a batch of new rows, and fit it again if that is due.

        It is due once the rows refute it, or once twice as many have come as it was fitted to.

        Returns
        -------
        targets
            The same targets, or a recalibrated copy.
        monitor
            The monitor for the next batch. It starts afresh after a recalibration.
        """
        monitor = self._with_batch(targets, batch)
        rows = monitor.recent
        if monitor.is_refuted:
            # Rows from before the change would pull the new calibration back to the old one.
            rows_since_change = int(monitor.evidence_rows[monitor.evidence.argmax()])
            rows = rows.latest(max(rows_since_change, MIN_RECALIBRATION_ROWS))
        elif len(rows) < min(2 * self.calibration_size, targets.max_calibration_rows):
            return targets, monitor
        if len(rows) < MIN_RECALIBRATION_ROWS or not targets.can_recalibrate(rows, class_weights):
            return targets, monitor
        targets = replace(targets.calibrated(rows, class_weights), optimistic=False)
        return targets, CalibrationMonitor.start(targets, len(rows))

    def put_in_doubt(self) -> "CalibrationMonitor":
        """Return the monitor for a model that has changed too much for its calibration to hold.

        The recent rows were predicted by the earlier model, so the next ones replace the
        calibration. A monitor that is waiting for those already keeps them, or a model that moves
        with every small batch would never collect enough.
        """
        if self.is_refuted:
            return self
        evidence = np.full(len(self.evidence), DOUBT_EVIDENCE)
        return CalibrationMonitor(0, self.recent.latest(0), evidence, 0 * self.evidence_rows)

    def _with_batch(self, targets: Targets, batch: CalibrationRows) -> "CalibrationMonitor":
        """Return a copy that remembers the batch, and has taken one CUSUM step in each test."""
        evidence = self.evidence
        if targets.is_calibrated:
            evidence = np.maximum(evidence + targets.miscalibration_evidence(batch), 0.0)
        kept_rows = max(targets.max_calibration_rows, MIN_RECALIBRATION_ROWS)
        return CalibrationMonitor(
            calibration_size=self.calibration_size,
            recent=self.recent.followed_by(batch).latest(kept_rows),
            evidence=evidence,
            evidence_rows=np.where(evidence > 0, self.evidence_rows + len(batch), 0),
        )
