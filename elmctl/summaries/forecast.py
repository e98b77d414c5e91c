"""What the summary and the diagnostics of a forecasting model hold beyond those of others."""

from elmctl.summaries.record import Real, SummaryRecord

# A time is ISO 8601 text, or a number for a series whose times are numbers.
Time = str | int | float


class ForecasterErrors(SummaryRecord):
    """The errors of the model or of a naive forecast, on one set of origins.

    Attributes
    ----------
    name
        "model", "last value" or "seasonal naive".
    error, by_step
        The error over all steps ahead, and at each of them. A step that had no value is None.
    """

    name: str
    error: Real | None
    by_step: list[Real | None]


class ForecastSummary(SummaryRecord):
    """What a run forecasts, and how well, in the run's metric.

    Attributes
    ----------
    horizon, step
        The number of steps ahead, and the length of one, such as "30 minutes".
    time, known
        The name of the time column, or None if rows are counted, and those of the known columns.
    series, seasons
        The number of series in the table, and the lengths of their seasons in steps.
    baseline
        The name of the naive forecast with the least validation error, which is the run's baseline.
    validation, test
        The errors of the model and then of each naive forecast, all from the same origins.
    """

    horizon: int
    step: str
    time: str | None
    known: list[str]
    series: int
    seasons: list[int]
    baseline: str
    validation: list[ForecasterErrors]
    test: list[ForecasterErrors] | None


class PicturedForecast(SummaryRecord):
    """One forecast with the history that leads up to it.

    Attributes
    ----------
    series
        The name of the series, or "" if the table has only one.
    times, values
        The latest history, with None for a gap. It goes on past the origin if values are known.
    forecast_times, forecast
        The steps ahead.
    coverage, low, high
        The share of values that the band is to hold, and its edges. There may be no band.
    """

    series: str
    times: list[Time]
    values: list[Real | None]
    forecast_times: list[Time]
    forecast: list[Real]
    coverage: Real | None
    low: list[Real]
    high: list[Real]

    @property
    def origin_index(self) -> int:
        """The index in `times` of the last time whose value the forecast has used."""
        first_ahead = self.forecast_times[0]
        is_past = first_ahead in self.times
        return (self.times.index(first_ahead) if is_past else len(self.times)) - 1
