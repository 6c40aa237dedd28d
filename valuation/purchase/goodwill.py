"""The impairment of a reporting unit's goodwill (SFAS 142, as Menze and Tsang, 2002, set it out)."""


def impairment(goodwill: int, carrying_amount: int, fair_value: int, net_assets: int | None) -> int:
    """Nothing unless the unit is carried above its fair value.

    In two steps, goodwill then falls to that value less the identifiable `net_assets`. In one step, which has no need
    of them, it falls by the excess. It never rises.
    """
    if carrying_amount <= fair_value:
        return 0
    loss = carrying_amount - fair_value if net_assets is None else goodwill - (fair_value - net_assets)
    return min(max(loss, 0), goodwill)
