"""Neatness: how near handwriting is to print."""

from hccr.grading.grader import CharacterGrade, Grade, Grader

__all__ = ["CharacterGrade", "Grade", "Grader"]
