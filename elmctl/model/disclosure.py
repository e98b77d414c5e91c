"""What a model gives away about its training rows to whoever has its file."""

import numpy as np

from elmctl.model.fitted import FittedModel
from elmctl.text import counted, listed, quoted


def describe_disclosure(model: FittedModel) -> str:
    """Return a note for the user that says which training data the model's file contains.

    A radial node is centred on a training row, so it stores that row's value of each input it uses.
    """
    note = _describe_nodes(model)
    encoding = model.encoding
    if not encoding.category_tables:
        return note
    names = listed((quoted(column.name) for column in encoding.coded_inputs), 4)
    has_pairs = any(len(table.columns) == 2 for table in encoding.category_tables)
    pairs = ", and of pairs of them," if has_pairs else ""
    if not encoding.category_tables[0].mean_names:
        return f"{note} It also lists every category of {names}{pairs} with its count."
    return (
        f"{note} It also lists every category of {names}{pairs} with its count and its target "
        "mean, which gives away the target of a row that is alone in its category. To avoid that, "
        "set data.many_categories: commonest."
    )


def _describe_nodes(model: FittedModel) -> str:
    """Say what the hidden nodes and the encoding of the columns hold."""
    layer = model.network.layer
    statistics = "column names, categories and quantiles"
    if len(layer.box_positions):
        statistics += ", and the thresholds of its box nodes, each halfway between two values"
    radial_nodes = [nodes for kind, nodes in layer.by_kind() if kind.radial]
    if not radial_nodes:
        return f"the model holds no training row as such, but it does hold their {statistics}."
    uses_input = layer.weights[np.concatenate(radial_nodes)] != 0
    whole_rows = np.count_nonzero(uses_input.all(axis=1))
    whole_rows_clause = f" (the whole row, for {whole_rows:,} of them)" if whole_rows else ""
    return (
        f"the model holds training data. Each of its {counted(len(uses_input), 'radial node')} "
        f"stores cells of one training row{whole_rows_clause}. It also holds the {statistics}. "
        "For a model without rows, run `elmctl init` with "
        "--set model.activation=relu --set model.init=normal."
    )
