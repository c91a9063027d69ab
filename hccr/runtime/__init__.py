"""Recognises handwriting with a trained model. With an ONNX file it needs no torch."""

from hccr.runtime.phrases import Phrase
from hccr.runtime.recognizer import Candidate, Recognizer

__all__ = ["Candidate", "Phrase", "Recognizer"]
