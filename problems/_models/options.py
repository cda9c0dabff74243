"""The options of every kind that reads MPS and LP files."""

from pydantic import Field

import distbb
from distbb.milp.files.writers import WriterName


class ModelOptions(distbb.Fields):
    writer: WriterName | None = Field(
        default=None, description="The program whose habits to follow in the model's file. Default: the one it shows"
    )
