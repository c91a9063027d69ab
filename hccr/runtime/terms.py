"""Says plainly whether a model may be shipped."""

from hccr.card import Card

RESEARCH_ONLY = (
    "FOR RESEARCH ONLY: the terms of this model's training data do not allow it in a product. "
    "An app may ship hccr-30k-open instead."
)


def plain_terms(card: Card) -> list[str]:
    """Return the card's terms, led by a warning if any of them forbids shipping the model."""
    return [RESEARCH_ONLY, *card.terms] if card.restrictions else list(card.terms)
