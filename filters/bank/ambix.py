"""The two steps of a bank that goes via Ambisonics: apart, or folded into one."""

import math
from dataclasses import replace

import numpy as np

from filters.bank.model import Bank, through
from filters.bank.provenance import ArrayRecord, array_record
from filters.errors import InputError
from filters.files.text import printable
from filters.limits import check_memory


def ambix_order(bank: Bank) -> int | None:
    """The order of the AmbiX that its filters start from, if that is what they start from."""
    channels = bank.filters.shape[2]
    ambisonic = bank.encoder is not None or array_record(bank).get("model") == "ambisonic"
    return math.isqrt(channels) - 1 if ambisonic and math.isqrt(channels) ** 2 == channels else None


def require_ambix(bank: Bank, name: str) -> int:
    """`ambix_order`, or a refusal that says how to make a bank that has one."""
    if order := ambix_order(bank):
        return order
    raise InputError(
        f"{name}: expected a bank that goes via Ambisonics, found one straight from "
        f"{printable(array_record(bank).get('name', 'its microphones'))} to the ears; "
        "design it again with --via ambix:3, or with as high an order as the array gives"
    )


def ambix_record(order: int) -> ArrayRecord:
    return {"name": f"ambix:{order}", "model": "ambisonic", "order": order}


def same_encoder(bank: Bank, other: Bank) -> bool:
    """To 100 dB, since two computers round one design differently."""
    ours, theirs = bank.encoder, other.encoder
    if ours is None or theirs is None or ours.shape != theirs.shape:
        return False
    return bool(np.linalg.norm(ours - theirs) <= 1e-5 * np.linalg.norm(ours))


def for_encoded_input(bank: Bank, name: str, has_gains: bool) -> Bank:
    """What plays for an input that is Ambisonics already."""
    require_ambix(bank, name)
    if has_gains and bank.encoder is not None:
        raise InputError(
            "gains: expected none for Ambisonics, found some; they are for capsules, "
            "and belong where the array is encoded"
        )
    return without_encoder(bank)


def without_encoder(bank: Bank) -> Bank:
    """The listener's step alone: a bank for AmbiX."""
    if bank.encoder is None:
        return bank
    encoders_own = ("excluded", "mount", "soundcheck")
    made = {key: value for key, value in bank.made.items() if key not in encoders_own}
    made["array"] = ambix_record(math.isqrt(len(bank.encoder)) - 1)
    whole, own = made.pop("lead_samples", None), made.pop("encoder_lead_samples", None)
    if isinstance(whole, int) and isinstance(own, int):
        made["lead_samples"] = whole - own
    return replace(bank, made=made, encoder=None)


def folded(bank: Bank) -> Bank:
    """Both steps as one, from the microphones to the ears."""
    if bank.encoder is None:
        return bank
    needed = 8.0 * len(bank.filters) * bank.channels * bank.taps
    check_memory(needed, "the bank with its encoder folded in", "choose fewer orientations")
    return replace(bank, filters=through(bank.encoder, bank.filters), encoder=None)
