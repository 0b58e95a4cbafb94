"""A setting that names one file, or a list or a pattern of them."""

from pathlib import Path

from stuhne_base.options import InputFile

Files = Path | tuple[Path, ...]
InputFiles = InputFile | tuple[InputFile, ...]
