"""Handwritten Chinese character recognition. Importing this loads neither torch nor Hydra."""

from hccr.errors import HccrError
from hccr.ink import Ink, Sample
from hccr.runtime import Candidate, Recognizer

__all__ = ["Candidate", "HccrError", "Ink", "Recognizer", "Sample"]
