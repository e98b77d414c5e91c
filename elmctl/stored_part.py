"""The base class of the records that model files and state files hold as JSON."""

from pydantic import BaseModel, ConfigDict


class StoredPart(BaseModel):
    """An immutable record that is validated when it is read from a file.

    The field names are the keys in the file, so they belong to its format. A field that is added
    needs a default, because older files lack it.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)
