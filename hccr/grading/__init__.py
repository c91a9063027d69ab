"""Grades neatness, by how near handwriting is to a copybook's forms."""

from hccr.grading.grader import CharacterGrade, Grade, Grader

__all__ = ["CharacterGrade", "Grade", "Grader"]
