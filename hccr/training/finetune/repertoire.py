"""Adapts a model's prior to a person who writes only simplified or only traditional hanzi."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from hccr import charsets
from hccr.card import Card
from hccr.charsets import priors

_REPERTOIRES = ("gb2312-1", "big5-1")
# For someone who writes both scripts, this share of the hanzi falls outside either set.
_USUAL_OUTSIDE = 0.1
_DOUBT = 10  # hanzi added to both counts, so that a few samples change little
_MOST_NATS = 0.75


def with_repertoire(card: Card, written: Iterable[str]) -> Card:
    """Lower the prior of the hanzi outside a standard set, if `written` keeps to that set.

    The card is copied. A model whose prior is flat stays as it is.
    """
    if card.prior == "flat":
        return card
    hanzi = set(filter(charsets.is_hanzi, written))
    kept_to = min((set(charsets.load(name)) for name in _REPERTOIRES), key=lambda s: len(hanzi - s))
    surprise = (_USUAL_OUTSIDE * len(hanzi) + _DOUBT) / (len(hanzi - kept_to) + _DOUBT)
    nats = np.clip(math.log(surprise), 0, _MOST_NATS)
    kept_to |= hanzi
    outside = np.array([charsets.is_hanzi(label) and label not in kept_to for label in card.labels])
    # Measured from the standard prior, so that tuning again does not lower them again.
    own = card.log_prior()
    lowered = np.clip(priors.log_prior(card.prior, card.labels) - nats, own - nats, own)
    table = priors.encode(np.where(outside, lowered, own))
    return replace(card, priors=card.priors | {card.prior: table})
